"""A simulated table with the truth behind it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.options import ColumnOptions


@dataclass(frozen=True)
class Simulated:
    """One replicate of one case."""

    data: pd.DataFrame
    labels: NDArray[np.int64]  # each row's true group, from 1
    informative: tuple[str, ...]
    options: ColumnOptions  # the true kinds and limits of the columns
    complete: pd.DataFrame  # `data` before any cell was hidden


@dataclass(frozen=True)
class GaussianMixture:
    """The distribution of the informative columns."""

    weights: NDArray[np.float64]  # (groups,)
    means: NDArray[np.float64]  # (groups, columns)
    covariances: NDArray[np.float64]  # (groups, columns, columns)

    def draw(self, rows: int, rng: np.random.Generator) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Group labels from 1, and the rows' values."""
        index = rng.choice(len(self.weights), size=rows, p=self.weights)
        noise = rng.standard_normal((rows, self.means.shape[1]))
        factors = np.linalg.cholesky(self.covariances)
        return index + 1, self.means[index] + np.einsum("ijk,ik->ij", factors[index], noise)


def correlation(signs: list[int], strength: float) -> NDArray[np.float64]:
    """A correlation matrix whose entry (i, j) off the diagonal is strength · signs[i] · signs[j]."""
    return strength * np.outer(signs, signs) + (1 - strength) * np.eye(len(signs))


def standardised(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
