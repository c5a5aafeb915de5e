"""The one path from a table to its results, which the commands and the Python functions share."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from pyarrow import ArrowException

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import counted, shell_quoted
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.columns import read_asked
from dpmvs_dist.followup.questions import Questions, stored_questions
from dpmvs_dist.inference.unbegun import fitted
from dpmvs_dist.inference.views import Notice, prepare, silent
from dpmvs_dist.posterior.files import result_files
from dpmvs_dist.posterior.prediction.stored_model import StoredModel, stamp
from dpmvs_dist.posterior.summary import Posterior, summarise
from dpmvs_dist.runner.driving.driver import run_chains
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.limits import Limits
from dpmvs_dist.runner.session import check_address
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.contents import MODEL, QUESTIONS
from dpmvs_dist.store.overwriting import marks
from dpmvs_dist.store.parquet import decode_state, encode_state
from dpmvs_dist.store.refits import is_validation
from dpmvs_dist.store.results import write_together
from dpmvs_dist.store.run import Groups, RunFolder, first_files
from dpmvs_dist.store.study import is_study
from dpmvs_dist.threads import one_thread

if TYPE_CHECKING:
    from dpmvs_dist.followup.analysis import ReportedFit
    from dpmvs_dist.refits.check import Check

Location = str | os.PathLike[str]

RUNS = Path("runs")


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
    *,
    inputs: Iterable[Location | None] = (),
    beside: Mapping[str, bytes] | None = None,
) -> RunFolder:
    """Create the run, once nothing in it can be refused. Without `out`, in a new folder runs/`name`.

    `inputs` are the files that were read, which no later output may replace. `beside` are stored too.
    """
    if out is not None and not os.fspath(out).strip():
        raise InputError("--out is empty.\nName a folder, or leave the option out.")
    questions = questions or Questions()
    questions.check_groups(questions.clusters or settings.exactly or dataset.n_rows, Questions())
    (settings, *rival), reduction = prepare(dataset, settings, notice)
    files = first_files(dataset, settings, reduction, marks([*inputs, settings.columns.catalog]), *rival)
    files |= {**asking(questions), **(beside or {})}
    return RunFolder.from_files(_new_folder(name) if out is None else out, files)


def asking(questions: Questions) -> dict[str, bytes]:
    """The file in which a run keeps these questions, if there are any."""
    return {QUESTIONS: text.encode()} if (text := questions.text()) else {}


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
) -> "ReportedFit":
    """Run the chains to their end, merge them and, if `write`, write the results and the report."""
    with run.lock():
        before = run.last_groups()
        may_run = run.go_on(iterations, limits is not None and limits.strict, listener.notice)
        listener.notice(_plan(run))
        if may_run:
            run_chains(
                run,
                address=placement.address,
                use_ray=placement.use_ray,
                listener=listener,
                meanwhile=partial(_import_for_results, write),
                limits=limits,
            )
        listener.stage("Merging the draws")
        posterior = merge(run)
        if write:
            listener.stage("Writing the results and the report")
            publish(run, posterior)
            _tell_changes(before, run.last_groups(), listener.notice)
    return posterior


def rebuild(
    run: RunFolder, change: Callable[[Questions], Questions] | None = None, notice: Notice = silent
) -> "ReportedFit":
    """Write the results and the report anew from the stored draws, after any `change` to the questions."""
    with run.lock():
        before, posterior = run.last_groups(), merge(run, change)
        publish(run, posterior)
        _tell_changes(before, run.last_groups(), notice)
    return posterior


def reopen(run: RunFolder, change: Callable[[Questions], Questions] | None = None) -> "ReportedFit":
    """As `merge`, but with the groups that the run has stored. All but `report` and `resume` use this."""
    if (groups := run.stored_groups()) is None:
        return merge(run, change)
    before, questions = stored_questions(run), _questions(run, change)
    from dpmvs_dist.api.stored_groups import as_stored, has_groups  # loads Numba

    own = reported = summarised(run)
    stored = run.stored_summary() or {}
    if before.clusters:
        count = groups.probabilities.shape[1]
        if questions.clusters == before.clusters:  # the stored groups are the answer to that
            questions = questions.model_copy(update={"clusters": count})
        with suppress(InputError):  # today's groups may not divide so far
            reported = answer(run, own, Questions(clusters=count), before)
    if not has_groups(reported, groups):
        own = as_stored(run, own, groups, stored)
    return answer(run, own, questions, before).preferring(stored.get("preferred_number"))


def merge(run: RunFolder, change: Callable[[Questions], Questions] | None = None) -> "ReportedFit":
    """The posterior as far as every chain has come, and the answers to the run's questions.

    It writes nothing, so it needs no lock.
    """
    questions = _questions(run, change)
    return with_check(run, answer(run, summarised(run), questions, stored_questions(run)))[0]


def with_check(run: RunFolder, posterior: "ReportedFit") -> tuple["ReportedFit", "Check | None"]:
    """With the number of groups that the run's stored check prefers, which the verdict must own to."""
    from dpmvs_dist.refits.check import stored_check

    check = stored_check(run, posterior)
    return posterior.preferring(check.summary["best_number"] if check else None), check


def _questions(run: RunFolder, change: Callable[[Questions], Questions] | None) -> Questions:
    questions = stored_questions(run)
    if change is not None:
        questions = change(questions)
        read_asked(run.dataset, run.settings.columns, questions)  # refuses before the draws are read
    return questions


def answer(run: RunFolder, own: Posterior, questions: Questions, before: Questions) -> "ReportedFit":
    """What was asked `before` the groups were known is not refused for naming one that does not exist."""
    from dpmvs_dist.followup.analysis import follow  # loads Numba

    questions.check_groups(questions.clusters or own.n_clusters, before)
    with one_thread():
        return follow(fitted(run), own, questions)


def summarised(run: RunFolder) -> Posterior:
    """The fit's own posterior, with nothing asked of it."""
    from dpmvs_dist.posterior.prediction.user_columns import in_user_columns
    from dpmvs_dist.sampler.chain import acceptance  # loads Numba, which refusing bad input does without

    progress, settings, source = run.progress(), run.settings, fitted(run)
    reached, hurried = min(progress.iterations), progress.stopped == "time"
    if not (settings.has_draws(reached) or hurried):
        command = f"dpmvs-dist resume {shell_quoted(run.location)}"
        raise InputError(
            f"{run.location} has no results yet: its slowest chain is at iteration {reached:,}, and "
            f"warm-up lasts {settings.warmup:,}.\nLet it run, or go on with `{command}`."
        )
    states = [run.state(chain) for chain in range(run.chains) if source is run]
    rates = pd.DataFrame([acceptance(state) for state in states])  # a chain may never have tried a move
    own = summarise(
        run,
        run.sampled,
        settings,
        fits=source.fits(),
        chains_answer=progress.chains_answer and not hurried,
        acceptance=rates.mean().to_dict(),
        iterations=reached,
        states=states,
        stopped=progress.stopped,
        read=run.dataset,
    )
    return in_user_columns(
        own, run.reduction, settings, run.fits("columns" if settings.view == "scores" else "scores")
    )


def model_of(run: RunFolder, own: Posterior) -> StoredModel:
    """The parameters that were stored with these results, or else new draws of them."""
    with suppress(FileNotFoundError, ArrowException):
        arrays, stored_for = decode_state(run.read_result(MODEL))
        if stored_for == stamp(own):
            return StoredModel.from_arrays(arrays)
    return StoredModel.drawn(fitted(run), own)


def publish(run: RunFolder, posterior: "ReportedFit") -> None:
    """Write results/, the report and the questions that they answer. The caller holds the lock."""
    run.write_result(MODEL, encode_state(model_of(run, posterior.own).arrays(), stamp(posterior.own)))
    write_together(run.folder, rendered(run, posterior))


def rendered(run: RunFolder, posterior: "ReportedFit") -> dict[str, str | None]:
    """The text of each of those files; None for one that must not stay."""
    from dpmvs_dist.followup.analysis import described
    from dpmvs_dist.followup.files import followup_files
    from dpmvs_dist.refits.check import check_files
    from dpmvs_dist.report.page import page_files  # plotly and jinja2 load only when a page is written
    from dpmvs_dist.report.view import View

    posterior, check = with_check(run, described(fitted(run), posterior))
    page = page_files(View(posterior, run.dataset, run.settings, run.reduction), check)
    files = {**followup_files(posterior), **check_files(check), **result_files(posterior, run.dataset)}
    return files | page


def _tell_changes(before: Groups | None, now: Groups | None, notice: Notice) -> None:
    if before is None or now is None:
        return
    was, count = before.probabilities.shape[1], now.probabilities.shape[1]
    moved = int((before.labels != now.labels).sum())
    if moved or was != count:
        notice(
            f"The results have changed: {counted(count, 'group')} where {was} had been stored, and "
            f"another group number for {moved:,} of {counted(len(now.labels), 'row')}. Any --name and "
            "--reference stay with their numbers."
        )


def _import_for_results(write: bool) -> None:
    import_module("arviz_stats.base")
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
