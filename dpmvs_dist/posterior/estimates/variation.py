"""The partition with the least expected variation of information (VI) from the draws.

With f(x) = x log x, n VI(c, φ) = Σ f(sizes of c) + Σ f(sizes of φ) − 2 Σ f(overlaps of their clusters). The
expectation is taken exactly over the sample, from overlaps alone: no rows × rows matrix is formed.
"""

import heapq
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from dpmvs_dist.posterior.estimates.partitions import Labels, Partitions, indicators, renumbered
from dpmvs_dist.posterior.thinning import spaced

CANDIDATES = 16  # draws that are scored as starting points
DESCENTS = 3  # of which the best are improved
MAX_STEPS = 40
SLACK = 1e-3  # in n VI; above the rounding of single-precision sums
# A row in a cluster of its own adds f(1) = 0 to every sum. Such rows can be many, so they get no column.
ALONE = -1


@dataclass(frozen=True)
class _Candidate:
    labels: Labels  # from 0, or ALONE
    sizes: NDArray[np.int64]
    overlap: NDArray[np.int64]  # (blocks, clusters): the rows that the two share
    loss: float  # n E[VI], less the term that depends on the draws alone


def minimise_vi(partitions: Partitions) -> Labels:
    """The best of the local minima reached from the most central draws and from a single cluster."""
    search = _Search(partitions)
    drawn = (search.scored(partitions.draw(t)) for t in spaced(partitions.n_draws, CANDIDATES))
    single = search.scored(np.zeros(partitions.n_rows, dtype=np.int64))
    starts = [single, *heapq.nsmallest(DESCENTS, drawn, key=lambda start: start.loss)]
    labels = min(map(search.descend, starts), key=lambda end: end.loss).labels
    return renumbered(np.where(labels == ALONE, -1 - np.arange(len(labels)), labels))


class _Search:
    def __init__(self, partitions: Partitions) -> None:
        self.partitions = partitions
        counts = np.arange(partitions.n_rows + 2)
        self.f = xlogy(counts, counts)
        self.rise = np.diff(self.f, prepend=0).astype(np.float32)  # f(x) − f(x − 1)

    def scored(self, labels: Labels) -> _Candidate:
        sizes = np.bincount(labels[labels != ALONE], minlength=1)
        shared = sizes > 1
        shared[sizes.argmax()] = True  # so that there is always a column
        labels = np.append(np.where(shared, np.cumsum(shared) - 1, ALONE), ALONE)[labels]
        overlap = self.partitions.block_sums(indicators(labels, shared.sum())).astype(np.int64)
        loss = self.f[sizes].sum() - 2 * self.f[overlap].sum() / self.partitions.n_draws
        return _Candidate(labels, sizes[shared], overlap, float(loss))

    def descend(self, now: _Candidate) -> _Candidate:
        for _ in range(MAX_STEPS):
            better = self._move_rows(now) or self._merge(now)
            if better is None:
                break
            now = better
        return now

    def _move_rows(self, now: _Candidate) -> _Candidate | None:
        """Move every row that would gain by itself; if together they lose, the better half, and so on."""
        rise, means, rows = self.rise, self.partitions.row_means, np.arange(len(now.labels))
        # What each row adds to the loss in each cluster. The last column, of zeros, is for being ALONE.
        cost = np.pad(rise[now.sizes + 1] - 2 * means(rise[now.overlap + 1]), ((0, 0), (0, 1)))
        staying = np.pad(rise[now.sizes] - 2 * means(rise[now.overlap]), ((0, 0), (0, 1)))[rows, now.labels]
        cost[rows, now.labels] = staying
        target = np.append(np.arange(len(now.sizes)), ALONE)[cost.argmin(axis=1)]
        gain = staying - cost.min(axis=1)
        movers = np.argsort(-gain)[: np.count_nonzero(gain > SLACK)]
        while len(movers):
            labels = now.labels.copy()
            labels[movers] = target[movers]
            if (moved := self.scored(labels)).loss < now.loss:
                return moved
            movers = movers[: len(movers) // 2]
        return None

    def _merge(self, now: _Candidate) -> _Candidate | None:
        """Join pairs of clusters, the most gainful first. Pairs with no cluster in common gain separately."""
        f, sizes, count = self.f, now.sizes, len(now.sizes)
        change = np.zeros((count, count))
        for b in range(1, count):
            shared = now.overlap[now.overlap[:, b] > 0]  # other blocks' terms do not change
            own, earlier = shared[:, [b]], shared[:, :b]
            agreement = (f[own + earlier] - f[own] - f[earlier]).sum(axis=0) / self.partitions.n_draws
            change[:b, b] = f[sizes[b] + sizes[:b]] - f[sizes[b]] - f[sizes[:b]] - 2 * agreement
        labels, merged = now.labels.copy(), False
        while change.min() < -SLACK:
            pair = list(divmod(int(change.argmin()), count))
            labels[labels == pair[1]], merged = pair[0], True
            change[pair] = change[:, pair] = 0
        return self.scored(labels) if merged else None
