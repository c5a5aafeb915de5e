"""95% intervals for means, shares and ratios."""

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from dpmvs_dist.arrays import Floats

QUANTILE = 0.975
Z = float(ndtri(QUANTILE))
NO_ROW = 0.05  # an end that is within so much of a row from 0 or 1 is put there
ENDLESS = 10.0  # a log ratio with a larger standard error is on its way to infinity


def mean_interval(mean: Floats, variance: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Student's, for so many effective rows."""
    reach = stdtrit(np.maximum(rows - 1, 1), QUANTILE) * np.sqrt(variance)
    return mean - reach, mean + reach


def share_interval(
    share: Floats, variance: Floats, rows: Floats, df: float = np.inf
) -> tuple[Floats, Floats]:
    """Wilson's: the θ with (θ − share)² = z² (other + θ (1 − θ) / rows). It has width at 0 and 1 too."""
    other = (variance * (quantile(df) / Z) ** 2 - share * (1 - share) / rows).clip(0)
    a, b, c = 1 + Z**2 / rows, share + Z**2 / rows / 2, share**2 - Z**2 * other
    reach = np.sqrt((b**2 - a * c).clip(0))
    lower, upper = (b - reach) / a, (b + reach) / a
    lower, upper = np.where(lower * rows < NO_ROW, 0, lower), np.where((1 - upper) * rows < NO_ROW, 1, upper)
    return lower.clip(0, share), upper.clip(share, 1)


def quantile(df: float) -> float:
    """Student's, for a design's degrees of freedom; Z if they are infinite."""
    return float(stdtrit(df, QUANTILE))


def wald(estimate: float, variance: float, df: float) -> list[float]:
    """The estimate, its interval and its p value."""
    se = np.sqrt(variance) if variance > 0 else np.nan
    return [
        estimate,
        estimate - quantile(df) * se,
        estimate + quantile(df) * se,
        2 * stdtr(df, -abs(estimate) / se),
    ]


def ratio(log: float, variance: float, df: float, unit: float = 1.0) -> list[float]:
    """exp(log / unit), its interval and its p value; NaN if it has no finite value."""
    if not 0 < variance < ENDLESS**2:
        return [np.nan] * 4
    *logs, p = wald(log, variance, df)
    with np.errstate(over="ignore"):
        return [*np.exp(np.array(logs) / unit), p]


def ratio_between(logs: Floats, covariance: Floats, a: int, b: int, df: float) -> list[float]:
    return ratio(logs[a] - logs[b], covariance[a, a] + covariance[b, b] - 2 * covariance[a, b], df)
