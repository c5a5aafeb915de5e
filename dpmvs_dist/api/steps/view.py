"""The choice between the columns and the scores."""

import math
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
from dpmvs_dist.runner.work import COMPILING
from dpmvs_dist.sampler.build import kernels_cached
from dpmvs_dist.scores.lens import Lens, Scores
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.screening import screening_order
from dpmvs_dist.scores.wording import view_line
from dpmvs_dist.settings import Settings

if TYPE_CHECKING:
    from dpmvs_dist.api.steps.view_trial import Deadline, Trial

FEWEST_NUMERIC = 8  # columns; in fewer, the columns view can hold every direction that scores could
MANY = 50  # variables: with more, a fit that selects most of them is slow, and the scores lead a tie
VERY_MANY = 100  # with more, the columns are screened
TRIED, KEPT = 30, 45  # screened columns, in a trial and in a run
FEWEST_ROWS, FEWEST_VARIABLES = 20, 3
MOST_CATEGORICAL = 500  # latent columns: as classes, so many are still quick to fit
CLEAR_SHARE = 0.15  # of the rows: a lead in those that gaps part
CLEAR_GAIN = 1.5  # times the other view's
LEAST_GAIN = 10.0  # in log likelihood; a smaller gain counts as this
MINOR = 2.0  # groups are minor beside gaps that part this many times the rows outside the largest
MOST_BLUNT = 0.15  # of the rows; more are lumps in the scores, which pass for groups that touch
WIDE_CAP = 10_000  # iterations: small components in ten scores can keep chains from converging for minutes
FEW = 10  # selected columns
LONGER = 3  # times the effort, for a second trial
_BY_GAIN = "since in a trial their groups gained clearly more over one group"
_SPREAD = "since a trial found groups in them, and no better ones in a few of the many columns"
_HURRIED = "since the time limit cut the trials short; a launch without one compares both views"

Notice = Callable[[str], object]


def silent(text: str) -> None:
    """A `Notice` that says nothing."""


def choose_view(
    dataset: Dataset, settings: Settings, notice: Notice = silent, ends: float = math.inf
) -> tuple[Settings, Lens | None]:
    """The settings, resolved for what the sampler is to see, and the run's lens if it needs one.

    Trials give up at `ends`, a `time.monotonic`.
    """
    if settings.view == "scores":
        _check_scores(dataset, settings)
        with one_thread():
            lens = _scores(dataset, Margins(dataset), notice)
        return _settled(settings, lens, "as was asked"), lens
    if settings.view == "columns":
        return settings.resolved(dataset), None
    if reason := why_untried(dataset, settings):
        return _settled(settings, Lens(dataset), reason), None
    if settings.seed is None:
        settings = settings.model_copy(update={"seed": secrets.randbelow(2**31)})
    with one_thread():
        lens, reason = _in_time(dataset, settings, notice, ends)
    notice(view_line("columns" if lens.scores is None else "scores", reason))
    return _settled(settings, lens, reason), lens if lens.arrays() else None


def _scores(dataset: Dataset, margins: Margins, notice: Notice) -> Lens:
    notice(f"Finding the scores of {counted(len(dataset.variables), 'column')}.")
    return Lens(dataset, Scores.fitted(margins))


def _check_scores(dataset: Dataset, settings: Settings) -> None:
    if settings.inclusion:
        raise InputError(
            "inclusion sets the prior probability that a column is selected, and the scores view selects "
            "scores.\nDrop inclusion, or use --view columns."
        )
    if len(dataset.variables) < FEWEST_VARIABLES:
        raise InputError(
            f"scores sum up many columns, and the table has {len(dataset.variables)} to model.\n"
            "Use --view columns."
        )


def why_untried(dataset: Dataset, settings: Settings) -> str | None:
    """Why the columns are taken without a trial, if they are."""
    count = len(dataset.variables)
    numeric = count - len(categorical(dataset))
    if settings.inclusion:
        return "since some of them were given a prior inclusion probability"
    if settings.prior != "adaptive":
        return f"as is usual under the {settings.prior} prior"
    if count < FEWEST_NUMERIC:
        return "since they are too few for scores to show more"
    if (
        numeric < max(FEWEST_NUMERIC, count / 2)
        and sum(c.width for c in dataset.variables) <= MOST_CATEGORICAL
    ):
        return "since too few are numeric, and scores suit categories poorly"
    if dataset.n_rows < FEWEST_ROWS and count <= VERY_MANY:
        return "since the rows are too few to estimate scores"
    return None


def _settled(settings: Settings, lens: Lens, reason: str) -> Settings:
    update: dict[str, object] = {
        "view": "columns" if lens.scores is None else "scores",
        "view_reason": reason,
    }
    unasked = "max_iterations" not in settings.model_fields_set and not (settings.warmup or settings.thin)
    if unasked and lens.scores is not None and len(lens.dataset.variables) > VERY_MANY:
        update["max_iterations"] = WIDE_CAP
    return lens.adapted(settings).model_copy(update=update).resolved(lens.sampled)


def _in_time(dataset: Dataset, settings: Settings, notice: Notice, ends: float) -> tuple[Lens, str]:
    """The view that trials choose, or else the one that leads a tie."""
    from dpmvs_dist.api.steps.view_trial import Deadline, OutOfTime  # loads Numba

    margins = Margins(dataset)
    by_scores = _scores(dataset, margins, notice)
    _settled(settings, by_scores, "")  # refuses lengths that cannot run, before any trial
    notice("Trying the scores." if kernels_cached() else COMPILING.format(where=""))
    try:
        return _by_trials(by_scores, margins, settings, notice, Deadline(ends))
    except OutOfTime:
        return by_scores if len(dataset.variables) > MANY else Lens(dataset), _HURRIED


def _by_trials(
    by_scores: Lens, margins: Margins, settings: Settings, notice: Notice, deadline: "Deadline"
) -> tuple[Lens, str]:
    from dpmvs_dist.api.steps.view_trial import Trial

    dataset, count = by_scores.dataset, len(by_scores.dataset.variables)
    scores = Trial(by_scores.sampled, settings, deadline=deadline)
    if not scores.convincing:
        scores = Trial(by_scores.sampled, settings, LONGER, deadline)
    ranking = screening_order(dataset, margins) if count > MANY else None
    by_columns = Lens(
        dataset, kept=None if ranking is None or count <= VERY_MANY else np.sort(ranking[:KEPT])
    )
    among = f"; screening kept {KEPT} of the {count:,}" * (by_columns.kept is not None)
    if not scores.convincing:
        return by_columns, f"since a trial found no groups in the scores{among}"
    if not scores.parted and by_scores.scores is not None and by_scores.scores.blunt > MOST_BLUNT:
        return by_columns, f"since the scores show no gap, and have a floor or ceiling{among}"
    notice("Trying the columns.")
    tried = Lens(dataset, kept=None if ranking is None else np.sort(ranking[:TRIED]))
    columns = Trial(tried.sampled, tried.adapted(settings), deadline=deadline)
    if count <= MANY:
        if why_scores_lead(scores, columns):  # too brief a search must not unseat the columns
            columns = Trial(dataset, settings, LONGER, deadline)
        reason = why_scores_lead(scores, columns)
        leads, reason = bool(reason), reason or "since a trial of the scores did not do clearly better"
    else:
        reason = why_columns_lead(scores, columns)
        leads, reason = not reason, reason or why_scores_lead(scores, columns) or _SPREAD
    lens, other = (by_scores, columns) if leads else (by_columns, scores)
    lens = replace(lens, other_labels=other.all_labels() if other.n_groups > 1 else None)
    return lens, reason if leads else reason + among


def why_scores_lead(scores: "Trial", columns: "Trial") -> str:
    """Why the scores' groups are clearly the better answer; empty if they are not."""
    if columns.n_groups == 1:
        return "since a trial found groups in them, and none in the columns"
    if scores.parted > max(MINOR * columns.divided, columns.parted + CLEAR_SHARE):
        return _by_gaps(scores, columns)
    return _BY_GAIN if scores.gain > CLEAR_GAIN * max(columns.gain, LEAST_GAIN) else ""


def why_columns_lead(scores: "Trial", columns: "Trial") -> str:
    """The same for the columns of a wide table, which can lead only by groups that a few of them define."""
    if columns.n_groups == 1 or len(columns.selected) > FEW or why_scores_lead(scores, columns):
        return ""
    if abs(lead := columns.parted - scores.parted) > CLEAR_SHARE:
        return _by_gaps(columns, scores) if lead > 0 and columns.net_gain > scores.gain else ""
    return _BY_GAIN if columns.net_gain > CLEAR_GAIN * max(scores.gain, LEAST_GAIN) else ""


def _by_gaps(first: "Trial", second: "Trial") -> str:
    shares = f"{first.parted:.0%} against {second.parted:.0%}"
    return f"since in a trial their gaps parted more of the rows ({shares})"
