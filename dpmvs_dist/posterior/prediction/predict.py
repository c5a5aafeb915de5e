"""Memberships of new rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.posterior.estimates.partitions import Labels, reported_numbers
from dpmvs_dist.posterior.prediction.component_probabilities import Rectangles, log_memberships
from dpmvs_dist.posterior.prediction.from_scores import noisy_memberships
from dpmvs_dist.posterior.prediction.interval_probabilities import stratified_uniforms
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, draw_mixtures, lens_of, sampled
from dpmvs_dist.posterior.tables import membership_table
from dpmvs_dist.sampler.records import Mixture
from dpmvs_dist.scores.scoring import Measured

DRAWS = 100
SPACING = 10
PARTICLES = 16  # for each draw; their error is far below that of averaging so few draws
NOISY_STRIDE = (
    4  # a row with noisy scores needs a matrix of its own for each component, so it gets fewer draws
)


def predict(run: FittedRun, labels: ArrayLike, new: Dataset) -> pd.DataFrame:
    """A line per row of `new`, which comes from `run.dataset.like`; `labels` are the reported clusters.

    p_1 … p_K take the row to be in a known cluster; `new_cluster_probability` is that it is not.
    """
    return predictor(run, labels)(new)


def predictor(
    run: FittedRun, labels: ArrayLike, chains: Sequence[int] | None = None
) -> Callable[[Dataset], pd.DataFrame]:
    """`predict` for one batch of rows after another, by the model that these chains hold."""
    mixtures = [replace(one, latent=np.zeros((0, 0))) for one in draw_mixtures(run, DRAWS, SPACING, chains)]

    def place(new: Dataset) -> pd.DataFrame:
        with one_thread():
            known, unknown = _memberships(run, mixtures, np.asarray(labels), new)
        return membership_table(new, known, outlier=unknown > 0.5, new_cluster_probability=unknown)

    return place


def _memberships(
    run: FittedRun, mixtures: list[Mixture], labels: Labels, new: Dataset
) -> tuple[Floats, Floats]:
    lens, rng = lens_of(run), np.random.default_rng(run.settings.seed)
    if lens is None or lens.scores is None:
        table = run.settings.latent(new if lens is None else lens.of(new), sampled(run))
        return average_memberships(mixtures, labels, table, rng)
    measured = lens.scores.measure(new)
    ranges = lens.scores.scoring.ranges(measured)
    noisy = (ranges[1] < ranges[2]).any(axis=1)
    points = LatentTable.from_bounds(ranges[1][~noisy], ranges[2][~noisy])
    known, unknown = np.empty((new.n_rows, labels.max())), np.empty(new.n_rows)
    if not noisy.all():
        known[~noisy], unknown[~noisy] = average_memberships(mixtures, labels, points, rng)
    if noisy.any():
        rest = Measured(measured.values[noisy], measured.errors[noisy])
        draws = ((one, noisy_memberships(one, rest)) for one in mixtures[::NOISY_STRIDE])
        known[noisy], unknown[noisy] = _averaged(draws, labels, len(rest.values))
    return known, unknown


def average_memberships(
    mixtures: Iterable[Mixture], labels: Labels, table: LatentTable, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each row's probabilities among the reported clusters, and its probability of being in none."""
    cells, size = Rectangles.of(table), table.lower.shape[1] + bool(table.shaped)
    draws = (
        (one, log_memberships(one, cells, stratified_uniforms(rng, size, PARTICLES))) for one in mixtures
    )
    return _averaged(draws, labels, table.n_rows)


def _averaged(draws: Iterable[tuple[Mixture, Floats]], labels: Labels, rows: int) -> tuple[Floats, Floats]:
    # In logarithms, so that a row far from every cluster still has a nearest one.
    total = np.full((rows, int(labels.max()) + 1), -np.inf)
    for mixture, by_cluster in draws:
        reported = np.append(reported_numbers(mixture.labels, labels), 0)
        for number in np.unique(reported):
            share = logsumexp(by_cluster[:, reported == number], axis=1)
            total[:, number] = np.logaddexp(total[:, number], share)
    return softmax(total[:, 1:], axis=1), softmax(total, axis=1)[:, 0]
