"""Tables in which the groups explain every relation, with each cell reduced to one of a few bins.

Within a group the columns are independent, as latent class analysis takes them to be, except that
measurements keep their correlations, as a Gaussian copula. Each row keeps its missing cells.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from dpmvs_dist.arrays import Floats, Ints

BINS = 4  # of a measurement
MOST_LEVELS = 8  # a longer scale is binned likewise, and of more categories the rarest are joined


def binned(cells: Floats, ordered: bool) -> Ints:
    """Bins from 0, and −1 if missing. A scale's are of about equal size, and never part equal cells."""
    seen, bins = ~np.isnan(cells), np.full(len(cells), -1)
    _, places, counts = np.unique(cells[seen], return_inverse=True, return_counts=True)
    own = np.arange(len(counts))
    if len(counts) > MOST_LEVELS and ordered:
        own = (BINS * (counts.cumsum() - counts / 2) / len(places)).astype(int)
    elif len(counts) > MOST_LEVELS:
        own = np.argsort(np.argsort(-counts, kind="stable")).clip(max=MOST_LEVELS - 1)
    bins[seen] = np.unique(own, return_inverse=True)[1][places]
    return bins


def replicates(
    cells: Floats, bins: Ints, measured: NDArray[np.bool_], labels: Ints, count: int, rng: np.random.Generator
) -> Iterator[Ints]:
    """`count` tables like the (rows, variables) `bins` of `cells`, for one draw of the rows' groups."""
    width, groups = bins.max() + 1, []
    for rows in (np.flatnonzero(labels == label) for label in np.unique(labels)):
        counts = (bins[rows, :, None] == np.arange(width)).sum(axis=0)
        prior = 0.5 * (np.arange(width) <= bins.max(axis=0).clip(0)[:, None])
        groups.append((rows, counts + prior, _correlation_root(cells[np.ix_(rows, measured)])))
    for _ in range(count):
        table = np.empty_like(bins)
        for rows, counts, root in groups:
            reached = rng.gamma(counts).cumsum(axis=1)  # the bins' shares, from their Dirichlet posterior
            scores = rng.standard_normal((len(rows), len(measured)))
            scores[:, measured] = scores[:, measured] @ root.T
            table[rows] = (scores[..., None] > ndtri(reached[:, :-1] / reached[:, -1:])).sum(axis=2)
        yield np.where(bins < 0, -1, table)


def _correlation_root(cells: Floats) -> Floats:
    """R, with R Rᵀ the correlations of the normal variables that have the columns' ranks.

    A cell's score is that variable's mean over the cell's ranks. Ties weaken the scores' covariance by the
    product of their variances, to first order, and that is undone.
    """
    scores, seen = np.zeros(cells.shape), ~np.isnan(cells)
    for j, rows in enumerate(seen.T):
        _, places, counts = np.unique(cells[rows, j], return_inverse=True, return_counts=True)
        density = np.exp(-(ndtri(np.append(0, counts.cumsum()) / max(len(places), 1)) ** 2) / 2)
        scores[rows, j] = (-np.diff(density) / np.sqrt(2 * np.pi) * len(places) / counts)[places]
    products = scores.T @ scores / (1.0 * seen.T @ seen).clip(1)
    correlations = (products / np.outer(np.diag(products), np.diag(products)).clip(1e-12)).clip(-1, 1)
    np.fill_diagonal(correlations, 1)
    sizes, axes = np.linalg.eigh(correlations)
    root = axes * np.sqrt(sizes.clip(0))
    return root / np.linalg.norm(root, axis=1, keepdims=True)
