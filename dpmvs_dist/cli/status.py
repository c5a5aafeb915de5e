"""`dpmvs-dist status`: progress and diagnostics. It only reads, so it is safe beside a live run."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpmvs_dist.cli.checks import validation_status
from dpmvs_dist.cli.console import pasteable, say, warn
from dpmvs_dist.cli.options.flags import Run
from dpmvs_dist.cli.study import study_status
from dpmvs_dist.cli.summary import print_summary, say_paragraph
from dpmvs_dist.data.names import counted
from dpmvs_dist.data.safe import printable

if TYPE_CHECKING:
    from dpmvs_dist.store.progress import Check, Progress
    from dpmvs_dist.store.run import RunFolder

LISTED_QUANTITIES = 5


def status_command(
    run: Run, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Show a run's progress and diagnostics, also while it is live."""
    from dpmvs_dist.store.refits import is_validation
    from dpmvs_dist.store.results import MIXED, is_mixed
    from dpmvs_dist.store.run import RunFolder
    from dpmvs_dist.store.study import is_study

    if is_study(run):
        return study_status(run, as_json)
    if is_validation(run):
        return validation_status(run, as_json)
    folder = RunFolder.open(run)
    progress = folder.progress()
    mixed = is_mixed(folder.folder)
    if mixed and not progress.live:
        warn(MIXED)
    summary = None if mixed else folder.stored_summary()
    state = "running" if progress.live else "finished" if progress.finished and summary else "stopped"
    if as_json:
        converged = summary["converged"] if summary else bool(progress.check and progress.check.converged)
        whole = {"state": state, "converged": converged, **asdict(progress), "summary": summary}
        say(json.dumps(whole, indent=2))
        return
    _print_progress(folder, progress, state)
    if progress.check is not None:
        _print_check(progress.check)
    else:
        say("Convergence has not been checked yet.")
    if summary is not None:
        say()
        _print_results(folder, summary)
    if state == "stopped":
        say(f"\nGo on with: {pasteable('resume', folder.location)}")


def _print_results(run: "RunFolder", stored: dict[str, Any]) -> None:
    from pydantic import ValidationError

    from dpmvs_dist.followup.records import ReportedSummary
    from dpmvs_dist.followup.wording import details
    from dpmvs_dist.posterior.wording.findings import artefact_lines

    try:
        summary = ReportedSummary.of(stored)
    except ValidationError:
        say_paragraph(stored["finding"])
        say(f"Another release wrote these results. To write them anew: {pasteable('report', run.location)}")
        return
    print_summary(run, summary)
    say()
    for paragraph in (*artefact_lines(summary)[:1], *details(summary)):
        say_paragraph(paragraph)


def _print_progress(run: "RunFolder", progress: "Progress", state: str) -> None:
    settings, dataset = run.settings, run.dataset
    size = f"{counted(dataset.n_rows, 'row')}, {counted(len(dataset.variables), 'variable')}"
    say(f"{run.location}: {state}. {dataset.source_name}, {size}.")
    say(settings.describe())
    for chain, iteration in enumerate(progress.iterations):
        phase = " (warm-up)" if iteration < (settings.warmup or 0) else ""
        say(f"  chain {chain}: saved at iteration {iteration:,}{phase}")


def _print_check(check: "Check") -> None:
    say(f"Last check, at iteration {check.iteration:,}: {printable(check.headline)}.")
    worst = sorted(check.table, key=lambda row: (row["passed"], -(row["rhat"] or 0)))[:LISTED_QUANTITIES]
    if worst:
        say(f"  {'R-hat':>7}  {'bulk ESS':>8}  {'tail ESS':>8}  least settled quantities")
    for row in worst:
        figures = [
            _figure(row["rhat"], ".3f", 7),
            *(_figure(row[k], ",.0f", 8) for k in ("ess_bulk", "ess_tail")),
        ]
        say(f"  {'  '.join(figures)}  {printable(row['quantity'])}")
    for problem in check.problems:
        say_paragraph(problem)


def _figure(value: float | None, form: str, width: int) -> str:
    return ("-" if value is None else format(value, form) if value < 1e6 else ">1e6").rjust(width)
