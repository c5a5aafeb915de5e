"""A trial of the scores after all, where `auto` took the columns without one and they show no groups."""

from dataclasses import replace

import numpy as np

from dpmvs_dist.api.steps.view import FEWEST_ROWS, FEWEST_VARIABLES, why_untried
from dpmvs_dist.api.steps.view_trial import Trial
from dpmvs_dist.arrays import Ints
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.posterior.checks.convergence import MIN_DRAWS
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.posterior.prediction.user_columns import with_other_answer
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.scores.lens import Lens, Scores
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.markers import find_markers
from dpmvs_dist.settings import Settings

MOSTLY = 0.9  # of the rows outside the largest group must be outside its set
MARKING = 0.05  # of a column's variance lies between the groups


def with_last_look(posterior: Posterior, dataset: Dataset, settings: Settings) -> Posterior:
    """The posterior with the scores' groups as another answer, or with the remark that they have none."""
    untried = settings.view_reason and settings.view == "columns" and why_untried(dataset, settings)
    possible = dataset.n_rows >= FEWEST_ROWS and len(dataset.variables) >= FEWEST_VARIABLES
    said = posterior.n_clusters == 1 and posterior.summary["iterations"] - (settings.warmup or 0) >= MIN_DRAWS
    if settings.exactly or not (said and untried and possible):
        return posterior
    with one_thread():
        labels = distinct_by_scores(dataset, settings.seed)
    if labels is not None:
        return with_other_answer(posterior, labels)
    reason = f"{settings.view_reason}. A trial of the scores found no distinct groups either"
    return replace(posterior, summary=posterior.summary | {"view_reason": reason})


def distinct_by_scores(dataset: Dataset, seed: int | None) -> Ints | None:
    """The trial's groups, if gaps part them and several columns mark them.

    The scores of a few levels are lumpy, so a gap alone may be the step between one column's levels.
    """
    margins = Margins(dataset)
    trial = Trial(Lens(dataset, Scores.fitted(margins)).sampled, Settings(seed=seed))
    if trial.n_groups == 1 or trial.parted < MOSTLY * trial.divided:
        return None
    labels = trial.all_labels()
    explained = find_markers(margins, labels[None])[1]
    return labels if np.count_nonzero(explained > MARKING) >= FEWEST_VARIABLES else None
