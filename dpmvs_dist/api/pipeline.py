"""The one path from a table to its results, which the commands and the Python functions share."""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from dpmvs_dist.api.steps.view import Notice, choose_view, silent
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import shell_quoted
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.columns import read_asked
from dpmvs_dist.followup.questions import Questions, stored_questions
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.posterior.files import result_files
from dpmvs_dist.posterior.summary import Posterior, summarise
from dpmvs_dist.runner.driving.driver import run_chains
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.limits import Limits
from dpmvs_dist.runner.preview import fitted, preview_of
from dpmvs_dist.runner.session import check_address
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.refits import is_validation
from dpmvs_dist.store.results import write_together
from dpmvs_dist.store.run import QUESTIONS, RunFolder
from dpmvs_dist.store.study import is_study

if TYPE_CHECKING:
    from dpmvs_dist.followup.analysis import Followed

Location = str | os.PathLike[str]

RUNS = Path("runs")
REPORT = "report.html"


@dataclass(frozen=True)
class Placement:
    """Where the chains run. No draw depends on it."""

    address: str | None = None
    use_ray: bool = True

    def __post_init__(self) -> None:
        if self.use_ray:
            check_address(self.address)
        elif self.address is not None:
            raise InputError("--address names a Ray cluster, and --no-ray uses none.\nDrop one of the two.")


def begin(
    dataset: Dataset,
    settings: Settings,
    out: Location | None,
    name: str = "run",
    questions: Questions | None = None,
    notice: Notice = silent,
    limits: Limits | None = None,
) -> RunFolder:
    """Create the run, once nothing in it can be refused. Without `out`, in a new folder runs/`name`."""
    if out is not None and not os.fspath(out).strip():
        raise InputError("--out is empty.\nName a folder, or leave the option out.")
    ends = (limits or Limits()).sampling_ends(dataset.n_rows, len(dataset.variables))
    settings, lens = choose_view(dataset, settings, notice, ends)
    run = RunFolder.create(_new_folder(name) if out is None else out, dataset, settings, lens)
    if questions is not None and (text := questions.text()):
        with run.lock():
            run.write_result(QUESTIONS, text)
    return run


def open_run(location: Location) -> RunFolder:
    if is_study(os.fspath(location)):
        raise InputError(
            "this folder holds a study, not the fit of one table.\n"
            "Give the folder that `dpmvs-dist launch` wrote (its --out)."
        )
    if is_validation(location):
        raise InputError(
            "this folder holds a validation, not the fit of one table.\n"
            "Give the folder that `dpmvs-dist launch` wrote, or the second cohort's own run in refit/."
        )
    return RunFolder.open(location)


def complete(
    run: RunFolder,
    placement: Placement,
    listener: Listener,
    *,
    iterations: int | None = None,
    write: bool = True,
    limits: Limits | None = None,
) -> "Followed":
    """Run the chains to their end, merge them and, if `write`, write the results and the report."""
    with run.lock():
        if iterations is not None:
            run.set_length(iterations)
        run.run_on(strict=limits is not None and limits.strict)
        listener.notice(_plan(run))
        run_chains(
            run,
            address=placement.address,
            use_ray=placement.use_ray,
            listener=listener,
            meanwhile=partial(_import_for_results, write),
            limits=limits,
        )
        listener.notice("Merging the chains.")
        listener.stage("Merging the chains")
        posterior = merge(run)
        if write:
            listener.stage("Writing the results and the report")
            publish(run, posterior)
    return posterior


def rebuild(run: RunFolder, change: Callable[[Questions], Questions] | None = None) -> "Followed":
    """Write the results and the report anew from the stored draws, after any `change` to the questions."""
    with run.lock():
        posterior = merge(run, change)
        publish(run, posterior)
    return posterior


def merge(run: RunFolder, change: Callable[[Questions], Questions] | None = None) -> "Followed":
    """The posterior as far as every chain has come, and the answers to the run's questions.

    It writes nothing, so it needs no lock.
    """
    questions = stored_questions(run)
    if change is not None:
        questions = change(questions)
        read_asked(run.dataset, run.settings.columns, questions)  # refuses before the draws are read
    return answer(run, summarised(run), questions)


def answer(run: RunFolder, own: Posterior, questions: Questions) -> "Followed":
    from dpmvs_dist.followup.analysis import follow  # loads Numba

    with one_thread():
        return follow(fitted(run), own, questions)


def summarised(run: RunFolder) -> Posterior:
    """The fit's own posterior, with nothing asked of it."""
    from dpmvs_dist.api.steps.last_look import with_last_look  # loads Numba
    from dpmvs_dist.posterior.prediction.user_columns import in_user_columns

    posterior = in_user_columns(_as_sampled(run), run.lens, run.settings)
    return with_last_look(posterior, run.dataset, run.settings)


def _as_sampled(run: RunFolder) -> Posterior:
    from dpmvs_dist.sampler.chain import acceptance  # loads Numba, which refusing bad input does without

    if (preview := preview_of(run)) is not None:
        return preview.posterior()
    reached, warmup = min(run.progress().iterations), run.settings.warmup or 0
    if reached <= warmup:
        command = f"dpmvs-dist resume {shell_quoted(run.location)}"
        raise InputError(
            f"{run.location} has no results yet: its slowest chain is at iteration {reached:,}, and "
            f"warm-up lasts {warmup:,}.\nLet it run, or go on with `{command}`."
        )
    states = [run.state(chain) for chain in range(run.chains)]
    rates = pd.DataFrame([acceptance(state) for state in states])  # a chain may never have tried a move
    return summarise(
        run,
        run.sampled,
        run.settings,
        sampling_seconds=sum(state["seconds"].item() for state in states),
        acceptance=rates.mean().to_dict(),
        iterations=reached,
        states=states,
        stopped=run.progress().stopped,
        stored=run.stored_summary(),
        read=run.dataset,
    )


def publish(run: RunFolder, posterior: Posterior) -> None:
    """Write results/, the report and the questions that they answer. The caller holds the lock."""
    from dpmvs_dist.followup.analysis import Followed, described
    from dpmvs_dist.followup.files import followup_files
    from dpmvs_dist.refits.check import check_files, stored_check
    from dpmvs_dist.report.page import render  # plotly and jinja2 load only when a page is written

    if not isinstance(posterior, Followed):
        posterior = answer(run, posterior, stored_questions(run))
    posterior = described(fitted(run), posterior)
    check = stored_check(run, posterior)
    page = render(posterior, run.dataset, run.settings, check, run.lens)
    files = {**followup_files(posterior), **check_files(check), **result_files(posterior, run.dataset)}
    write_together(run.folder, {**files, REPORT: page})


def _import_for_results(write: bool) -> None:
    import_module("dpmvs_dist.followup.analysis")
    if write:
        import_module("dpmvs_dist.report.page")


def _plan(run: RunFolder) -> str:
    progress = run.progress()
    if progress.finished:
        return f"{run.location} is finished. To run it longer, give a larger total with --iterations."
    start = f" Going on from {min(progress.iterations):,}." if any(progress.iterations) else ""
    return f"{run.location}: {run.settings.describe()}{start}"


def _new_folder(name: str) -> Path:
    """The first of runs/name, runs/name-2, … that is free. Making it claims it against a rival launch."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    for number in itertools.count(1):
        folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if not (isinstance(error, FileExistsError) and os.path.lexists(folder)):
                raise InputError(
                    f"cannot create {folder}: {error.strerror}.\nName another folder with --out."
                ) from None
        else:
            break
    return folder
