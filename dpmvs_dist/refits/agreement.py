"""How alike two groupings of the same rows are. Groups are numbered from 1."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def cross_table(first: ArrayLike, second: ArrayLike, groups: int) -> NDArray[np.int64]:
    """Numbers of rows, with a line for each of the `groups` that the first may have."""
    first, second = np.asarray(first), np.asarray(second)
    counts = np.zeros((groups, second.max()), np.int64)
    np.add.at(counts, (first - 1, second - 1), 1)
    return counts


def jaccards(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each pair of groups, the rows in both as a share of those in either."""
    return counts / np.maximum(counts.sum(axis=1, keepdims=True) + counts.sum(axis=0) - counts, 1)


def kappas(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each pair of groups, Cohen's kappa of being in them. Two large groups share many rows by chance."""
    both = counts / counts.sum()
    first, second = both.sum(axis=1, keepdims=True), both.sum(axis=0)
    return 2 * (both - first * second) / (first + second - 2 * first * second).clip(1e-12)
