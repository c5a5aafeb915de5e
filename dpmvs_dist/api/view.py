"""The choice between the columns and the scores."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import counted
from dpmvs_dist.data.prepare.categories import categorical
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.scores.lens import Lens, Scores
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.screening import screened
from dpmvs_dist.scores.wording import view_line
from dpmvs_dist.settings import Settings

if TYPE_CHECKING:
    from dpmvs_dist.api.view_trial import Trial

FEWEST_NUMERIC = 8  # columns; in fewer, the columns view can hold every direction that scores could
MANY = 50  # variables: with more, a fit that selects most of them is slow, and the scores lead a tie
VERY_MANY = 100  # with more, the columns are screened
TRIED, KEPT = 30, 45  # screened columns, in a trial and in a run
FEWEST_ROWS = 20
CLEAR_SHARE = 0.15  # of the rows: a lead in those that gaps part
CLEAR_GAIN = 1.5  # times the other view's
LEAST_GAIN = 10.0
LONGER = 4  # times the effort, for a second trial of the columns

Notice = Callable[[str], object]


def silent(text: str) -> None:
    """A `Notice` that says nothing."""


def choose_view(
    dataset: Dataset, settings: Settings, notice: Notice = silent
) -> tuple[Settings, Lens | None]:
    """The settings, resolved for what the sampler is to see, and the run's lens if it needs one."""
    if settings.view == "scores":
        _check_scores(dataset, settings)
        notice(f"Finding the scores of {counted(len(dataset.variables), 'column')}.")
        with one_thread():
            lens = Lens(dataset, Scores.fitted(Margins(dataset)))
        return _settled(settings, lens, "as was asked"), lens
    if settings.view == "columns":
        return settings.resolved(dataset), None
    if reason := _why_untried(dataset, settings):
        return _settled(settings, Lens(dataset), reason), None
    if settings.seed is None:
        settings = settings.model_copy(update={"seed": secrets.randbelow(2**31)})
    with one_thread():
        lens, reason = _by_trials(dataset, settings, notice)
    notice(view_line("columns" if lens.scores is None else "scores", reason))
    return _settled(settings, lens, reason), lens if lens.arrays() else None


def _check_scores(dataset: Dataset, settings: Settings) -> None:
    if settings.inclusion:
        raise InputError(
            "inclusion sets the prior probability that a column is selected, and the scores view selects "
            "scores.\nDrop inclusion, or use --view columns."
        )
    if len(dataset.variables) < 3:
        raise InputError(
            f"scores sum up many columns, and the table has {len(dataset.variables)} to model.\n"
            "Use --view columns."
        )


def _why_untried(dataset: Dataset, settings: Settings) -> str | None:
    """Why the columns are taken without a trial, if they are."""
    count = len(dataset.variables)
    numeric = count - len(categorical(dataset))
    if settings.inclusion:
        return "since some of them were given a prior inclusion probability"
    if settings.prior != "adaptive":
        return f"as is usual under the {settings.prior} prior"
    if count > VERY_MANY:
        return None
    if dataset.n_rows < FEWEST_ROWS:
        return "since the rows are too few to estimate scores"
    if count < FEWEST_NUMERIC:
        return "since they are too few for scores to show more"
    return (
        "since most are categorical, which scores suit poorly"
        if numeric < max(FEWEST_NUMERIC, count / 2)
        else None
    )


def _settled(settings: Settings, lens: Lens, reason: str) -> Settings:
    update = {"view": "columns" if lens.scores is None else "scores", "view_reason": reason}
    return _for_lens(settings, lens).model_copy(update=update).resolved(lens.sampled)


def _for_lens(settings: Settings, lens: Lens) -> Settings:
    """A screened column keeps the prior probability that it had among all, lest screening invent groups."""
    if lens.kept is None:
        return settings
    each = 1 / len(lens.dataset.variables)
    return settings.model_copy(
        update={"inclusion": {c.name: max(each**c.width, 1e-300) for c in lens.sampled.variables}}
    )


def _by_trials(dataset: Dataset, settings: Settings, notice: Notice) -> tuple[Lens, str]:
    from dpmvs_dist.api.view_trial import Trial  # loads Numba

    count, margins = len(dataset.variables), Margins(dataset)
    notice(f"Finding the scores of {counted(count, 'column')}.")
    by_scores = Lens(dataset, Scores.fitted(margins))
    _settled(settings, by_scores, "")  # refuses lengths that cannot run, before any trial
    notice("Trying the scores.")
    scores = Trial(by_scores.sampled, settings)
    by_columns = tried = Lens(dataset)
    if count > VERY_MANY:
        notice("Screening the columns.")
        by_columns = tried = Lens(dataset, kept=screened(dataset, margins, KEPT))
    among = f" (the {KEPT} of {count:,} that screening kept)" * (count > VERY_MANY)
    if scores.n_groups == 1 or scores.gain < LEAST_GAIN:
        return by_columns, f"{among} since a trial found no groups in the scores".strip()
    if count > MANY:
        tried = Lens(dataset, kept=screened(dataset, margins, TRIED))
    notice("Trying the columns.")
    columns = Trial(tried.sampled, _for_lens(settings, tried))
    leads, reason = _scores_lead(scores, columns, count)
    if leads and count <= MANY:
        notice("Trying the columns for longer.")
        columns = Trial(tried.sampled, settings, LONGER)
        leads, reason = _scores_lead(scores, columns, count)
    lens, other = (by_scores, columns) if leads else (by_columns, scores)
    lens = replace(lens, other_labels=other.all_labels() if other.n_groups > 1 else None)
    return lens, reason if leads else f"{among} {reason}".strip()


def _scores_lead(scores: "Trial", columns: "Trial", count: int) -> tuple[bool, str]:
    if columns.n_groups == 1:
        return True, "since a trial found groups in them, and none in the columns"
    if abs(lead := scores.parted - columns.parted) > CLEAR_SHARE:
        more, fewer = sorted([scores.parted, columns.parted], reverse=True)
        return (
            lead > 0,
            f"since in a trial their gaps parted more of the rows ({more:.0%} against {fewer:.0%})",
        )
    more, fewer = sorted([scores.gain, columns.gain], reverse=True)
    if more > CLEAR_GAIN * fewer:
        return scores.gain == more, "since in a trial their groups gained more over one group"
    return bool(np.greater(count, MANY)), "since a trial found as much in them"
