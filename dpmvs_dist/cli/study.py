"""`simulate` and `study`, and what `resume`, `status` and `report` do with a study's folder."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from dpmvs_dist.cli.console import note, pasteable, say, warn
from dpmvs_dist.cli.failures import NOT_CONVERGED, resumable
from dpmvs_dist.cli.options.flags import Address, Many, NoRay, Number, option
from dpmvs_dist.errors import InputError, RunError

if TYPE_CHECKING:
    from dpmvs_dist.api.pipeline import Placement
    from dpmvs_dist.study.plan import Request
    from dpmvs_dist.study.results import Study

Out = Annotated[str, typer.Option("--out", metavar="DIR", help="The folder to write.", show_default=False)]
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Run failed fits again.")]


def simulate_command(
    case: Annotated[str, typer.Argument(metavar="CASE", help="1a to 1d, 2a to 2d, or clinic.")],
    out: Out,
    replicate: Annotated[int, option("Which of the case's tables.", "R")] = 1,
) -> None:
    """Write a simulated table, its true groups and a config for it."""
    from dpmvs_dist.study.simulation.cases import case_name, simulate
    from dpmvs_dist.study.simulation.export import write_simulated

    simulated = simulate(case, replicate)
    folder = write_simulated(simulated, f"case {case_name(case)}, replicate {replicate}", out)
    rows, columns = simulated.data.shape
    say(f"Wrote {rows} rows of {columns} columns to {folder.locate('data.csv')}.")
    say(f"The informative columns are {', '.join(simulated.informative)}; truth.csv has the groups.")
    say(f"Fit it with: {pasteable('launch', '--config', folder.locate('dpmvs.toml'))}")


def study_command(
    out: Out,
    cases: Annotated[Many, option("Default: the paper's eight.", "1a,2d")] = None,
    replicates: Annotated[Number, option("Of each case. Default: 100.")] = None,
    methods: Annotated[
        Many,
        option(
            "Of dpm-vs (the default), dpm-vs-paper, dpm-cont, dpm, dpm-ind, mclust-vs, varsellcm; or all.",
            "NAME,…",
        ),
    ] = None,
    chains: Annotated[Number, option("Of each sampled fit. Default: 4.", "C")] = None,
    iterations: Annotated[
        Number, option("Of each chain, warm-up included. Default: until converged for dpm-vs, else 5000.")
    ] = None,
    warmup: Annotated[Number, option("Default: 1000, or half of a shorter chain.", "W")] = None,
    seed: Annotated[Number, option("Of the fits; the tables do not depend on it. Default: 0.", "S")] = None,
    retry_failed: RetryFailed = False,
    address: Address = None,
    no_ray: NoRay = False,
) -> None:
    """Run the paper's simulation study, or add cases, methods or replicates to one."""
    from dpmvs_dist.api.pipeline import Placement
    from dpmvs_dist.study.plan import Request

    request = Request(split_lists(cases), split_lists(methods), replicates, chains, iterations, warmup, seed)
    _run(out, request, Placement(address, use_ray=not no_ray), retry=retry_failed)


def resume_study(run: str, placement: "Placement", iterations: int | None, strict: bool) -> None:
    """Finish a study. With more `iterations`, every sampled fit is run anew at that length."""
    from dpmvs_dist.study.plan import Request

    _run(run, Request(iterations=iterations), placement, strict=strict)


def study_status(run: str, as_json: bool) -> None:
    from dpmvs_dist.store.results import MIXED, is_mixed
    from dpmvs_dist.store.study import StudyFolder
    from dpmvs_dist.study.results import Study

    study = Study.read(folder := StudyFolder(run))
    total, running, mixed = len(study.plan.fits()), folder.folder.locked(), is_mixed(folder.folder)
    if mixed and not running:
        warn(MIXED)
    state = "running" if running else "stopped" if study.waiting or mixed else "finished"
    if as_json:
        counts = {
            "done": len(study.stored),
            "failed": len(study.failed),
            "unconverged": len(study.unconverged),
        }
        say(json.dumps({"state": state, "fits": total, **counts, **study.plan.model_dump()}, indent=2))
        return
    say(f"Study {folder.location}: {state}, with {len(study.stored):,} of {total:,} fits stored.")
    _print_table(study)
    if state == "stopped":
        say(f"Go on with: {pasteable('resume', folder.location)}")


def report_study(run: str) -> None:
    """Rebuild a study's tables from its stored fits."""
    from dpmvs_dist.store.study import StudyFolder
    from dpmvs_dist.study.results import Study

    with (folder := StudyFolder(run)).lock():
        study = Study.read(folder)
        if not study.stored:
            raise InputError(f"{folder.location} has no finished fit yet.\nGo on with `dpmvs-dist resume`.")
        study.write_results()
    _print_results(study)


def split_lists(lists: list[str] | None) -> list[str] | None:
    return [name for names in lists for name in names.split(",") if name.strip()] if lists else None


def _run(
    out: str, request: "Request", placement: "Placement", strict: bool = False, retry: bool = False
) -> None:
    from dpmvs_dist.api.display.progress import watching
    from dpmvs_dist.store.files import Folder
    from dpmvs_dist.study.run import run_study

    with (
        resumable(Folder(out).location, placement.address, not placement.use_ray, strict),
        watching() as listener,
    ):
        study = run_study(out, request, **vars(placement), retry_failed=retry, listener=listener)
    _print_results(study)
    if len(study.failed) == len(study.stored):
        raise RunError("every fit failed.\nPut the cause right, then run `study` again with --retry-failed.")
    if strict and (study.unconverged or study.failed):
        raise typer.Exit(NOT_CONVERGED)


def _print_results(study: "Study") -> None:
    _print_table(study)
    if study.waiting:
        note(f"{len(study.waiting):,} fits have not been run yet.")
    say(f"Tables and plot: {study.folder.folder.locate('results')}")


def _print_table(study: "Study") -> None:
    from dpmvs_dist.study.layout import plain

    if study.stored:
        say(plain(study.table))
    if study.failed:
        warn(
            f"{len(study.failed):,} of {len(study.stored):,} fits failed, and the means leave them out. "
            "replicates.csv has each one's error; `study --retry-failed` runs them again."
        )
