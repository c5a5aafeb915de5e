"""The one path of a check and of a validation, which the commands and the Python functions share."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dpmvs_dist.api import pipeline
from dpmvs_dist.api.config import read_config
from dpmvs_dist.api.pipeline import Location, Placement
from dpmvs_dist.api.placing import likeness, placer
from dpmvs_dist.data.formats.source import Source
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.analysis import ReportedFit
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.reading.joining import with_joined
from dpmvs_dist.refits.check import Check, Standing, check_files, compare, planned
from dpmvs_dist.refits.cohort import by_case, own_table
from dpmvs_dist.refits.fit import run_refit
from dpmvs_dist.refits.placed import beside
from dpmvs_dist.refits.plan import Options, Refit, screening
from dpmvs_dist.refits.sampling import viewed
from dpmvs_dist.refits.validation import Validation, conclude
from dpmvs_dist.report.methods.paragraph import paragraph
from dpmvs_dist.report.view import View
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.pool import run_fits
from dpmvs_dist.store.contents import METHODS, REPORT, SUMMARY
from dpmvs_dist.store.refits import CheckFolder, ValidationFolder
from dpmvs_dist.store.results import write_together
from dpmvs_dist.store.run import RunFolder, first_files
from dpmvs_dist.threads import one_thread


def check_options(given: Mapping[str, Any], config: Location | None = None) -> Options:
    """`given`, laid over the config's [check]. None leaves an option as it is."""
    values = {} if config is None else dict(read_config(Path(config)).check)
    try:
        return Options.model_validate(values | {key: one for key, one in given.items() if one is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        place = f"{config}: check.{key}" if given.get(key) is None else f"--{key}"
        raise InputError(
            f"{place} cannot be {problem['input']!r}.\n{problem['msg'].removeprefix('Value error, ')}."
        ) from None


def run_check(
    run: RunFolder,
    options: Options,
    placement: Placement,
    listener: Listener,
    *,
    retry_failed: bool = False,
    posterior: ReportedFit | None = None,
    write: bool = True,
) -> Check:
    """Make the refits that the run lacks and, if `write`, write their results and the report.

    The groups tested are those of `posterior`, or else those that the run reports.
    """
    with run.lock():
        tested, folder = posterior or pipeline.reopen(run), CheckFolder(run)
        standing = Standing(options, planned(run, tested, options), *folder.fits.read())
        folder.write_options(options.model_dump())

        def store(refit: Refit, figures: dict[str, Any]) -> None:
            standing.stored[refit.key] = folder.fits.write(refit.key, figures)

        run_fits(
            partial(run_refit, with_joined(run.dataset, tested.questions)),
            standing.waiting(retry_failed),
            store,
            total=len(standing.refits),
            damaged=standing.damaged,
            address=placement.address,
            use_ray=placement.use_ray,
            listener=listener,
        )
        if write:
            _publish_check(run, pipeline.reopen(run) if posterior else tested)
    return compare(run, tested, standing)


def _publish_check(run: RunFolder, posterior: ReportedFit) -> None:
    """The run's other results stay as they are, if it has any, but for a summary that speaks of the check."""
    summary = [SUMMARY] * ("preferred_number" in (run.stored_summary() or {}))
    only = None if run.stored_groups() is None else (*check_files(None), METHODS, REPORT, *summary)
    write_together(run.folder, pipeline.rendered(run, posterior), only)


def begin_validation(
    run: RunFolder,
    posterior: ReportedFit,
    source: Source,
    options: ColumnOptions,
    out: Location,
    iterations: int | None = None,
) -> ValidationFolder:
    """Place the cohort and create its own run, once nothing can be refused. `run` is then not needed."""
    folder = ValidationFolder(out)
    folder.refuse_to_overwrite()
    own, columns = own_table(run.dataset, source, options)
    new = by_case(run.dataset.like(source, options), own)
    names = {column.name for column in own.variables}
    changes = {
        "columns": columns,
        "inclusion": {name: value for name, value in run.settings.inclusion.items() if name in names},
        "iterations": iterations or run.settings.iterations,
        "thin": None,
    }
    if iterations:
        changes["warmup"] = min(run.settings.warmup or 0, iterations // 2)
    with one_thread():
        reduction, settings = viewed(own, run.settings.model_copy(update=changes), screening(run))
    settings = settings.resolved(reduction.sampled)
    about, tables = beside(run, posterior, new, own, placer(run, posterior)(new))
    checked, check = pipeline.with_check(run, posterior)
    view = View(checked, run.dataset, run.settings, run.reduction)
    about = about.but(methods=paragraph(view, check), unlike=likeness(run, posterior)(new))
    questions = Questions(clusters=posterior.n_clusters if posterior.summary.regrouped else None)
    refit = first_files(own, settings, reduction if reduction.arrays() else None) | pipeline.asking(questions)
    folder.create(about.entries(), tables, refit)
    return folder


def complete_validation(
    folder: ValidationFolder, placement: Placement, listener: Listener, iterations: int | None = None
) -> Validation:
    """Run the cohort's own fit to its end, and write the comparison."""
    with folder.folder.lock():
        placed = folder.read_placed()
        fresh = pipeline.complete(RunFolder.open(folder.refit), placement, listener, iterations=iterations)
        return _published(folder, conclude(*placed, fresh))


def rebuild_validation(folder: ValidationFolder, notice: Callable[[str], None]) -> Validation:
    with folder.folder.lock():
        placed = folder.read_placed()
        return _published(
            folder, conclude(*placed, pipeline.rebuild(RunFolder.open(folder.refit), notice=notice))
        )


def _published(folder: ValidationFolder, validation: Validation) -> Validation:
    from dpmvs_dist.report.validation import page_files  # jinja2 loads only when a page is written

    write_together(folder.folder, page_files(validation) | validation.files())
    return validation
