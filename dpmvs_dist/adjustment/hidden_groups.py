"""Provisional groups, beside which a known column's effect is estimated.

Where a group is commoner in one sex, the plain difference between the sexes holds part of the difference
between the groups. Taking it out would flatten them, and split each by sex. So the effect is that of a
mixture of regressions with common slopes, whose shares depend on the known columns too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from dpmvs_dist.arrays import Floats, Ints

MOST_ROWS, MOST_GROUPS, MOST_STARTS = 1500, 6, 24
DIMENSIONS = (3, 10)  # of the spaces that are searched
FIRST_STEPS, STEPS, FILLINGS = 12, 60, 6


class _Mixtures(NamedTuple):
    """One for each start."""

    shares: Floats  # (starts, terms, groups): linear in the terms
    means: Floats  # (starts, groups, dimensions)
    covariance: Floats  # (starts, dimensions, dimensions)

    @classmethod
    def of(cls, points: Floats, terms: Floats, chances: Floats) -> "_Mixtures":
        shares, across = np.linalg.pinv(terms) @ chances, chances.swapaxes(1, 2)
        # The one extra row gives to the known columns what they and the groups would explain alike.
        sizes = (chances.sum(axis=1) + 1)[:, None] * np.eye(chances.shape[2]) - across @ terms @ shares
        means = np.linalg.solve(sizes, sums := across @ points)
        scatter = points.T @ points - means.swapaxes(1, 2) @ sums
        return cls(shares, means, (scatter + np.eye(points.shape[1])) / len(points))

    def weigh(self, points: Floats, terms: Floats) -> tuple[Floats, Floats]:
        """Each start's (rows, groups) probabilities, and its log likelihood."""
        usual, precision = terms @ self.shares, np.linalg.inv(self.covariance)
        adjusted, pulls, prior = points + usual @ self.means, self.means @ precision, usual.clip(1e-3)
        joint = adjusted @ pulls.swapaxes(1, 2) - (pulls * self.means).sum(axis=2)[:, None] / 2
        joint += np.log(prior / prior.sum(axis=2, keepdims=True))
        total = logsumexp(joint, axis=2, keepdims=True)
        common = (adjusted @ precision * adjusted).sum(axis=(1, 2)) - len(points) * np.linalg.slogdet(
            precision
        )[1]
        return np.exp(joint - total), total.sum(axis=(1, 2)) - common / 2


def hidden_groups(residuals: Floats, terms: Floats, rng: np.random.Generator) -> Ints:
    """A draw of each row's group, from the `residuals` of the variables on `terms`, which has a constant."""
    rows, best = rng.permutation(len(terms))[:MOST_ROWS], (0.0, np.ones((len(terms), 1)))
    for points in _spaces(residuals, terms, rows, rng):
        points = points - terms @ np.linalg.lstsq(terms[rows], points[rows], rcond=None)[0]
        gain, found = _grown(points[rows], terms[rows], rng)
        if gain > best[0]:
            best = gain, found.weigh(points, terms)[0][0]
    return (rng.random((len(terms), 1)) > best[1].cumsum(axis=1)[:, :-1]).sum(axis=1)


def _spaces(residuals: Floats, terms: Floats, rows: Ints, rng: np.random.Generator) -> Iterator[Floats]:
    """Groups lie along the leading axes, or in the few columns that they make flat."""
    cells = np.nan_to_num(residuals)
    spread = np.sqrt((cells**2).sum(axis=0) / (~np.isnan(residuals)).sum(axis=0).clip(1)).clip(1e-12)
    cells, most = cells / spread, max(1, min(DIMENSIONS[1], len(rows) // 10))
    # Two peaks leave little kurtosis beyond the square of the skewness, which varies with their shares.
    skewness = terms @ np.linalg.lstsq(terms, cells**3, rcond=None)[0]
    flattest = np.argsort((cells**4 - skewness**2).sum(axis=0) / (cells**2).sum(axis=0).clip(1e-12))
    if cells.shape[1] <= most:
        yield (cells := _filled(residuals / spread, rng))
    axes = cells @ np.linalg.svd(cells[rows], full_matrices=False)[2][:most].T
    axes /= axes.std(axis=0).clip(1e-9)
    if cells.shape[1] > DIMENSIONS[0]:
        yield axes[:, : DIMENSIONS[0]]
    if cells.shape[1] > most:
        own = (residuals / spread)[:, flattest[: most // 2]]
        yield _filled(np.hstack([axes[:, : most - most // 2], own]), rng)


def _filled(points: Floats, rng: np.random.Generator) -> Floats:
    """Missing cells are drawn from one normal, since any one value for them all would be a group."""
    gaps, points = np.isnan(points), np.nan_to_num(points)
    for _ in range(FILLINGS * bool(gaps.any())):
        precision = np.linalg.inv((points.T @ points + np.eye(points.shape[1])) / len(points))
        for j, rows in enumerate(gaps.T):
            noise = rng.standard_normal(rows.sum()) * np.sqrt(precision[j, j])
            points[rows, j] += (noise - points[rows] @ precision[j]) / precision[j, j]
    return points


def _grown(points: Floats, terms: Floats, rng: np.random.Generator) -> tuple[float, _Mixtures]:
    """Groups are split for as long as the BIC gains. Gives that gain, in log likelihood."""
    chances, cost = np.ones((1, len(points), 1)), (points.shape[1] + terms.shape[1]) * np.log(len(points)) / 2
    best, cuts = _Mixtures.of(points, terms, chances), _directions(points)
    score = first = best.weigh(points, terms)[1][0]
    for count in range(1, MOST_GROUPS):
        pairs = rng.permutation([(k, j) for k in range(count) for j in range(len(cuts))])[:MOST_STARTS]
        starts = np.array([_split(chances[0], k, cuts[j]) for k, j in pairs])
        for step in range(STEPS):
            starts, scores = (found := _Mixtures.of(points, terms, starts)).weigh(points, terms)
            starts = starts[[scores.argmax()]] if step == FIRST_STEPS else starts
        if scores[0] - count * cost <= score:
            break
        best, chances, score = found, starts, scores[0] - count * cost
    return score - first, best


def _directions(points: Floats) -> Floats:
    """The rows' places along each column, each principal axis and each axis of kurtosis."""
    white = np.linalg.svd(points, full_matrices=False)[0]
    peaked = white @ np.linalg.eigh((white.T * (white**2).sum(axis=1)) @ white)[1]
    return np.hstack([points, white, peaked]).T


def _split(chances: Floats, group: int, places: Floats) -> Floats:
    moved = chances[:, group] * (places > places @ chances[:, group] / chances[:, group].sum().clip(1e-9))
    return np.column_stack([chances - np.outer(moved, np.arange(chances.shape[1]) == group), moved])
