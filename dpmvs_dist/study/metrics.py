"""The paper's measures of a fit against the truth."""

from collections.abc import Collection

from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score, fowlkes_mallows_score
from sklearn.metrics.cluster import contingency_matrix


def accuracy(truth: ArrayLike, labels: ArrayLike) -> float:
    """The share of rows that agree under the best one-to-one matching of groups."""
    counts = contingency_matrix(truth, labels)
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / counts.sum())


def partition_scores(truth: ArrayLike, labels: ArrayLike) -> dict[str, float]:
    """Accuracy, the Fowlkes-Mallows index and the adjusted Rand index."""
    return {
        "acc": accuracy(truth, labels),
        "fi": float(fowlkes_mallows_score(truth, labels)),
        "ari": float(adjusted_rand_score(truth, labels)),
    }


def selection_scores(
    informative: Collection[str], selected: Collection[str], columns: int
) -> dict[str, float]:
    """The number selected, and the share of all columns that are rightly in or rightly out."""
    return {"p1": len(selected), "pvc": 1 - len(set(informative) ^ set(selected)) / columns}
