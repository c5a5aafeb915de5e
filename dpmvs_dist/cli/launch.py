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
from dpmvs_dist.cli.options.flags import Address, NoRay, Run, Strict
from dpmvs_dist.cli.summary import print_summary
from dpmvs_dist.errors import InputError

if TYPE_CHECKING:
    from dpmvs_dist.api.config import Config
    from dpmvs_dist.api.pipeline import Placement
    from dpmvs_dist.data.dataset import Dataset
    from dpmvs_dist.data.formats.source import Source
    from dpmvs_dist.data.options import ColumnOptions
    from dpmvs_dist.followup.analysis import ReportedFit
    from dpmvs_dist.followup.questions import Questions
    from dpmvs_dist.runner.limits import Limits
    from dpmvs_dist.settings import Settings
    from dpmvs_dist.store.run import RunFolder

EXAMPLE = "clinic"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Number = int | None
Data = Annotated[
    Path | None,
    typer.Argument(
        metavar="DATA",
        help="The table. Default: the one that ./dpmvs.toml names, or else a simulated example.",
        show_default=False,
    ),
]
Out = Annotated[str | None, _option("DIR", "The run's folder or URI. Default: a new folder under runs/.")]
ConfigFile = Annotated[Path | None, _option("FILE", "A TOML file of settings. A flag overrides it.")]
Chains = Annotated[Number, _option("C", "Independent chains. Default: 4.")]
Seed = Annotated[Number, _option("S", "Fixes every draw. Default: drawn once and recorded.")]
Prior = Annotated[str | None, _option("NAME", "adaptive (the default), paper or independent.")]
Shape = Annotated[
    str | None, _option("NAME", "learned (the default) allows for skew and tails; normal does not.")
]
Categories = Annotated[
    str | None,
    _option("NAME", "How categorical columns are modelled: auto (the default), classes or probit."),
]
View = Annotated[str | None, _option("NAME", "What is clustered: auto (the default), columns or scores.")]
Exactly = Annotated[Number, _option("K", "Fit K groups. Default: their number is inferred.")]
Iterations = Annotated[Number, _option("N", "Exactly N a chain, warm-up included. Default: until converged.")]
Cap = Annotated[
    Number, _option("N", "Stop here if not converged. Default: 100,000, or less for a large table.")
]
Warmup = Annotated[
    Number, _option("W", "Iterations left out of the results. Default: 1,000 to 5,000 by width, at most N/2.")
]
Thin = Annotated[Number, _option("T", "Keep one draw in T. Default: 1 for each 1,000 rows.")]
Checkpoints = Annotated[Number, _option("N", "Iterations between checkpoints. Default: paced by time.")]
TimeLimit = Annotated[
    float | None, _option("SECONDS", "End by then with the best answer so far; `resume` goes on.")
]
Estimate = Annotated[str | None, _option("NAME", "The point estimate: vi (the default) or mode.")]
Inclusion = Annotated[
    list[str] | None, _option("COL=P", "A column's prior probability of being selected; 1 forces it in.")
]


@columns.taking(questions.QUESTION_FLAGS | columns.COLUMN_FLAGS | columns.FILE_FLAGS)
def launch_command(
    data: Data = None,
    out: Out = None,
    config: ConfigFile = None,
    chains: Chains = None,
    seed: Seed = None,
    prior: Prior = None,
    iterations: Iterations = None,
    max_iterations: Cap = None,
    warmup: Warmup = None,
    thin: Thin = None,
    checkpoint_every: Checkpoints = None,
    estimate: Estimate = None,
    inclusion: Inclusion = None,
    address: Address = None,
    no_ray: NoRay = False,
    strict: Strict = False,
    shape: Shape = None,
    categories: Categories = None,
    view: View = None,
    exactly: Exactly = None,
    time_limit: TimeLimit = None,
    **column_flags: Any,
) -> None:
    """Fit a table, and write its results and report.

    The options that name a column can be repeated. `dpmvs-dist inspect` shows how columns would be read.
    """
    flags = dict(locals())
    from dpmvs_dist.runner.session import starting_early

    flags["limits"] = _limits(time_limit, strict)
    with nullcontext() if no_ray else starting_early(address, chains or 4):
        _launch(data, config, out, flags)


def _launch(data: Path | None, config: Path | None, out: str | None, flags: dict[str, Any]) -> None:
    from dpmvs_dist.api.display.progress import busy

    with busy("Loading the libraries"):
        from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.config import DEFAULT_CONFIG, choose
    from dpmvs_dist.data.prepare.categories import categorical

    placement = pipeline.Placement(flags["address"], use_ray=not flags["no_ray"])
    chosen = choose(data, config)
    if chosen.path is not None:
        note(f"Settings from {chosen.path}.")
    elif data is not None and (data.parent / DEFAULT_CONFIG).is_file():
        warn(f"{data.parent / DEFAULT_CONFIG} is not read when DATA is given. To use it, pass --config.")
    with busy("Reading the table"):
        dataset, settings, asked = _read(chosen, flags, flags["column_flags"])
    print_columns(dataset)
    limits = replace(flags["limits"], seconds=flags["time_limit"] or chosen.time_limit)
    with busy("Preparing the table"):
        name, inputs = chosen.data.stem if chosen.data else EXAMPLE, [chosen.data, chosen.path]
        run = pipeline.begin(dataset, settings, out, name, asked, note, inputs=inputs)
    if categorical(run.sampled):
        note(run.settings.choice(run.sampled).describe())
    _sample(run, placement, limits)


def resume_command(
    run: Run,
    iterations: Annotated[Number, _option("N", "Run to exactly N a chain in all, warm-up included.")] = None,
    address: Address = None,
    no_ray: NoRay = False,
    strict: Strict = False,
    time_limit: TimeLimit = None,
) -> None:
    """Go on from the last checkpoint, or extend a finished run or study."""
    limits = _limits(time_limit, strict)
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.cli.study import resume_study
    from dpmvs_dist.store.refits import is_validation
    from dpmvs_dist.store.study import is_study

    placement = pipeline.Placement(address, use_ray=not no_ray)
    if time_limit is not None and (is_study(run) or is_validation(run)):
        raise InputError("--time-limit is for a run, not for a study or a validation.\nLeave it out.")
    if is_study(run):
        resume_study(run, iterations, address, no_ray, strict)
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
    config: Annotated[Path | None, _option("FILE", "Take the follow-up keys of this config.")] = None,
    nominal: Annotated[questions.Many, questions.option("COL", "An outcome or covariate of codes.")] = None,
    join: Annotated[
        Path | None, questions.option("FILE", "Further columns, matched by the run's id.")
    ] = None,
    forget: Annotated[
        questions.Many, questions.option("KEY", "Drop an earlier option, such as clusters.")
    ] = None,
    **question_flags: Any,
) -> None:
    """Rebuild the results and the report from the stored draws.

    The follow-up options join those that the run already has, and are kept with it.
    """
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.config import Config, read_config
    from dpmvs_dist.api.display.progress import busy
    from dpmvs_dist.cli.study import report_study
    from dpmvs_dist.followup.reading.joining import joining
    from dpmvs_dist.store.refits import is_validation
    from dpmvs_dist.store.study import is_study

    base = Config() if config is None else read_config(config)
    new = base.questions.overridden_by(questions.from_flags(question_flags))
    coded = [*base.settings.columns.nominal, *(nominal or ())]
    if is_study(run) and not (new.text() or join):
        report_study(run)
        return
    if is_validation(run) and not (new.text() or join):
        checks.report_validation(run, strict)
        return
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


def _read(
    config: "Config", flags: dict[str, Any], column_flags: dict[str, Any]
) -> tuple["Dataset", "Settings", "Questions"]:
    """The table, and the config's settings and questions with the flags laid over them."""
    from dpmvs_dist.api.config import RUN_KEYS, overridden
    from dpmvs_dist.api.steps.reading import read_for

    changes = {key: flags.get(key) for key in RUN_KEYS} | {"inclusion": _probabilities(flags["inclusion"])}
    settings = overridden(config.settings, changes, lambda keys: " ".join([_flag(keys[0]), *keys[1:]]))
    asked = config.questions.overridden_by(questions.from_flags(column_flags))
    source, options = _example(config) if config.data is None else (config.data, settings.columns)
    dataset, options, asked = read_for(source, columns.with_flags(options, **column_flags), asked)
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


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _probabilities(entries: list[str] | None) -> dict[str, str]:
    parts = [entry.rpartition("=") for entry in entries or []]
    for name, mark, value in parts:
        if not name:
            raise InputError(
                f"--inclusion {mark + value!r}: expected a column and a probability, as in --inclusion age=1."
            )
    return {name: value for name, _, value in parts}


def _limits(time_limit: float | None, strict: bool) -> "Limits":
    from dpmvs_dist.runner.limits import Limits, check_time_limit, process_began

    check_time_limit(time_limit, "--time-limit")
    return Limits(time_limit, strict, process_began())


def _sample(
    run: "RunFolder", placement: "Placement", limits: "Limits", iterations: int | None = None
) -> None:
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
