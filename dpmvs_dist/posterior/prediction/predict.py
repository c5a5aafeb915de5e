"""Memberships of new rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.latent import LatentTable
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.posterior.estimates.partitions import Labels, likest_group, smallest_group
from dpmvs_dist.posterior.prediction.cluster_chances import Cells, log_memberships
from dpmvs_dist.posterior.prediction.interval_chances import Floats, stratified_uniforms
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, draw_mixtures
from dpmvs_dist.posterior.tables import membership_table
from dpmvs_dist.sampler.records import Mixture

DRAWS = 100
SPACING = 10
PARTICLES = 64


def predict(run: FittedRun, labels: ArrayLike, new: Dataset) -> pd.DataFrame:
    """A line per row of `new`, which comes from `run.dataset.like`; `labels` are the reported clusters.

    p_1 … p_K take the row to be in a known cluster; `new_cluster_probability` is the chance that it is not.
    """
    rng = np.random.default_rng(run.settings.seed)
    mixtures = draw_mixtures(run, DRAWS, SPACING)
    with one_thread():
        known, unknown = average_memberships(mixtures, np.asarray(labels), run.settings.latent(new), rng)
    return membership_table(new, known, outlier=unknown > 0.5, new_cluster_probability=unknown)


def average_memberships(
    mixtures: Iterable[Mixture], labels: Labels, table: LatentTable, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each row's probabilities among the reported clusters, and its probability of being in none."""
    cells, n_groups = Cells.of(table), int(labels.max())
    # In logarithms, so that a row far from every cluster still has a nearest one.
    total = np.full((table.n_rows, n_groups + 1), -np.inf)
    for mixture in mixtures:
        uniforms = stratified_uniforms(rng, table.lower.shape[1], PARTICLES)
        by_cluster = log_memberships(mixture, cells, uniforms)
        reported = np.append(reported_numbers(mixture.labels, labels), 0)
        for number in np.unique(reported):
            share = logsumexp(by_cluster[:, reported == number], axis=1)
            total[:, number] = np.logaddexp(total[:, number], share)
    return softmax(total[:, 1:], axis=1), softmax(total, axis=1)[:, 0]


def reported_numbers(drawn: Labels, labels: Labels) -> Labels:
    """For each cluster of a draw, the number of the reported cluster that it is like, or 0 for a stray."""
    overlap = np.zeros((drawn.max() + 1, labels.max()))
    np.add.at(overlap, (drawn, labels - 1), 1)
    sizes, group_sizes = overlap.sum(axis=1), overlap.sum(axis=0)
    likest = likest_group(overlap, group_sizes)
    # The smallest groups dip under the least size in some draws, and are still themselves.
    small = (sizes < min(smallest_group(len(labels)), sizes.max())) & (2 * sizes <= group_sizes[likest])
    return np.where(small, 0, likest + 1)
