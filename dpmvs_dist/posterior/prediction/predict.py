"""Memberships of new rows."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.estimates.partitions import Labels
from dpmvs_dist.posterior.prediction.component_probabilities import Rectangles, log_memberships
from dpmvs_dist.posterior.prediction.from_scores import noisy_memberships
from dpmvs_dist.posterior.prediction.interval_probabilities import stratified_uniforms
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, reduction_of, sampled
from dpmvs_dist.posterior.prediction.stored_model import StoredModel
from dpmvs_dist.posterior.tables import membership_table
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.scores.scoring import Measured
from dpmvs_dist.threads import one_thread

PARTICLES = 16  # for each draw; their error is far below that of averaging so few draws
NOISY_DRAWS = 24  # a row with noisy scores needs a matrix of its own for each component, so it gets fewer


def predictor(run: FittedRun, model: StoredModel) -> Callable[[Dataset], pd.DataFrame]:
    """For one batch after another from `run.dataset.like`, a line per row.

    p_1 … p_K take the row to be in a known cluster; `new_cluster_probability` is that it is not.
    """

    def place(new: Dataset) -> pd.DataFrame:
        with one_thread():
            known, unknown = _memberships(run, model, new)
        return membership_table(new, known, outlier=unknown > 0.5, new_cluster_probability=unknown)

    return place


def _memberships(run: FittedRun, model: StoredModel, new: Dataset) -> tuple[Floats, Floats]:
    reduction, rng = reduction_of(run), np.random.default_rng(run.settings.seed)
    if reduction.scores is None:
        return average_memberships(model, run.settings.latent(reduction.of(new), sampled(run)), rng)
    measured = reduction.scores.measure(reduction.adjust(new))
    ranges = reduction.scores.scoring.ranges(measured)
    noisy = (ranges[1] < ranges[2]).any(axis=1)
    points = LatentTable.from_bounds(ranges[1][~noisy], ranges[2][~noisy])
    known, unknown = np.empty((new.n_rows, model.n_groups)), np.empty(new.n_rows)
    if not noisy.all():
        known[~noisy], unknown[~noisy] = average_memberships(model, points, rng)
    if noisy.any():
        rest = Measured(measured.values[noisy], measured.errors[noisy])
        few = spaced(len(model.mixtures), NOISY_DRAWS)
        draws = ((model.numbers[k], noisy_memberships(model.mixtures[k], rest)) for k in few)
        known[noisy], unknown[noisy] = _averaged(draws, model.n_groups, len(rest.values))
    return known, unknown


def average_memberships(
    model: StoredModel, table: LatentTable, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each row's probabilities among the reported clusters, and its probability of being in none."""
    cells, size = Rectangles.of(table), table.lower.shape[1] + bool(table.shaped)
    drawn = (log_memberships(one, cells, stratified_uniforms(rng, size, PARTICLES)) for one in model.mixtures)
    return _averaged(zip(model.numbers, drawn, strict=True), model.n_groups, table.n_rows)


def _averaged(draws: Iterable[tuple[Labels, Floats]], groups: int, rows: int) -> tuple[Floats, Floats]:
    # In logarithms, so that a row far from every cluster still has a nearest one.
    total = np.full((rows, groups + 1), -np.inf)
    for numbers, by_cluster in draws:
        reported = np.append(numbers, 0)
        for number in np.unique(reported):
            share = logsumexp(by_cluster[:, reported == number], axis=1)
            total[:, number] = np.logaddexp(total[:, number], share)
    return softmax(total[:, 1:], axis=1), softmax(total, axis=1)[:, 0]
