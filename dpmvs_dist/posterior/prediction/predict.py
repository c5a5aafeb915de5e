"""Memberships of new rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.posterior.estimates.partitions import Labels, reported_numbers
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
    return predictor(run, labels)(new)


def predictor(
    run: FittedRun, labels: ArrayLike, chains: Sequence[int] | None = None
) -> Callable[[Dataset], pd.DataFrame]:
    """`predict` for one batch of rows after another, by the model that these chains hold."""
    mixtures = [replace(one, latent=np.zeros((0, 0))) for one in draw_mixtures(run, DRAWS, SPACING, chains)]

    def place(new: Dataset) -> pd.DataFrame:
        table, rng = run.settings.latent(new, run.dataset), np.random.default_rng(run.settings.seed)
        with one_thread():
            known, unknown = average_memberships(mixtures, np.asarray(labels), table, rng)
        return membership_table(new, known, outlier=unknown > 0.5, new_cluster_probability=unknown)

    return place


def average_memberships(
    mixtures: Iterable[Mixture], labels: Labels, table: LatentTable, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each row's probabilities among the reported clusters, and its probability of being in none."""
    cells, n_groups = Cells.of(table), int(labels.max())
    # In logarithms, so that a row far from every cluster still has a nearest one.
    total = np.full((table.n_rows, n_groups + 1), -np.inf)
    for mixture in mixtures:
        uniforms = stratified_uniforms(rng, table.lower.shape[1] + bool(table.shaped), PARTICLES)
        by_cluster = log_memberships(mixture, cells, uniforms)
        reported = np.append(reported_numbers(mixture.labels, labels), 0)
        for number in np.unique(reported):
            share = logsumexp(by_cluster[:, reported == number], axis=1)
            total[:, number] = np.logaddexp(total[:, number], share)
    return softmax(total[:, 1:], axis=1), softmax(total, axis=1)[:, 0]
