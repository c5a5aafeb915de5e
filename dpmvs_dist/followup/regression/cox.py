"""Cox's regression on the groups and covariates, with Efron's rule for ties.

The partial likelihood is written out here since the weights are signed: statsmodels' takes no weights, and
lifelines' refuses negative ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.regression.linear import centred
from dpmvs_dist.followup.regression.overall import Overall, chi_square, distances
from dpmvs_dist.followup.regression.risk import RiskSets, from_the_end, sums

LEAST_EVENTS = 0.5  # a group with fewer, as corrected, has a hazard of zero and no ratio
SOLVED = 1e-8  # the gain in log likelihood that a further Newton step may promise


class _Slope(NamedTuple):
    score: Floats
    information: Floats
    residuals: Floats  # (lines, parameters), unweighted


class _Likelihood:
    """A line for each row in each of `groups`. The first of those is the reference."""

    def __init__(self, sets: RiskSets, groups: list[int], z: Floats) -> None:
        self.by, self.groups, count = sets.by, groups, len(sets.times)
        marks = np.repeat(np.eye(len(groups))[:, 1:], len(z), axis=0)
        self.design = np.hstack([marks, np.tile(z, (len(groups), 1))])
        self.weights = sets.by.counted[:, groups].T.ravel()
        ends = sets.ends[groups][:, None]
        self.place = np.minimum(sets.place, ends - 1).ravel()
        self.event = (sets.event & (sets.place < ends)).ravel()
        self.by_time = sums(self.place, count)
        # Efron's rule takes the events of one time in turn, each with a part of them gone from the risk set.
        lines = (self.event & (np.abs(self.weights) > 1e-12)).reshape(len(groups), -1)
        self.turns = np.sort(sets.place[lines.any(axis=0)])
        self.tied = np.bincount(self.turns, minlength=count).clip(1)
        rank = np.arange(len(self.turns)) - np.searchsorted(self.turns, self.turns)
        self.gone = (rank / self.tied[self.turns])[:, None]
        self.turn_weights = (self.by_time @ (self.weights * self.event) / self.tied)[self.turns, None]
        self.by_turn = sums(self.turns, count)

    def at(self, coefficients: Floats) -> _Slope:
        risk, event = np.exp((self.design @ coefficients).clip(-50, 50)), self.event[:, None]
        terms = (self.weights * risk)[:, None] * np.column_stack([np.ones(len(risk)), self.design])
        leaving = (self.by_time @ (terms * event))[self.turns]
        totals = from_the_end(self.by_time @ terms)[self.turns] - self.gone * leaving
        means = totals / totals[:, :1]  # 1, then the design's mean in the risk set
        jumps, centres = means * self.turn_weights / totals[:, :1], means[:, 1:]
        exposure = (self.by_turn @ jumps).cumsum(axis=0)[self.place]
        exposure -= event * (self.by_turn @ (jumps * self.gone))[self.place]
        residuals = event * (self.design - (self.by_turn @ centres / self.tied[:, None])[self.place])
        residuals -= risk[:, None] * (self.design * exposure[:, :1] - exposure[:, 1:])
        information = (self.design * exposure[:, :1]).T @ terms[:, 1:] - (
            centres * self.turn_weights
        ).T @ centres
        return _Slope(self.weights @ residuals, information, residuals)

    def maximum(self, held: int = 0) -> Floats | None:
        """The coefficients, the first `held` of them kept at zero; None if there is no maximum."""

        def slope(free: Floats) -> tuple[Floats, Floats]:
            found = self.at(np.append(np.zeros(held), free))
            return found.score[held:], -found.information[held:, held:]

        if not len(free := np.zeros(self.design.shape[1] - held)):
            return np.zeros(held)
        with np.errstate(all="ignore"):
            free = root(slope, free, jac=True, tol=1e-12).x
            score, curvature = slope(free)
        if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).max() > 1e-8:
            return None
        gain = abs(score @ np.linalg.pinv(curvature, hermitian=True) @ score)
        return np.append(np.zeros(held), free) if gain < SOLVED else None

    def by_group(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The groups' log hazards after one Newton step from `coefficients`, and their covariance."""
        found, count = self.at(coefficients), len(self.groups) - 1
        # The ridge gives a coefficient that the events do not fix an endless variance.
        inverse = np.linalg.inv(found.information + 1e-10 * np.eye(len(coefficients)))
        bread = inverse[:, :count].astype(np.float64)
        lines = (found.residuals @ bread).reshape(count + 1, -1, count) * self.by.weights[:, None]
        errors = dict(zip(self.groups, lines, strict=True))
        nothing = np.zeros_like(lines[0])
        covariance = self.by.covariance(
            (errors.get(k, nothing) for k in range(self.by.n_groups)), bread[:count]
        )
        return np.append(0, coefficients[:count] + found.score @ bread), np.pad(covariance, (1, 0))


def log_hazards(sets: RiskSets, covariates: Floats) -> tuple[Floats, Floats]:
    """Each group's log hazard, up to a constant, and their covariance; NaN for a group that has none."""
    by = sets.by
    followed = sets.event[:, None] & (sets.place[:, None] < sets.ends)
    events = (by.counted * followed).sum(axis=0) / by.counted.sum(axis=0).clip(1e-12) * by.sizes
    groups = np.flatnonzero(events >= LEAST_EVENTS).tolist()
    logs, covariance = np.full(by.n_groups, np.nan), np.full((by.n_groups, by.n_groups), np.nan)
    if len(groups) > 1:
        likelihood = _Likelihood(sets, groups, centred(by, covariates))
        if (coefficients := likelihood.maximum()) is not None:
            logs[groups], covariance[np.ix_(groups, groups)] = likelihood.by_group(coefficients)
    return logs, covariance


def score_test(sets: RiskSets, covariates: Floats) -> Overall:
    """That the groups have one hazard: the log-rank test, if they are sure and there are no covariates."""
    groups = np.flatnonzero(sets.ends > 0).tolist()
    if len(groups) > 1 and sets.event.any():
        likelihood = _Likelihood(sets, groups, centred(sets.by, covariates))
        if (alike := likelihood.maximum(held=len(groups) - 1)) is not None:
            return chi_square("log-rank", float(distances(*likelihood.by_group(alike))), len(groups) - 1)
    return Overall("log-rank")
