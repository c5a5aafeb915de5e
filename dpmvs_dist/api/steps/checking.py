"""The one path of a check and of a validation, which the commands and the Python functions share."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pydantic import ValidationError

from dpmvs_dist.api import pipeline
from dpmvs_dist.api.pipeline import REPORT, Location, Placement
from dpmvs_dist.api.placing import placer
from dpmvs_dist.data.formats.source import Source
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.analysis import Followed
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.wording import is_regrouped
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.refits.check import Check, Standing, compare
from dpmvs_dist.refits.cohort import by_case, own_table
from dpmvs_dist.refits.fit import run_refit
from dpmvs_dist.refits.placed import beside
from dpmvs_dist.refits.plan import Options, Refit, screening
from dpmvs_dist.refits.sampling import viewed
from dpmvs_dist.refits.validation import Validation, conclude
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.pool import FitListener, run_fits
from dpmvs_dist.store.refits import CheckFolder, ValidationFolder
from dpmvs_dist.store.results import write_together
from dpmvs_dist.store.run import QUESTIONS, RunFolder


def check_options(given: Mapping[str, Any]) -> Options:
    """None leaves an option at its default."""
    try:
        return Options.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"--{problem['loc'][0]} cannot be {problem['input']!r}.\n{problem['msg']}."
        ) from None


def run_check(
    run: RunFolder,
    options: Options,
    placement: Placement,
    listener: FitListener,
    *,
    retry_failed: bool = False,
    posterior: Followed | None = None,
    write: bool = True,
) -> Check:
    """Make the refits that the run lacks and, if `write`, write its results and report anew.

    The groups tested are those of `posterior`, or else those that the run reports.
    """
    with run.lock():
        tested, folder = posterior or pipeline.merge(run), CheckFolder(run)
        standing = Standing.read(run, tested, options)
        folder.write_options(options.model_dump())

        def store(refit: Refit, figures: dict[str, Any]) -> None:
            standing.stored[refit.key] = folder.fits.write(refit.key, figures)

        run_fits(
            partial(run_refit, run.dataset),
            standing.waiting(retry_failed),
            store,
            total=len(standing.refits),
            damaged=standing.damaged,
            address=placement.address,
            use_ray=placement.use_ray,
            listener=listener,
        )
        if write:
            pipeline.publish(run, pipeline.merge(run) if posterior else tested)
    return compare(run, tested, standing)


def begin_validation(
    run: RunFolder,
    posterior: Followed,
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
        lens, settings = viewed(own, run.settings.model_copy(update=changes), screening(run))
    settings = settings.resolved(lens.sampled)
    about, tables = beside(run, posterior, new, own, placer(run, posterior)(new))
    questions = Questions(clusters=posterior.n_clusters if is_regrouped(posterior.summary) else None)
    with folder.folder.lock():
        folder.refuse_to_overwrite()
        refit = RunFolder.create(folder.refit, own, settings, lens if lens.arrays() else None)
        if text := questions.text():
            with refit.lock():
                refit.write_result(QUESTIONS, text)
        folder.write_placed(about, tables)
    return folder


def complete_validation(
    folder: ValidationFolder, placement: Placement, listener: Listener, iterations: int | None = None
) -> Validation:
    """Run the cohort's own fit to its end, and write the comparison."""
    with folder.folder.lock():
        placed = folder.read_placed()
        fresh = pipeline.complete(RunFolder.open(folder.refit), placement, listener, iterations=iterations)
        return _published(folder, conclude(*placed, fresh))


def rebuild_validation(folder: ValidationFolder) -> Validation:
    with folder.folder.lock():
        return _published(
            folder, conclude(*folder.read_placed(), pipeline.rebuild(RunFolder.open(folder.refit)))
        )


def _published(folder: ValidationFolder, validation: Validation) -> Validation:
    from dpmvs_dist.report.validation import render  # jinja2 loads only when a page is written

    write_together(folder.folder, {REPORT: render(validation), **validation.files()})
    return validation
