"""The table as the sampler sees it: a range for every cell of a standardised latent table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class LatentTable:
    """n rows of p variables, held in q ≥ p latent columns.

    A cell's range is a point if exact, the whole line if missing, a half-line if censored and the gap
    between two cut-points if ordinal. A binary variable has one column, cut at zero. A nominal variable
    with L ≥ 3 levels has L − 1 unbounded columns: level 0 means that all are negative, and level k that
    the k-th is the largest and positive.
    """

    lower: NDArray[np.float64]  # (n, q)
    upper: NDArray[np.float64]  # (n, q)
    starts: NDArray[np.int64]  # (p + 1,): variable j owns the columns starts[j]:starts[j + 1]
    probit: NDArray[np.bool_]  # (q,): a column of a binary or nominal variable, whose data fix no scale
    level: NDArray[np.int64]  # (n, p): a nominal cell's level; −1 if missing or not nominal

    @property
    def n_rows(self) -> int:
        return self.lower.shape[0]

    @property
    def n_variables(self) -> int:
        return len(self.starts) - 1

    @classmethod
    def from_bounds(cls, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> "LatentTable":
        """A table with no binary or nominal variable."""
        n, p = lower.shape
        return cls(lower, upper, np.arange(p + 1), np.zeros(p, dtype=bool), np.full((n, p), -1))
