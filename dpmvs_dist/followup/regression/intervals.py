"""95% intervals for means, shares and ratios."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from dpmvs_dist.arrays import Floats

QUANTILE = 0.975
Z = float(ndtri(QUANTILE))
NO_ROW = 0.05  # an end that is within so much of a row from 0 or 1 is put there
ENDLESS = 10.0  # a log ratio with a larger standard error is on its way to infinity


def mean_interval(mean: Floats, variance: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Student's, for so many effective rows."""
    reach = stdtrit(np.maximum(rows - 1, 1), QUANTILE) * np.sqrt(variance)
    return mean - reach, mean + reach


def share_interval(share: Floats, variance: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Wilson's: the θ with (θ − share)² = z² (other + θ (1 − θ) / rows). It has width at 0 and 1 too."""
    other = (variance - share * (1 - share) / rows).clip(0)
    a, b, c = 1 + Z**2 / rows, share + Z**2 / rows / 2, share**2 - Z**2 * other
    reach = np.sqrt((b**2 - a * c).clip(0))
    lower, upper = (b - reach) / a, (b + reach) / a
    lower, upper = np.where(lower * rows < NO_ROW, 0, lower), np.where((1 - upper) * rows < NO_ROW, 1, upper)
    return lower.clip(0, share), upper.clip(share, 1)


def ratio_between(logs: Floats, covariance: Floats, a: int, b: int, unit: float = 1.0) -> list[float]:
    """exp((logs[a] − logs[b]) / unit), its Wald interval and its p value; NaN if it has no finite value."""
    variance = covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
    if not 0 < variance < ENDLESS**2:
        return [np.nan] * 4
    gap, se = logs[a] - logs[b], np.sqrt(variance)
    with np.errstate(over="ignore"):
        return [*np.exp((gap + np.array([0, -Z, Z]) * se) / unit), 2 * ndtr(-abs(gap) / se)]
