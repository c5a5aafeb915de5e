"""`check` and `validate`, and what `resume`, `status` and `report` do with their folders."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpmvs_dist.cli.console import note, pasteable, say, warn
from dpmvs_dist.cli.failures import NOT_CONVERGED, resumable
from dpmvs_dist.cli.options import columns
from dpmvs_dist.cli.options.flags import Address, NoRay, Run
from dpmvs_dist.cli.study import Out, RetryFailed, option, split_lists
from dpmvs_dist.cli.summary import say_paragraph
from dpmvs_dist.errors import RunError

if TYPE_CHECKING:
    from dpmvs_dist.api.pipeline import Placement
    from dpmvs_dist.refits.plan import Options
    from dpmvs_dist.refits.validation import Validation
    from dpmvs_dist.store.refits import ValidationFolder
    from dpmvs_dist.store.run import RunFolder


def check_command(
    run: Run,
    groups: Annotated[
        str | None, option("The numbers to enumerate. Default: 1 to two more than found.", "A-B")
    ] = None,
    subsamples: Annotated[int | None, option("How many. Default: 20.")] = None,
    iterations: Annotated[int | None, option("Run each brief fit on as a chain of this length.")] = None,
    only: Annotated[list[str] | None, option("Some of numbers, subsamples and settings.", "PART,…")] = None,
    config: Annotated[Path | None, option("A TOML file with such options under check.", "FILE")] = None,
    retry_failed: RetryFailed = False,
    address: Address = None,
    no_ray: NoRay = False,
) -> None:
    """Test a run's groups by refits: other numbers of groups, subsamples and other settings.

    The findings join the run's report and results. A refit that is already stored is not made again.
    """
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.steps import checking

    given = {"groups": groups, "subsamples": subsamples, "iterations": iterations, "only": split_lists(only)}
    options = checking.check_options(given, config)
    placement = pipeline.Placement(address, use_ray=not no_ray)
    _check(_opened(run), options, placement, retry_failed)


@columns.taking(columns.FILE_FLAGS)
def validate_command(
    run: Run,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The second cohort.", show_default=False)],
    out: Out,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", min=2, help="Of the cohort's own fit. Default: as for the run.")
    ] = None,
    address: Address = None,
    no_ray: NoRay = False,
    **file_flags: Any,
) -> None:
    """Test a run's groups on a second cohort: place its rows, fit it afresh, and compare the two."""
    from dpmvs_dist.api import pipeline
    from dpmvs_dist.api.steps import checking
    from dpmvs_dist.data.options import ColumnOptions

    placement, folder = pipeline.Placement(address, use_ray=not no_ray), _opened(run)
    options = columns.with_flags(ColumnOptions(), **file_flags)
    note("Placing the second cohort.")
    _validate(
        checking.begin_validation(folder, pipeline.reopen(folder), data, options, out, iterations), placement
    )


def resume_check(run: "RunFolder", placement: "Placement") -> None:
    """Make any refits that the run's check lacks. Its results have just been written."""
    from dpmvs_dist.refits.check import SUMMARY, stored_options

    if (options := stored_options(run)) is not None and not json.loads(run.read_result(SUMMARY))["finished"]:
        note("Going on with the run's check.")
        _check(run, options, placement)


def resume_validation(out: str, placement: "Placement", iterations: int | None, strict: bool) -> None:
    from dpmvs_dist.store.refits import ValidationFolder

    _validate(ValidationFolder(out), placement, iterations, strict)


def report_validation(out: str, strict: bool) -> None:
    from dpmvs_dist.api.steps.checking import rebuild_validation
    from dpmvs_dist.store.refits import ValidationFolder

    folder = ValidationFolder(out)
    _print_validation(folder, rebuild_validation(folder, note), strict)


def validation_status(out: str, as_json: bool) -> None:
    from dpmvs_dist.store.refits import ValidationFolder
    from dpmvs_dist.store.run import RunFolder

    folder = ValidationFolder(out)
    progress, summary = RunFolder.open(folder.refit).progress(), folder.read_summary()
    if summary and not (progress.finished and summary["refit"]["iterations"] == min(progress.iterations)):
        summary = None  # the fresh fit has gone on since
    state = "running" if folder.folder.locked() else "finished" if summary else "stopped"
    if as_json:
        say(json.dumps({"state": state, "iterations": progress.iterations, "summary": summary}, indent=2))
        return
    say(f"Validation {folder.location}: {state}, its fresh fit at iteration {min(progress.iterations):,}.")
    if state != "running":
        say_paragraph(
            summary["verdict"] if summary else f"Go on with `{pasteable('resume', folder.location)}`."
        )


def _opened(run: str) -> "RunFolder":
    from dpmvs_dist.api.pipeline import open_run

    folder = open_run(run)
    if not folder.progress().finished:
        warn("the run is unfinished, so its groups may still change.")
    return folder


def _check(run: "RunFolder", options: "Options", placement: "Placement", retry_failed: bool = False) -> None:
    from dpmvs_dist.api.display.progress import watching
    from dpmvs_dist.api.steps.checking import run_check
    from dpmvs_dist.refits.verdict import cautions
    from dpmvs_dist.report.sections.check import plain

    with (
        resumable(run.location, placement.address, not placement.use_ray, False),
        watching() as listener,
    ):
        check = run_check(run, options, placement, listener, retry_failed=retry_failed)
    for paragraph in (check.verdict, *cautions(check.summary)):
        say_paragraph(paragraph.replace("dpmvs-dist check RUN", pasteable("check", run.location)))
    say(f"\n{plain(check)}")
    say(f"Report:  {run.folder.locate('report.html')}")
    say(f"Results: {run.folder.locate('results')}")
    if check.summary["failed"] == check.summary["refits"]:
        raise RunError(
            "every refit failed.\nPut the cause right, then run `check` again with --retry-failed."
        )


def _validate(
    folder: "ValidationFolder", placement: "Placement", iterations: int | None = None, strict: bool = False
) -> None:
    from dpmvs_dist.api.check_functions import finish_validation

    with resumable(folder.location, placement.address, not placement.use_ray, strict):
        validation = finish_validation(folder, placement, iterations=iterations)
    _print_validation(folder, validation, strict)


def _print_validation(folder: "ValidationFolder", validation: "Validation", strict: bool) -> None:
    from dpmvs_dist.refits.validation import paragraphs

    for paragraph in paragraphs(validation.findings):
        say_paragraph(paragraph.replace("dpmvs-dist resume RUN", pasteable("resume", folder.location)))
    for warning in validation.findings.warnings:
        warn(warning)
    say(f"\nReport:  {folder.folder.locate('report.html')}")
    say(f"Results: {folder.location}")
    if strict and not validation.findings.refit.converged:
        raise typer.Exit(NOT_CONVERGED)
