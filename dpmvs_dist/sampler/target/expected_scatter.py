"""The scatter that the latent table is expected to have, as a function of the observed cells alone."""

import math

import numpy as np
from scipy.special import ndtri

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.intervals import draw_between

_SETTLING, _AVERAGED = 12, 8  # sweeps
_PREDICTORS = 10
_RIDGE = 1e-4
_NEAR_NORMAL = 0.95  # a column's correlation with its normal scores


def expected_scatter(table: LatentTable) -> Floats:
    """A positive semi-definite q × q matrix, about the columns' means."""
    covariance = _fit_covariance(table)
    for variable in np.unique(table.owners[table.probit]):
        # Its data fix no scale, and that its levels exclude each other says nothing of its latent columns.
        own = slice(*table.starts[variable : variable + 2])
        values, vectors = np.linalg.eigh(covariance[own, own])
        whiten = vectors / np.sqrt(values.clip(_RIDGE)) @ vectors.T
        covariance[own] = whiten @ covariance[own]
        covariance[:, own] = covariance[:, own] @ whiten
    return table.n_rows * covariance


def _fit_covariance(table: LatentTable) -> Floats:
    """Fit one normal by stochastic EM, drawing each column's cells given the few columns most like it."""
    rng = np.random.default_rng(0)  # not the chain's: every chain must get the same matrix
    lower, upper = _ranges(table)
    (q, n), latent = lower.shape, lower < upper
    owner = table.owners
    values, means, covariance, total = np.where(latent, 0.0, lower), np.zeros(q), np.eye(q), np.zeros((q, q))
    for sweep in range(_SETTLING + _AVERAGED):
        covariance += _RIDGE * np.eye(q)
        likeness = covariance**2 / np.diag(covariance)
        for j in np.flatnonzero(latent.any(axis=1)):
            near, rows = np.flatnonzero(owner != owner[j]), np.flatnonzero(latent[j])
            near = near[np.argsort(-likeness[j, near], kind="stable")[: min(_PREDICTORS, n // 10)]]
            slopes = np.linalg.solve(covariance[np.ix_(near, near)], covariance[near, j])
            spread = math.sqrt(max(covariance[j, j] - slopes @ covariance[near, j], _RIDGE))
            centres = means[j] + slopes @ (values[np.ix_(near, rows)] - means[near, None])
            ends = (np.array([lower[j, rows], upper[j, rows]]) - centres) / spread
            values[j, rows] = centres + spread * draw_between(ends[0], ends[1], rng)
        means = values.mean(axis=1)
        covariance = values @ values.T / n - np.outer(means, means)
        if sweep >= _SETTLING:
            total += covariance
    return total / _AVERAGED


def _ranges(table: LatentTable) -> tuple[Floats, Floats]:
    """The cells' finite bounds, column by column. A nominal level is taken as a binary column."""
    lower, upper = table.lower.T.copy(), table.upper.T.copy()
    for variable in np.flatnonzero(np.diff(table.starts) > 1):
        (first, last), level = table.starts[variable : variable + 2], table.level[:, variable]
        own = level == np.arange(1, last - first + 1)[:, None]
        lower[first:last][own], upper[first:last][~own & (level >= 0)] = 0.0, 0.0
    for column in table.shaped:  # no one curve is theirs
        lower[column], upper[column] = _near_normal(lower[column], upper[column])
    return lower.clip(-1e6, 1e6), upper.clip(-1e6, 1e6)


def _near_normal(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The ranges, at their normal scores if they are far from those. A closed one becomes a point."""
    closed, seen = np.isfinite(lower) & np.isfinite(upper), np.isfinite(lower) | np.isfinite(upper)
    points = np.where(np.isfinite(lower), lower, upper)
    points[closed] = (lower[closed] + upper[closed]) / 2
    ranked = np.sort(points[seen])
    before, upto = (np.searchsorted(ranked, points, side) for side in ("left", "right"))
    low, middle, high = (
        ndtri((rank + 0.5) / (len(ranked) + 1)) for rank in (before, (before + upto) / 2, upto)
    )
    if np.ptp(points[seen]) == 0 or np.corrcoef(points[seen], middle[seen])[0, 1] > _NEAR_NORMAL:
        low = middle = high = points
    return (
        np.where(closed, middle, np.where(np.isfinite(lower), low, lower)),
        np.where(closed, middle, np.where(np.isfinite(upper), high, upper)),
    )
