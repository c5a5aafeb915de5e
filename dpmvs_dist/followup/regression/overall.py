"""The test that all groups are alike in an outcome."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from dpmvs_dist.arrays import Floats


class Overall(NamedTuple):
    test: str
    statistic: float = np.nan
    df: float = np.nan
    df_error: float = np.nan  # of an F test
    p: float = np.nan


def chi_square(test: str, statistic: float, df: int, design_df: float = np.inf) -> Overall:
    """A variance from few sampling units makes it an F test, with Korn and Graubard's adjustment."""
    if not 0 < df <= design_df:
        return Overall(test)
    if np.isinf(design_df):
        return Overall(test, statistic, df, np.nan, chdtrc(df, statistic))
    left = design_df - df + 1
    statistic *= left / design_df / df
    return Overall(f"{test} F", statistic, df, left, fdtrc(df, left, statistic))


def distances(estimates: Floats, covariance: Floats, each: int = 1) -> Floats:
    """dᵀ V⁻¹ d for the groups' differences d from the first. Each group has `each` lines of `estimates`."""
    marks = np.eye(len(estimates) // each)
    contrasts = np.kron(marks[1:] - marks[:1], np.eye(each))
    gaps = contrasts @ estimates
    return gaps.T @ np.linalg.pinv(contrasts @ covariance @ contrasts.T, hermitian=True) @ gaps


def welch(means: Floats, covariance: Floats, rows: Floats) -> Overall:
    """Wald's statistic, referred to F as in Welch's analysis of variance."""
    count, variances = len(means), np.diag(covariance)
    if count < 2 or variances.max() < 1e-24:
        return Overall("Welch's F")
    precisions = 1 / variances.clip(1e-12 * variances.max())
    unsure = ((1 - precisions / precisions.sum()) ** 2 / np.maximum(rows - 1, 1)).sum() / (count**2 - 1)
    statistic = float(distances(means, covariance)) / (count - 1) / (1 + 2 * (count - 2) * unsure)
    return Overall(
        "Welch's F", statistic, count - 1, 1 / (3 * unsure), fdtrc(count - 1, 1 / (3 * unsure), statistic)
    )
