"""The choice between the columns and the scores."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import counted
from dpmvs_dist.data.prepare.categories import categorical
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.collect import Sample
from dpmvs_dist.posterior.estimates.consensus import shared_information
from dpmvs_dist.sampler.records import BriefFit
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.reduction import Reduction, Scores
from dpmvs_dist.scores.screening import screening_order
from dpmvs_dist.settings import Settings
from dpmvs_dist.threads import one_thread

FEWEST_NUMERIC = 8  # columns; in fewer, the columns view can hold every direction that scores could
FEWEST_ROWS, FEWEST_VARIABLES = 20, 3  # for scores
MOST_CATEGORICAL = 500  # latent columns: as classes, so many are still quick to fit
SCREENED, KEPT = 100, 45  # of more columns than the first, screening keeps the second
LEAD, MARGIN = 1.2, 0.25  # a view must share so many times the other's information, and so many nats more

Notice = Callable[[str], object]


def silent(text: str) -> None:
    """A `Notice` that says nothing."""


def prepare(
    dataset: Dataset, settings: Settings, notice: Notice = silent
) -> tuple[list[Settings], Reduction | None]:
    """Resolved settings for each view that is to be tried, and any reduction, which serves both."""
    with one_thread():
        whole = Reduction.of_table(dataset)
    dataset = whole.adjusted
    if settings.view == "columns":
        return [settings.resolved(dataset)], whole.of_view("columns")
    if settings.view == "scores":
        _check_scores(dataset, settings)
    elif reason := _why_untried(dataset, settings):
        return [_in_view(settings, whole, reason)], whole.of_view("columns")
    notice(f"Finding the scores of {counted(len(dataset.variables), 'column')}.")
    with one_thread():
        margins = Margins(dataset)
        by_scores = replace(whole, scores=Scores.fitted(margins))
        if settings.view == "scores":
            return [_in_view(settings, by_scores, "as was asked")], by_scores
        kept = (
            np.sort(screening_order(dataset, margins)[:KEPT]) if len(dataset.variables) > SCREENED else None
        )
    if settings.seed is None:
        settings = settings.model_copy(update={"seed": secrets.randbelow(2**31)})
    both = [_in_view(settings, reduction, None) for reduction in (replace(whole, kept=kept), by_scores)]
    return both, replace(by_scores, kept=kept)


def are_blank(fits: Mapping[str, Sequence[BriefFit]]) -> bool:
    """Whether the fits of neither view have groups in common, so that thorough ones must decide."""
    return max(map(_shared, fits.values())) < MARGIN


def _shared(fits: Sequence[BriefFit]) -> float:
    return shared_information(Sample.of_fits(fits).phi)


def choose(fits: Mapping[str, Sequence[BriefFit]], screened: bool) -> tuple[str, str]:
    """The view whose fits have more in common, and the reason in words.

    The columns win a tie, since they are what the user measured. Screened ones do not: they were kept for
    being alike, which makes any groups in them look steady.
    """
    usual, other = ("scores", "columns") if screened else ("columns", "scores")
    if min(map(len, fits.values())) < 2:
        return usual, "since the time limit left no time to compare the views"
    shared = {view: _shared(own) for view, own in fits.items()}
    if shared[other] > LEAD * shared[usual] + MARGIN:
        view, reason = other, f"since independent fits to them had more in common than fits to the {usual}"
    else:
        view, reason = usual, f"since independent fits to the {other} did not have clearly more in common"
    return view, reason + f"; screening kept {KEPT} of them" * (screened and view == "columns")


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


def _why_untried(dataset: Dataset, settings: Settings) -> str | None:
    """Why the columns are taken without trying the scores, if they are."""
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
    if dataset.n_rows < FEWEST_ROWS and count <= SCREENED:
        return "since the rows are too few to estimate scores"
    return None


def _in_view(settings: Settings, reduction: Reduction, reason: str | None) -> Settings:
    update = {"view": "columns" if reduction.scores is None else "scores", "view_reason": reason}
    return reduction.adapted(settings).model_copy(update=update).resolved(reduction.sampled)
