"""`simulate` and `study`, and what `resume`, `status` and `report` do with a study's folder."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpmvs_dist.cli.console import note, pasteable, say, warn
from dpmvs_dist.cli.failures import NOT_CONVERGED, resumable
from dpmvs_dist.cli.options.flags import Address, NoRay
from dpmvs_dist.errors import InputError, RunError

if TYPE_CHECKING:
    from dpmvs_dist.store.study import StudyFolder
    from dpmvs_dist.study.plan import Request
    from dpmvs_dist.study.results import Study

Out = Annotated[str, typer.Option("--out", metavar="DIR", help="The folder to write.", show_default=False)]
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Run failed fits again.")]


def option(text: str, metavar: str = "N") -> Any:
    return typer.Option(metavar=metavar, help=text)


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
    cases: Annotated[list[str] | None, option("Default: the paper's eight.", "1a,2d")] = None,
    replicates: Annotated[int | None, option("Of each case. Default: 100.")] = None,
    methods: Annotated[
        list[str] | None,
        option(
            "Of dpm-vs (the default), dpm-vs-paper, dpm-cont, dpm, dpm-ind, mclust-vs, varsellcm; or all.",
            "NAME,…",
        ),
    ] = None,
    chains: Annotated[int | None, option("Of each sampled fit. Default: 4.", "C")] = None,
    iterations: Annotated[
        int | None, option("Of each chain, warm-up included. Default: until converged for dpm-vs, else 5000.")
    ] = None,
    warmup: Annotated[int | None, option("Default: 1000, or half of a shorter chain.", "W")] = None,
    seed: Annotated[
        int | None, option("Of the fits; the tables do not depend on it. Default: 0.", "S")
    ] = None,
    retry_failed: RetryFailed = False,
    address: Address = None,
    no_ray: NoRay = False,
) -> None:
    """Run the paper's simulation study, or add cases, methods or replicates to one."""
    from dpmvs_dist.study.plan import Request

    request = Request(split_lists(cases), split_lists(methods), replicates, chains, iterations, warmup, seed)
    _run(out, request, address, no_ray, retry=retry_failed)


def resume_study(run: str, iterations: int | None, address: str | None, no_ray: bool, strict: bool) -> None:
    """Finish a study. With more `iterations`, every sampled fit is run anew at that length."""
    from dpmvs_dist.study.plan import Request

    _run(run, Request(iterations=iterations), address, no_ray, strict=strict)


def study_status(run: str, *, as_json: bool = False) -> None:
    from dpmvs_dist.store.results import MIXED, is_mixed

    folder, study = _open(run)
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
    folder, _ = _open(run)
    with folder.lock():
        _, study = _open(run)
        if not study.stored:
            raise InputError(f"{folder.location} has no finished fit yet.\nGo on with `dpmvs-dist resume`.")
        study.write_results(folder)
    _print_results(folder, study)


def split_lists(lists: list[str] | None) -> list[str] | None:
    return [name for names in lists for name in names.split(",") if name.strip()] if lists else None


def _open(run: str) -> tuple["StudyFolder", "Study"]:
    from dpmvs_dist.store.study import StudyFolder
    from dpmvs_dist.study.results import Study

    folder = StudyFolder(run)
    return folder, Study.read(folder)


def _run(
    out: str, request: "Request", address: str | None, no_ray: bool, strict: bool = False, retry: bool = False
) -> None:
    from dpmvs_dist.api.display.check_progress import watching_fits
    from dpmvs_dist.store.study import StudyFolder
    from dpmvs_dist.study.run import run_study

    if address and no_ray:
        raise InputError("--address names a Ray cluster, and --no-ray uses none.\nLeave one of them out.")
    folder = StudyFolder(out)
    with resumable(folder.location, address, no_ray, strict), watching_fits() as listener:
        study = run_study(
            out, request, address=address, use_ray=not no_ray, retry_failed=retry, listener=listener
        )
    _print_results(folder, study)
    if len(study.failed) == len(study.stored):
        raise RunError("every fit failed.\nPut the cause right, then run `study` again with --retry-failed.")
    if strict and (study.unconverged or study.failed):
        raise typer.Exit(NOT_CONVERGED)


def _print_results(folder: "StudyFolder", study: "Study") -> None:
    _print_table(study)
    if study.waiting:
        note(f"{len(study.waiting):,} fits have not been run yet.")
    say(f"Tables and plot: {folder.folder.locate('results')}")


def _print_table(study: "Study") -> None:
    from dpmvs_dist.study.layout import plain

    if study.stored:
        say(plain(study.table))
    if study.failed:
        warn(
            f"{len(study.failed):,} of {len(study.stored):,} fits failed, and the means leave them out. "
            "replicates.csv has each one's error; `study --retry-failed` runs them again."
        )
