"""Cox's regression on the groups and covariates, with Efron's rule for ties.

The partial likelihood is written out here since the weights are signed: statsmodels' takes no weights, and
lifelines' refuses negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import root

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.regression.linear import centred
from dpmvs_dist.followup.regression.overall import Overall, chi_square
from dpmvs_dist.followup.regression.risk import RiskSets, from_the_end, sums

LEAST_EVENTS = 0.5  # a group with fewer, as corrected, has a hazard of zero and no ratio
SOLVED = 1e-8  # the gain in log likelihood that a further Newton step may promise


class _Slope(NamedTuple):
    score: Floats
    information: Floats
    residuals: Floats  # (lines, parameters), unweighted


class _Likelihood:
    """A line for each row in each of `groups`. The first `count` coefficients are the ones of interest.

    They are the groups' log hazards against the first; or, with `arms`, each arm's within each group.
    """

    def __init__(
        self, sets: RiskSets, groups: list[int], covariates: Floats, arms: Floats | None = None
    ) -> None:
        self.by, self.groups, count, z = sets.by, groups, len(sets.times), centred(sets.by, covariates)
        marks = np.repeat(np.eye(len(groups))[:, 1:], len(z), axis=0)
        within = [] if arms is None else [np.kron(np.eye(len(groups)), sets.by.of(arms))]
        self.design = np.hstack([*within, marks, np.tile(z, (len(groups), 1))])
        self.count = [*within, marks][0].shape[1]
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

    def at(self, coefficients: Floats, timing: Floats | None = None) -> _Slope:
        """With `timing`, the events of each time count by that factor."""
        factors = (np.ones(len(self.tied)) if timing is None else timing)[:, None]
        turn_weights = self.turn_weights * factors[self.turns]
        risk, event = np.exp((self.design @ coefficients).clip(-50, 50)), self.event[:, None]
        terms = (self.weights * risk)[:, None] * np.column_stack([np.ones(len(risk)), self.design])
        leaving = (self.by_time @ (terms * event))[self.turns]
        totals = from_the_end(self.by_time @ terms)[self.turns] - self.gone * leaving
        means = totals / totals[:, :1]  # 1, then the design's mean in the risk set
        jumps, centres = means * turn_weights / totals[:, :1], means[:, 1:]
        exposure = (self.by_turn @ jumps).cumsum(axis=0)[self.place]
        exposure -= event * (self.by_turn @ (jumps * self.gone))[self.place]
        residuals = (
            factors[self.place]
            * event
            * (self.design - (self.by_turn @ centres / self.tied[:, None])[self.place])
        )
        residuals -= risk[:, None] * (self.design * exposure[:, :1] - exposure[:, 1:])
        information = (self.design * exposure[:, :1]).T @ terms[:, 1:] - (centres * turn_weights).T @ centres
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

    def leading(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The coefficients of interest after one Newton step from `coefficients`, and their covariance."""
        found = self.at(coefficients)
        bread = _inverse(found.information)[:, : self.count]
        covariance = self.covariance(found.residuals @ bread, bread[: self.count])
        return coefficients[: self.count] + found.score @ bread, covariance

    def covariance(self, residuals: Floats, modelled: Floats) -> Floats:
        lines = residuals.reshape(len(self.groups), -1, self.count) * self.by.weights[:, None]
        errors, nothing = dict(zip(self.groups, lines, strict=True)), np.zeros_like(lines[0])
        parts = self.by.covariances(errors.get(k, nothing) for k in range(self.by.n_groups))
        return self.by.with_model(*parts, modelled)

    def test(self, name: str, estimates: Floats, covariance: Floats) -> Overall:
        statistic = float(estimates @ np.linalg.pinv(covariance, hermitian=True) @ estimates)
        return chi_square(name, statistic, self.count, self.by.df)


def _inverse(information: Floats) -> Floats:
    """The ridge gives a coefficient that the events do not fix an endless variance."""
    return np.linalg.inv(information + 1e-10 * np.eye(len(information))).astype(np.float64)


def _with_events(sets: RiskSets, rows: Floats | float = 1.0) -> NDArray[np.bool_]:
    by, followed = sets.by, sets.event[:, None] & (sets.place[:, None] < sets.ends)
    events = (by.counted * followed * rows).sum(axis=0) / by.counted.sum(axis=0).clip(1e-12) * by.sizes
    return events >= LEAST_EVENTS


def log_hazards(sets: RiskSets, covariates: Floats) -> tuple[Floats, Floats]:
    """Each group's log hazard, up to a constant, and their covariance; NaN for a group that has none."""
    groups, count = np.flatnonzero(_with_events(sets)).tolist(), sets.by.n_groups
    logs, covariance = np.full(count, np.nan), np.full((count, count), np.nan)
    if len(groups) > 1:
        likelihood = _Likelihood(sets, groups, covariates)
        if (coefficients := likelihood.maximum()) is not None:
            own, spread = likelihood.leading(coefficients)
            logs[groups], covariance[np.ix_(groups, groups)] = np.append(0, own), np.pad(spread, (1, 0))
    return logs, covariance


def log_effects(sets: RiskSets, arms: Floats, covariates: Floats) -> tuple[Floats, Floats]:
    """Each group's log hazard ratios of the arms; NaN for a group that has an arm without events."""
    own = sets.by.of(arms)
    kept = np.all([_with_events(sets, arm[:, None]) for arm in (1 - own.sum(axis=1), *own.T)], axis=0)
    places = np.repeat(kept, arms.shape[1])
    logs, covariance = np.full(len(places), np.nan), np.full((len(places), len(places)), np.nan)
    if kept.any():
        likelihood = _Likelihood(sets, np.flatnonzero(kept).tolist(), covariates, arms)
        if (coefficients := likelihood.maximum()) is not None:
            logs[places], covariance[np.ix_(places, places)] = likelihood.leading(coefficients)
    return logs, covariance


def score_test(sets: RiskSets, covariates: Floats) -> Overall:
    """That the groups have one hazard. It is the log-rank test only for sure groups and untied times."""
    groups = np.flatnonzero(sets.ends > 0).tolist()
    if len(groups) > 1 and sets.event.any():
        likelihood = _Likelihood(sets, groups, covariates)
        if (alike := likelihood.maximum(held=len(groups) - 1)) is not None:
            return likelihood.test("score", *likelihood.leading(alike))
    return Overall("score")


def proportionality_p(sets: RiskSets) -> float:
    """The score test that the groups' log hazard ratios do not change with time (Grambsch and Therneau).

    Time is measured by the Kaplan-Meier curve of all rows, so that a few late events cannot decide.
    """
    if len(groups := np.flatnonzero(_with_events(sets)).tolist()) < 2:
        return np.nan
    likelihood, weights = _Likelihood(sets, groups, np.zeros((sets.by.rows.max() + 1, 0))), sets.by.weights
    if (coefficients := likelihood.maximum()) is None:
        return np.nan
    hazard = sets.by_time(weights * sets.event) / from_the_end(sets.by_time(weights)).clip(1e-300)
    timing = 1 - np.append(1, np.cumprod(1 - hazard)[:-1])
    plain, once, twice = (likelihood.at(coefficients, timing**power) for power in range(3))
    explained = _inverse(plain.information) @ once.information
    modelled = twice.information - once.information @ explained
    if np.linalg.eigvalsh(modelled).min() < 1e-8:  # the events are all at one time
        return np.nan
    covariance = likelihood.covariance(once.residuals - plain.residuals @ explained, modelled)
    return likelihood.test("score", once.score, covariance).p
