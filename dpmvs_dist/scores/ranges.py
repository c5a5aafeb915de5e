"""Cells as ranges on a normal scale, and a normal variable's moments within one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from dpmvs_dist.arrays import Floats, Ints

BLOCK_CELLS = 250_000


@dataclass(frozen=True)
class Ranges:
    """(rows, latent columns): a point if exact, the whole line if missing, and otherwise an interval."""

    lower: Floats
    upper: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lower.shape

    @property
    def observed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @property
    def coarse(self) -> NDArray[np.bool_]:
        return self.observed & (self.lower < self.upper)

    def of_rows(self, rows: Ints | slice) -> "Ranges":
        return Ranges(self.lower[rows], self.upper[rows])

    def of_columns(self, columns: Ints | slice) -> "Ranges":
        return Ranges(self.lower[:, columns], self.upper[:, columns])

    def blocks(self) -> Iterator[tuple[slice, "Ranges"]]:
        """Some columns at a time, so that no temporary is as large as the table."""
        width = max(1, BLOCK_CELLS // self.shape[0])
        for start in range(0, self.shape[1], width):
            yield (columns := slice(start, start + width)), self.of_columns(columns)

    def centres(self) -> Floats:
        """Each cell's mean under a standard normal; 0 if it is missing."""
        centres, coarse = np.where(self.lower == self.upper, self.lower, 0.0), self.coarse
        centres[coarse] = truncated_moments(self.lower[coarse], self.upper[coarse])[0]
        return centres


def truncated_moments(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a standard normal within each interval, accurate in far tails.

    SciPy's `truncnorm.stats` takes one interval at a time.
    """
    sign = np.where(low > -high, -1.0, 1.0)  # the distribution function is accurate in the left tail
    near, far = np.maximum(sign * low, sign * high), np.minimum(sign * low, sign * high)
    near, far = near.clip(-1e3, 1e3), far.clip(-2e3, 1e3)
    log_near = log_ndtr(near)
    log_mass = log_near + np.log(-np.expm1(log_ndtr(far) - log_near).clip(max=-1e-300))
    at_near, at_far = (np.exp(-(end**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for end in (near, far))
    mean = at_far - at_near
    return sign * mean, (1 + far * at_far - near * at_near - mean**2).clip(0, 1)
