"""The groups compared on an outcome, corrected for doubtful memberships.

If the outcome y is independent of the fitted columns within each group, E[y | row] = Σ_k p_k μ_k. So the
groups' means μ are the least-squares regression of y on the membership probabilities. That is the method of
Bolck, Croon and Hagenaars (BCH) with proportional assignment, whose weights are P (PᵀP)⁻¹.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from dpmvs_dist.followup.columns import Floats, Outcome
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.thinning import spaced

QUANTILE = 0.975
DRAWS = 400
LEAST_ROWS = 2  # of a group's own rows with an outcome

_FIGURES = ["estimate", "lower", "upper", "se", "plain", "plain_lower", "plain_upper"]
ESTIMATE_COLUMNS = ["outcome", "level", "cluster", *_FIGURES, "observed", "missing"]
DIFFERENCE_COLUMNS = ["outcome", "level", "cluster", "versus", *_FIGURES]


@dataclass(frozen=True)
class Means:
    """One quantity in each group; NaN where a group has too few rows."""

    estimate: Floats
    lower: Floats
    upper: Floats
    covariance: Floats

    def line(self, k: int) -> list[float]:
        return [self.estimate[k], self.lower[k], self.upper[k], np.sqrt(self.covariance[k, k])]

    def difference(self, a: int, b: int) -> list[float]:
        """Group a less group b. The interval is put together from the two groups' own (Newcombe's way)."""
        gap, shared = self.estimate[a] - self.estimate[b], self.covariance[a, b]
        product = self.covariance[a, a] * self.covariance[b, b]
        correlation = np.clip(shared / np.sqrt(product), -1, 1) if product > 0 else 0.0
        below, above = self.estimate - self.lower, self.upper - self.estimate
        down, up = (
            np.sqrt(max(x**2 + y**2 - 2 * correlation * x * y, 0))
            for x, y in ((below[a], above[b]), (above[a], below[b]))
        )
        variance = self.covariance[a, a] + self.covariance[b, b] - 2 * shared
        return [gap, gap - down, gap + up, np.sqrt(max(variance, 0))]


def compare(
    outcomes: list[Outcome], estimate: Estimate, weights: Floats | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """outcomes.csv and outcome_differences.csv."""
    groups, lines, differences = range(estimate.n_groups), [], []
    weights = np.ones(len(estimate.labels)) if weights is None else weights
    for outcome in outcomes:
        seen = ~np.isnan(outcome.values)
        counts = [np.bincount(estimate.labels[rows] - 1, minlength=len(groups)) for rows in (seen, ~seen)]
        rows = np.flatnonzero(seen & (weights > 0))
        values, share = outcome.values[rows], bool(outcome.levels)
        unit = 1.0 if share else float(np.abs(values).max(initial=0)) or 1.0  # so that no square overflows
        y = 1.0 * (values[:, None] == np.arange(len(outcome.levels))) if share else values[:, None] / unit
        drawn = estimate.aligned[spaced(len(estimate.aligned), DRAWS)][:, rows]
        placed = np.eye(len(groups))[estimate.labels[rows] - 1]
        enough = placed.sum(axis=0) >= LEAST_ROWS
        corrected = _means(y, estimate.probabilities[rows], weights[rows], enough, share, drawn)
        plain = _means(y, placed, weights[rows], enough, share)
        for level, own, rough in zip(outcome.levels or [""], corrected, plain, strict=True):
            for k in groups:
                figures = unit * np.array(own.line(k) + rough.line(k)[:3])
                lines.append([outcome.name, level, k + 1, *figures, counts[0][k], counts[1][k]])
            for a, b in combinations(groups, 2):
                figures = unit * np.array(own.difference(a, b) + rough.difference(a, b)[:3])
                differences.append([outcome.name, level, a + 1, b + 1, *figures])
    return _table(lines, ESTIMATE_COLUMNS), _table(differences, DIFFERENCE_COLUMNS)


def _table(lines: list[list[Any]], columns: list[str]) -> pd.DataFrame:
    levels = pd.Series([line[1] for line in lines], dtype=object)  # or 1 beside 1.5 would become 1.0
    return pd.DataFrame(lines, columns=columns).assign(level=levels)


def _means(
    y: Floats,
    chances: Floats,
    weights: Floats,
    enough: NDArray[np.bool_],
    share: bool,
    drawn: NDArray[np.int16] | None = None,
) -> list[Means]:
    """For each column of y. The variance is a sandwich, plus what the draws show of the model's doubt."""
    # A group too small to estimate would pass its noise on to the others.
    known = enough | (chances.sum(axis=0) >= 1)
    weighted = chances * known * weights[:, None]
    influence = weighted @ np.linalg.pinv(weighted.T @ (chances * known), hermitian=True)  # μ = influenceᵀ y
    means = influence.T @ y
    leverage = (influence * chances).sum(axis=1).clip(0, 0.99)
    residuals = (y - chances @ means) / np.sqrt(1 - leverage)[:, None]
    per_row = ((influence**2) * chances).sum(axis=0).clip(1e-12)  # one over a group's effective size
    if share and enough.any():
        means = means.clip(0, 1)
        means /= means.sum(axis=1, keepdims=True).clip(1e-12)
    found = []
    for mean, residual in zip(means.T, residuals.T, strict=True):
        scores = influence * residual[:, None]
        covariance = scores.T @ scores
        if drawn is not None:
            covariance += _doubt_of_the_model(influence, chances, mean, drawn)
        ends = (_share_interval if share else _mean_interval)(mean, np.diag(covariance), per_row)
        blank = np.where(enough, 0.0, np.nan)
        found.append(Means(mean + blank, ends[0] + blank, ends[1] + blank, covariance + blank))
    return found


def _doubt_of_the_model(influence: Floats, chances: Floats, mean: Floats, drawn: NDArray[np.int16]) -> Floats:
    """The covariance that comes of estimating the probabilities.

    The sandwich allows for each row's group being in doubt on its own. In the draws the rows also move
    together, as the borders between groups do, and this is the excess.
    """
    expected, by_number = chances @ mean, np.append(np.nan, mean)  # a stray row counts as expected
    errors = np.array([np.nan_to_num(by_number[labels] - expected) @ influence for labels in drawn])
    alone = (influence * (chances @ mean**2 - expected**2)[:, None]).T @ influence
    sizes, directions = np.linalg.eigh(errors.T @ errors / len(drawn) - alone)
    return (directions * sizes.clip(0)) @ directions.T


def _mean_interval(mean: Floats, variance: Floats, per_row: Floats) -> tuple[Floats, Floats]:
    reach = stdtrit(np.maximum(1 / per_row - 1, 1), QUANTILE) * np.sqrt(variance)
    return mean - reach, mean + reach


def _share_interval(share: Floats, variance: Floats, per_row: Floats) -> tuple[Floats, Floats]:
    """Wilson's: the θ with (θ − share)² = z² (other + per_row θ (1 − θ)). It has width at 0 and 1 too."""
    z2, other = ndtri(QUANTILE) ** 2, (variance - per_row * share * (1 - share)).clip(0)
    a, b, c = 1 + z2 * per_row, share + z2 * per_row / 2, share**2 - z2 * other
    reach = np.sqrt((b**2 - a * c).clip(0))
    return ((b - reach) / a).clip(0, share), ((b + reach) / a).clip(share, 1)
