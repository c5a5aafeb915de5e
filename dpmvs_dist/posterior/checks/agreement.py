"""Do the chains give the same inclusion and co-clustering probabilities?"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

# R-hat ≤ 1.01 takes about 100 effective draws in each chain, however many chains there are. With those, one
# chain's estimate of a probability has at most this standard error.
CHAIN_ERROR = 0.05
FALSE_ALARM = 0.05
MAX_POOLED_ERROR = 0.05
BATCHES = 5


def tolerance(chains: int, comparisons: int = 1) -> float:
    """The range of the chains' estimates that Monte Carlo error explains (Bonferroni over pairs)."""
    pairs = comparisons * chains * (chains - 1) / 2
    return float(np.sqrt(2) * CHAIN_ERROR * ndtri(1 - FALSE_ALARM / (2 * pairs)))


def pooled_error(indicators: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Batch-means standard error of each pooled probability, from a (chains, draws, variables) array.

    It exposes chains that each switch once or twice and happen to end with like averages.
    """
    batches = np.array_split(indicators, min(BATCHES, indicators.shape[1]), axis=1)
    means = np.concatenate([batch.mean(axis=1) for batch in batches])
    return means.std(axis=0, ddof=1) / np.sqrt(len(means))


def coclustering(labels: NDArray[Any]) -> NDArray[np.float32]:
    """The share of draws in which two rows are together, from the (draws, rows) labels of a few rows."""
    together = np.zeros((labels.shape[1], labels.shape[1]), dtype=np.float32)
    for label in np.flatnonzero(np.bincount(labels.ravel())):
        member = labels == label
        present = member[member.any(axis=1)].astype(np.float32)
        together += present.T @ present
    return together / np.float32(len(labels))
