"""How alike two groupings of the same rows are. Groups are numbered from 1."""

import numpy as np
from numpy.typing import NDArray


def jaccards(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each pair of groups, the rows in both as a share of those in either."""
    return counts / np.maximum(counts.sum(axis=1, keepdims=True) + counts.sum(axis=0) - counts, 1)


def kappas(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each pair of groups, Cohen's kappa of being in them. Two large groups share many rows by chance."""
    both = counts / counts.sum()
    first, second = both.sum(axis=1, keepdims=True), both.sum(axis=0)
    return 2 * (both - first * second) / (first + second - 2 * first * second).clip(1e-12)
