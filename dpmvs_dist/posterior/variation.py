"""The partition with the least expected variation of information (VI) from the draws.

With f(x) = x log x, n VI(c, φ) = Σ f(sizes of c) + Σ f(sizes of φ) − 2 Σ f(overlaps of their clusters). The
expectation is taken exactly over the sample, from overlaps alone: no rows × rows matrix is formed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from dpmvs_dist.posterior.partitions import Labels, Partitions, indicators, renumbered
from dpmvs_dist.posterior.thinning import spaced

CANDIDATES = 16  # draws that are scored as starting points
DESCENTS = 3  # of which the best are improved
MAX_STEPS = 60
MAX_CLUSTERS = 256  # beyond this the search opens no new cluster, which bounds its arrays
SLACK = 1e-3  # in n VI; above the rounding of single-precision sums


def expected_vi(partitions: Partitions, labels: Labels) -> float:
    """The mean VI between `labels` and the draws, in nats."""
    constant = _f(partitions.sizes).sum() / partitions.n_draws
    return float(_loss(partitions, labels) + constant) / partitions.n_rows


def minimise_vi(partitions: Partitions) -> Labels:
    """The best local minimum reached from the most central draws, or the single cluster if that is better."""
    starts = [partitions.draw(t) for t in spaced(partitions.n_draws, CANDIDATES)]
    starts.sort(key=lambda labels: _loss(partitions, labels))
    single = np.zeros(partitions.n_rows, dtype=np.int64)
    ends = [_descend(partitions, labels) for labels in [single, *starts[:DESCENTS]]]
    return min(ends, key=lambda end: end[1])[0]


def _f(counts: NDArray[Any]) -> NDArray[np.float64]:
    counts = np.maximum(counts, 0).astype(np.float64)
    return xlogy(counts, counts)


def _overlap(partitions: Partitions, labels: Labels) -> NDArray[np.int64]:
    """(blocks, clusters): the rows that each block shares with each cluster."""
    return partitions.block_sums(indicators(labels)).astype(np.int64)


def _loss(partitions: Partitions, labels: Labels) -> float:
    """n E[VI], less the term that does not depend on `labels`."""
    return float(
        _f(np.bincount(labels)).sum() - 2 * _f(_overlap(partitions, labels)).sum() / partitions.n_draws
    )


def _descend(partitions: Partitions, labels: Labels) -> tuple[Labels, float]:
    loss = _loss(partitions, labels)
    for _ in range(MAX_STEPS):
        overlap = _overlap(partitions, labels)
        step = _move_rows(partitions, labels, overlap, loss) or _merge(partitions, labels, overlap, loss)
        if step is None:
            break
        labels, loss = step
    return labels, loss


def _move_rows(
    partitions: Partitions, labels: Labels, overlap: NDArray[np.int64], loss: float
) -> tuple[Labels, float] | None:
    """Move every row that would gain by moving alone; if together they lose, the better half, and so on."""
    sizes, rows = np.bincount(labels), np.arange(partitions.n_rows)
    step = np.diff(_f(np.arange(-1, partitions.n_rows + 2)))  # step[x] = f(x) − f(x − 1)
    joining = step[sizes + 1] - 2 * partitions.row_means(step[overlap + 1])
    staying = (step[sizes] - 2 * partitions.row_means(step[overlap]))[rows, labels]
    joining[rows, labels] = staying
    target, cost = joining.argmin(axis=1), joining.min(axis=1)
    # A cluster of its own costs a row f(1) − 2 f(1) = 0.
    alone = np.argsort(-cost)[: np.clip(MAX_CLUSTERS - len(sizes), 0, np.count_nonzero(cost > 0))]
    target[alone], cost[alone] = len(sizes) + np.arange(len(alone)), 0
    gain = staying - cost
    movers = np.argsort(-gain)[: np.count_nonzero(gain > SLACK)]
    while len(movers):
        moved = labels.copy()
        moved[movers] = target[movers]
        moved = renumbered(moved)
        if (new_loss := _loss(partitions, moved)) < loss:
            return moved, new_loss
        movers = movers[: len(movers) // 2]
    return None


def _merge(
    partitions: Partitions, labels: Labels, overlap: NDArray[np.int64], loss: float
) -> tuple[Labels, float] | None:
    """Join the two clusters whose union gains most."""
    sizes, f = np.bincount(labels), _f(np.arange(partitions.n_rows + 1))
    best, pair = -SLACK, None
    for a in range(len(sizes) - 1):
        shared = overlap[overlap[:, a] > 0]  # other blocks' terms do not change
        own, later = shared[:, [a]], shared[:, a + 1 :]
        agreement = (f[own + later] - f[own] - f[later]).sum(axis=0) / partitions.n_draws
        change = f[sizes[a] + sizes[a + 1 :]] - f[sizes[a]] - f[sizes[a + 1 :]] - 2 * agreement
        if change.min() < best:
            best, pair = change.min(), (a, a + 1 + change.argmin())
    if pair is None:
        return None
    return renumbered(np.where(labels == pair[1], pair[0], labels)), loss + best
