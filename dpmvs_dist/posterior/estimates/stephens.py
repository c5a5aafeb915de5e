"""Stephens' (2000) relabelling, for draws with unequal numbers of clusters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from dpmvs_dist.posterior.estimates.partitions import Labels, Partitions, indicators

MAX_PASSES = 10
# Passes stop once no row's probability of a leading label moves by more than this, which is below its Monte
# Carlo error. Labels that lead in no row belong to passing clusters, and would go on trading places for long.
NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Alignment:
    labels: Labels  # by block; no two blocks of a draw share one
    probabilities: NDArray[np.float64]  # P, (rows, labels): the share of draws that give a row a label


def align(partitions: Partitions, start: Labels) -> Alignment:
    """Relabel each draw to lie nearest P in Kullback-Leibler divergence, recompute P, and repeat.

    P begins as `start`, whose label numbers are kept. A negative label there leaves the row undecided.
    It is settled on the pilot draws, and a last pass takes in all.
    """
    width = max(int(partitions.counts.max()), int(start.max()) + 1)
    probabilities = indicators(start, width).astype(np.float64)
    pilot = partitions.pilot
    for _ in range(MAX_PASSES):
        previous, probabilities = probabilities, _relabel(pilot, probabilities).probabilities
        leading = np.unique(probabilities.argmax(axis=1))
        if np.abs(probabilities - previous)[:, leading].max() <= NEGLIGIBLE:
            break
    return _relabel(partitions, probabilities)


def _relabel(partitions: Partitions, probabilities: NDArray[np.float64]) -> Alignment:
    # Half a draw's weight keeps the logarithm finite where a row never had a label.
    gain = partitions.block_sums(np.log(probabilities + 0.5 / partitions.pilot.n_draws))
    labels = _assign(partitions, gain)
    return Alignment(labels, partitions.row_means(indicators(labels, probabilities.shape[1])))


def _assign(partitions: Partitions, gain: NDArray[np.float32]) -> Labels:
    """The best one-to-one labels for the blocks of each draw."""
    labels = gain.argmax(axis=1)
    # Where every block wants a different label, that is already the optimum.
    wanted, times = np.unique(partitions.draw_of * gain.shape[1] + labels, return_counts=True)
    cost, starts = -gain.astype(np.float64), partitions.starts.tolist()
    for draw in np.unique(wanted[times > 1] // gain.shape[1]).tolist():
        blocks = slice(starts[draw], starts[draw + 1])
        labels[blocks] = linear_sum_assignment(cost[blocks])[1]
    return labels
