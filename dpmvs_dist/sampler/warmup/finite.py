"""Bring a start or a jolt to a finite mixture's number of components."""

import numpy as np

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.records import smallest_group
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.warmup.starts import as_numbers, k_means


def smallest_component(n_rows: int, exactly: int) -> int:
    """The fewest rows that it may have: enough for a group, unless that would leave no row free to move."""
    return max(1, min(smallest_group(n_rows), n_rows // (exactly + 1)))


def conform(state: State, engine: Engine, prior: Prior, rng: np.random.Generator) -> None:
    """Merge, split and fill up components until the prior allows the partition."""
    if not prior.exactly:
        return
    values, owner = as_numbers(state, engine)
    points, labels = values[:, state.selected[owner]], np.unique(state.labels, return_inverse=True)[1]
    while labels.max() >= prior.exactly:
        labels = _merge_nearest(points, labels)
    while labels.max() + 1 < prior.exactly:
        weights = np.bincount(labels) - 1.0
        rows = np.flatnonzero(labels == rng.choice(len(weights), p=weights / weights.sum()))
        second = k_means(points[rows], 2, rng) == 2
        labels[rows[second] if second.any() else rows[::2]] = labels.max() + 1
    for component in np.flatnonzero(np.bincount(labels) < prior.smallest):
        counts, centre = np.bincount(labels), points[labels == component].mean(axis=0)
        for row in np.argsort(((points - centre) ** 2).sum(axis=1), kind="stable"):
            if counts[component] == prior.smallest:
                break
            if counts[labels[row]] > prior.smallest:
                counts[[labels[row], component]] += -1, 1
                labels[row] = component
    state.labels[:] = labels + 1


def _merge_nearest(points: Floats, labels: Ints) -> Ints:
    """By Ward's criterion."""
    counts = np.bincount(labels)
    centres = np.array([points[labels == component].mean(axis=0) for component in range(len(counts))])
    costs = ((centres[:, None] - centres) ** 2).sum(axis=2) / (1 / counts[:, None] + 1 / counts)
    np.fill_diagonal(costs, np.inf)
    first, second = np.unravel_index(costs.argmin(), costs.shape)
    return np.unique(np.where(labels == first, second, labels), return_inverse=True)[1]
