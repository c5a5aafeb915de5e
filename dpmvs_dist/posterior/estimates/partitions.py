"""A sample of partitions, held so that sums over it are sparse matrix products."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.sampler.records import smallest_group as smallest_group

Labels = NDArray[np.int64]  # one partition, numbered from 0

PILOT_DRAWS = 256


def renumbered(labels: NDArray[Any]) -> Labels:
    """The same partition, numbered from 0 by falling size; ties go by first row."""
    _, first, inverse, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes)))[inverse]


def indicators(labels: NDArray[Any], width: int | None = None) -> NDArray[np.float32]:
    """A column of ones and zeros per label. A negative label is in no column."""
    return (labels[:, None] == np.arange(width or labels.max() + 1)).astype(np.float32)


def crossed(one: NDArray[Any], other: NDArray[Any], lines: int = 0) -> NDArray[np.int64]:
    """The number of rows with each pair of labels, from 0, in at least so many lines."""
    lines, width = max(lines, int(one.max()) + 1), int(other.max()) + 1
    return np.bincount(one.astype(np.int64) * width + other, minlength=lines * width).reshape(lines, width)


class Partitions:
    """Label draws. Each cluster of each draw is a *block*; blocks are numbered through all draws in order."""

    def __init__(self, phi: NDArray[Any]) -> None:
        """`phi` is (draws, rows), numbered from 1 without gaps."""
        self.phi = phi
        self.n_draws, self.n_rows = phi.shape
        self.counts = phi.max(axis=1).astype(np.int64)  # clusters by draw
        self.starts = np.concatenate([[0], np.cumsum(self.counts)])  # draw t owns starts[t]:starts[t + 1]
        self.draw_of = np.repeat(np.arange(self.n_draws), self.counts)  # by block
        self.blocks = np.add(phi.T, self.starts[:-1] - 1, dtype=np.int32, order="C")  # (rows, draws)
        pointers = np.arange(self.n_rows + 1, dtype=np.int32) * self.n_draws
        ones = np.ones(phi.size, dtype=np.float32)
        self._member = csr_array((ones, self.blocks.ravel(), pointers), shape=(self.n_rows, self.starts[-1]))
        self.sizes = self.block_sums(np.ones(self.n_rows, dtype=np.float32)).astype(np.int64)

    @cached_property
    def pilot(self) -> "Partitions":
        """Enough of the draws to settle which groups there are, though not each row's probabilities."""
        return Partitions(self.phi[spaced(self.n_draws, PILOT_DRAWS)])

    def block_sums(self, by_row: NDArray[Any]) -> NDArray[np.float32]:
        """For each block, the sum of `by_row` over its rows."""
        return self._member.T @ by_row.astype(np.float32, copy=False)

    def row_means(self, by_block: NDArray[Any]) -> NDArray[np.float64]:
        """For each row, the mean of `by_block` over the blocks that hold it."""
        return (self._member @ by_block.astype(np.float32, copy=False)).astype(np.float64) / self.n_draws

    def draw(self, index: int) -> Labels:
        return self.phi[index].astype(np.int64) - 1


def likest_group(overlap: NDArray[Any], group_sizes: NDArray[Any]) -> Labels:
    """For each block, the group nearest it by the cosine of their indicators.

    Plain overlap would hand a small group's block to any large neighbour that lent it some rows.
    """
    return np.argmax(overlap / np.sqrt(np.maximum(group_sizes, 1)), axis=1)


def reported_numbers(drawn: Labels, labels: Labels) -> Labels:
    """For each cluster of a draw, the number of the reported cluster that it is like, or 0 for a stray."""
    overlap = crossed(drawn, labels - 1)
    sizes, group_sizes = overlap.sum(axis=1), overlap.sum(axis=0)
    likest = likest_group(overlap, group_sizes)
    # The smallest groups dip under the least size in some draws, and are still themselves.
    small = (sizes < min(smallest_group(len(labels)), sizes.max())) & (2 * sizes <= group_sizes[likest])
    return np.where(small, 0, likest + 1)
