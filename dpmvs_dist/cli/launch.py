"""The commands that write a run's results: `launch`, `resume` and `report`."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpmvs_dist.cli import checks
from dpmvs_dist.cli.console import note, warn
from dpmvs_dist.cli.failures import NOT_CONVERGED, resumable
from dpmvs_dist.cli.inspect import print_columns
from dpmvs_dist.cli.options import columns, questions
from dpmvs_dist.cli.options.flags import (
    Address,
    Many,
    NoRay,
    Number,
    Run,
    Strict,
    Text,
    by_column,
    option,
    spelled,
)
from dpmvs_dist.cli.study import report_study, resume_study
from dpmvs_dist.cli.summary import print_summary
from dpmvs_dist.errors import InputError
from dpmvs_dist.runner.limits import Limits, check_time_limit, process_began

if TYPE_CHECKING:
    from dpmvs_dist.api.config import Config
    from dpmvs_dist.api.pipeline import Placement
    from dpmvs_dist.data.dataset import Dataset
    from dpmvs_dist.data.formats.source import Source
    from dpmvs_dist.data.options import ColumnOptions
    from dpmvs_dist.followup.analysis import ReportedFit
    from dpmvs_dist.followup.questions import Questions
    from dpmvs_dist.settings import Settings
    from dpmvs_dist.store.run import RunFolder

EXAMPLE = "clinic"

Data = Annotated[
    Path | None,
    typer.Argument(
        metavar="DATA",
        help="The table. Default: the one that ./dpmvs.toml names, or else a simulated example.",
    ),
]
TimeLimit = Annotated[
    float | None, option("End by then with the best answer so far; `resume` goes on.", "SECONDS")
]
RUN_FLAGS = {
    "chains": Annotated[Number, option("Independent chains. Default: 4.", "C")],
    "seed": Annotated[Number, option("Fixes every draw. Default: drawn once and recorded.", "S")],
    "prior": Annotated[Text, option("adaptive (the default), paper or independent.", "NAME")],
    "shape": Annotated[
        Text, option("learned (the default) allows for skew and tails; normal does not.", "NAME")
    ],
    "categories": Annotated[
        Text, option("How categorical columns are modelled: auto (the default), classes or probit.", "NAME")
    ],
    "view": Annotated[Text, option("What is clustered: auto (the default), columns or scores.", "NAME")],
    "exactly": Annotated[Number, option("Fit K groups. Default: their number is inferred.", "K")],
    "iterations": Annotated[Number, option("Exactly N a chain, warm-up included. Default: until converged.")],
    "max_iterations": Annotated[
        Number, option("Stop here if not converged. Default: 100,000, or less for a large table.")
    ],
    "warmup": Annotated[
        Number,
        option("Iterations left out of the results. Default: 1,000 to 5,000 by width, at most N/2.", "W"),
    ],
    "thin": Annotated[Number, option("Keep one draw in T. Default: 1 for each 1,000 rows.", "T")],
    "checkpoint_every": Annotated[Number, option("Iterations between checkpoints. Default: paced by time.")],
    "estimate": Annotated[Text, option("The point estimate: vi (the default) or mode.", "NAME")],
    "inclusion": Annotated[
        Many, option("A column's prior probability of being selected; 1 forces it in.", "COL=P")
    ],
}


@columns.taking(RUN_FLAGS | questions.QUESTION_FLAGS | columns.COLUMN_FLAGS | columns.FILE_FLAGS)
def launch_command(
    data: Data = None,
    out: Annotated[Text, option("The run's folder or URI. Default: a new folder under runs/.", "DIR")] = None,
    config: Annotated[Path | None, option("A TOML file of settings. A flag overrides it.", "FILE")] = None,
    address: Address = None,
    no_ray: NoRay = False,
    strict: Strict = False,
    time_limit: TimeLimit = None,
    **flags: Any,
) -> None:
    """Fit a table, and write its results and report.

    The options that name a column can be repeated. `dpmvs-dist inspect` shows how columns would be read.
    """
    limits = _limits(time_limit, strict)
    from dpmvs_dist.api.display.progress import busy
    from dpmvs_dist.runner.session import starting_early

    with nullcontext() if no_ray else starting_early(address, flags["chains"] or 4):
        with busy("Loading the libraries"):
            from dpmvs_dist.api import pipeline
        from dpmvs_dist.api.config import DEFAULT_CONFIG, choose
        from dpmvs_dist.data.prepare.categories import categorical

        placement, chosen = pipeline.Placement(address, use_ray=not no_ray), choose(data, config)
        if chosen.path is not None:
            note(f"Settings from {chosen.path}.")
        elif data is not None and (data.parent / DEFAULT_CONFIG).is_file():
            warn(f"{data.parent / DEFAULT_CONFIG} is not read when DATA is given. To use it, pass --config.")
        with busy("Reading the table"):
            dataset, settings, asked = _read(chosen, flags)
        print_columns(dataset)
        with busy("Preparing the table"):
            name, inputs = chosen.data.stem if chosen.data else EXAMPLE, [chosen.data, chosen.path]
            run = pipeline.begin(dataset, settings, out, name, asked, note, inputs=inputs)
        if categorical(run.sampled):
            note(run.settings.choice(run.sampled).describe())
        _sample(run, placement, replace(limits, seconds=time_limit or chosen.time_limit))


def resume_command(
    run: Run,
    iterations: Annotated[Number, option("Run to exactly N a chain in all, warm-up included.")] = None,
    address: Address = None,
    no_ray: NoRay = False,
    strict: Strict = False,
    time_limit: TimeLimit = None,
) -> None:
    """Go on from the last checkpoint, or extend a finished run or study."""
    limits = _limits(time_limit, strict)
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.store.refits import is_validation
    from dpmvs_dist.store.study import is_study

    placement = pipeline.Placement(address, use_ray=not no_ray)
    if time_limit is not None and (is_study(run) or is_validation(run)):
        raise InputError("--time-limit is for a run, not for a study or a validation.\nLeave it out.")
    if is_study(run):
        resume_study(run, placement, iterations, strict)
    elif is_validation(run):
        checks.resume_validation(run, placement, iterations, strict)
    else:
        _sample(folder := pipeline.open_run(run), placement, limits, iterations)
        if time_limit is None:
            checks.resume_check(folder, placement)


@columns.taking(questions.QUESTION_FLAGS)
def report_command(
    run: Run,
    strict: Strict = False,
    config: Annotated[Path | None, option("Take the follow-up keys of this config.", "FILE")] = None,
    nominal: Annotated[Many, option("An outcome or covariate of codes.", "COL")] = None,
    join: Annotated[Path | None, option("Further columns, matched by the run's id.", "FILE")] = None,
    forget: Annotated[Many, option("Drop an earlier option, such as clusters.", "KEY")] = None,
    **question_flags: Any,
) -> None:
    """Rebuild the results and the report from the stored draws.

    The follow-up options join those that the run already has, and are kept with it.
    """
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.config import Config, read_config
    from dpmvs_dist.api.display.progress import busy
    from dpmvs_dist.followup.reading.joining import joining
    from dpmvs_dist.store.refits import is_validation
    from dpmvs_dist.store.study import is_study

    base = Config() if config is None else read_config(config)
    new = base.questions.overridden_by(questions.from_flags(question_flags))
    coded = [*base.settings.columns.nominal, *(nominal or ())]
    if is_study(run) and not (new.text() or join):
        return report_study(run)
    if is_validation(run) and not (new.text() or join):
        return checks.report_validation(run, strict)
    folder = pipeline.open_run(run)
    if join is not None:
        new = new.overridden_by(joining(folder.dataset, folder.settings.columns, join))
    with busy("Merging the chains"):
        posterior = pipeline.rebuild(
            folder, lambda old: old.changed(forget or (), new).with_kinds(coded), note
        )
    if not folder.progress().finished:
        length = posterior.summary.iterations
        warn(f"the run is unfinished; these results are of its first {length:,} iterations.")
    _conclude(folder, posterior, strict)


def _read(config: "Config", flags: dict[str, Any]) -> tuple["Dataset", "Settings", "Questions"]:
    """The table, and the config's settings and questions with the flags laid over them."""
    from dpmvs_dist.api.config import overridden
    from dpmvs_dist.api.steps.reading import read_for

    changes = {key: flags.pop(key) for key in RUN_FLAGS}
    changes["inclusion"] = by_column(
        "inclusion", changes["inclusion"], "a probability, as in --inclusion age=1"
    )
    settings = overridden(config.settings, changes, spelled)
    asked = config.questions.overridden_by(questions.from_flags(flags))
    source, options = _example(config) if config.data is None else (config.data, settings.columns)
    dataset, options, asked = read_for(source, columns.with_flags(options, **flags), asked)
    if config.data is None:
        dataset.source_name = f"{EXAMPLE} (simulated example)"
    return dataset, settings.model_copy(update={"columns": options}), asked


def _example(config: "Config") -> tuple["Source", "ColumnOptions"]:
    from dpmvs_dist.study.simulation.cases import simulate

    if config.settings.columns.model_dump(exclude_defaults=True):
        raise InputError(
            f"{config.path} describes columns but names no table.\n"
            'Add data = "table.csv" at its top, or give the table on the command line.'
        )
    note(f"No table was given, so this runs the built-in simulated example, `{EXAMPLE}`.")
    example = simulate(EXAMPLE, 1)
    return example.data, example.options


def _limits(time_limit: float | None, strict: bool) -> Limits:
    check_time_limit(time_limit, "--time-limit")
    return Limits(time_limit, strict, process_began())


def _sample(run: "RunFolder", placement: "Placement", limits: Limits, iterations: int | None = None) -> None:
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.display.progress import watching

    with (
        resumable(run.location, placement.address, not placement.use_ray, limits.strict),
        watching(run.settings.warmup or 0) as listener,
    ):
        posterior = pipeline.complete(run, placement, listener, iterations=iterations, limits=limits)
    _conclude(run, posterior, limits.strict)


def _conclude(run: "RunFolder", posterior: "ReportedFit", strict: bool) -> None:
    if (posterior.questions.membership_draws or 0) > (kept := len(posterior.estimate.aligned)):
        warn(f"the run has only {kept:,} aligned draws of the memberships, and all of them are written.")
    for message in posterior.summary.followup_warnings:
        warn(message)
    print_summary(run, posterior.summary)
    if strict and not posterior.converged:
        raise typer.Exit(NOT_CONVERGED)
