"""Who is at risk in each group at each time, and the Kaplan-Meier curves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression
from scipy.sparse import csr_array

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.regression.correction import Correction
from dpmvs_dist.followup.regression.intervals import quantile, wald
from dpmvs_dist.posterior.thinning import spaced

KNOTS = 24  # the times at which a curve's variance is worked out in full


class RiskSets:
    """Times to an event, for the rows of a correction.

    A group's number at risk is a sum of signed weights, and is noise once few of its rows remain. So a group
    is followed until that number is first within one standard error of zero. Sure groups are followed to
    their last row.
    """

    def __init__(self, by: Correction, time: Floats, event: Floats) -> None:
        self.by, self.event = by, by.of(event) > 0
        self.times, self.place = np.unique(np.append(by.of(time), 0.0), return_inverse=True)
        self.place = self.place[:-1]
        self._by_time = sums(self.place, len(self.times))
        self.at_risk = from_the_end(self.by_time(by.counted))
        noise = from_the_end(self.by_time(by.counted**2 - by.weights[:, None] * by.counted))
        followed = self.at_risk > np.sqrt(noise.clip(1e-12))
        self.ends = np.logical_and.accumulate(followed).sum(axis=0)  # by group, how many times it has

    def by_time(self, values: Floats) -> Floats:
        return self._by_time @ values


def sums(places: NDArray[np.intp], count: int) -> csr_array:
    """The matrix that adds up lines by their place."""
    return csr_array((np.ones(len(places)), (places, np.arange(len(places)))), shape=(count, len(places)))


def from_the_end(values: Floats) -> Floats:
    return values[::-1].cumsum(axis=0)[::-1]


@dataclass(frozen=True)
class Curve:
    times: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    hazard: Floats
    inverse: Floats  # of the number that each time leaves at risk; 0 if none

    def median(self) -> list[float]:
        """The median time and its interval, where the curve and its band fall to a half; NaN if never."""
        found = []
        for values in (self.estimate, self.lower, self.upper):
            reached, passed = (self.times[values < 0.5 + slack] for slack in (1e-9, -1e-9))
            found.append(np.mean([*reached[:1], *passed[:1]]) if len(reached) else np.nan)
        return found


def kaplan_meier(sets: RiskSets, group: int) -> Curve:
    """A group's curve, with a pointwise log-log band. Sure, unweighted groups get Greenwood's variance."""
    end, counted = sets.ends[group], sets.by.counted[:, group]
    at_risk, events = sets.at_risk[:end, group], sets.by_time(counted * sets.event)[:end]
    left = at_risk - events
    hazard, inverse = events / at_risk, np.divide(1, left, out=np.zeros(end), where=left > 1e-9)
    # Signed weights can make the product rise a little, so the nearest curve that never does is taken.
    product = np.cumprod(np.where(left > 1e-9, 1 - hazard, 0))
    estimate = isotonic_regression(product, increasing=False).x.clip(0, 1).round(12)
    se = np.sqrt(_variance(sets, group, hazard, inverse))  # of the cumulative hazard
    z, total = quantile(sets.by.df), -np.log(np.where(estimate > 0, estimate, np.nan))
    with np.errstate(over="ignore", invalid="ignore"):
        # A cumulative hazard below its own standard error has no logarithm to speak of.
        most = np.maximum(total, se).clip(1e-300)
        lower, upper = np.exp(-most * np.exp(z * se / most)), np.exp(-total * np.exp(-z * se / most))
    return Curve(sets.times[:end], estimate, lower, upper, hazard, inverse)


def figures_at(sets: RiskSets, group: int, curve: Curve, time: float) -> list[float]:
    """The survival at a time and the restricted mean up to it, with their intervals; NaN beyond the curve."""
    if time > curve.times[-1] and curve.estimate[-1] > 0:
        return [np.nan] * 6
    now = np.searchsorted(curve.times, time, "right") - 1
    areas = from_the_end(curve.estimate * np.diff(curve.times.clip(max=time), append=time))
    errors = (sets.by.weights * _influences(sets, curve.hazard, curve.inverse * areas))[:, None]
    variance = sets.by.covariance(errors * (k == group) for k in range(sets.by.n_groups)).item()
    mean = np.clip(wald(areas[0], variance, sets.by.df)[:3], 0, time)
    return [curve.estimate[now], curve.lower[now], curve.upper[now], *mean]


def _influences(sets: RiskSets, hazard: Floats, factors: Floats) -> Floats:
    """Each row's event less those expected of it, with each time's counted by its factor."""
    place = sets.place.clip(max=len(hazard) - 1)
    return sets.event * (sets.place < len(hazard)) * factors[place] - np.cumsum(hazard * factors)[place]


def _variance(sets: RiskSets, group: int, hazard: Floats, inverse: Floats) -> Floats:
    """The sum of the rows' squared influences, scaled at some times to the correction's whole variance."""
    by, end = sets.by, len(hazard)
    drift, final = np.cumsum(hazard * inverse), _influences(sets, hazard, inverse)
    squares = by.counted[:, group] ** 2
    staying = (squares.sum() - sets.by_time(squares).cumsum()).clip(0)
    simple = sets.by_time(squares * final**2).cumsum()[:end] + staying[:end] * drift**2
    knots = np.flatnonzero(np.abs(hazard) > 1e-12)
    if not len(knots := knots[spaced(len(knots), KNOTS)]):
        return simple
    errors = by.weights[:, None] * np.where(sets.place[:, None] <= knots, final[:, None], -drift[knots])
    whole = np.diag(by.covariance(errors * (k == group) for k in range(by.n_groups))).clip(0)
    return simple * np.interp(np.arange(end), knots, whole / simple[knots].clip(1e-300))
