"""The correction for doubtful memberships, which every comparison of the groups shares.

It is the method of Bolck, Croon and Hagenaars (BCH) with proportional assignment. From the membership
probabilities P, whose columns sum to n, it makes B = P (PᵀP)⁻¹ diag(n). Over the rows of true group l, the
mean of B's column k is 1 if k = l and 0 otherwise. So any analysis that would take each row's group as known
can take the row once in every group, with these signed weights, provided that what it analyses is unrelated
to the fitted columns within each group.

That needs P to be right for the rows at hand. Those that have an outcome, or those of a second cohort, hold
the groups in other shares than the fit's rows, so P is first moved to their own shares by Bayes's rule.
P is of the sample, so B is made without the sampling weights, and they multiply it afterwards.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.reading.design import Design
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.thinning import spaced

DRAWS = 400
LEAST_ROWS = 2  # of a group's own rows that an analysis can use
MOST_STEPS, SOLVED = 1000, 1e-8  # of the EM algorithm for the shares


@dataclass(frozen=True)
class Placed(Estimate):
    """New rows, with the probabilities that a fit to other rows gives them."""

    fitted: Estimate


class Correction:
    """The rows of one analysis, and how much each counts in each group. Its arrays are of `rows` only."""

    def __init__(
        self,
        estimate: Estimate,
        complete: NDArray[np.bool_],
        weights: Floats | None,
        design: Design | None = None,
    ) -> None:
        self.design, self.df = design, design.df if design else np.inf
        self.weighted = weights is not None and bool(np.ptp(weights))
        self.rows = np.flatnonzero(complete)
        self.weights = (
            weights[self.rows] if weights is not None and self.weighted else np.ones(len(self.rows))
        )
        self.used, self.labels = self.weights > 0, estimate.labels[self.rows] - 1
        self._fit = estimate.fitted if isinstance(estimate, Placed) else estimate
        self._unshared = 1.0 if isinstance(estimate, Placed) else 1 - complete.mean()
        factors = _share_factors(estimate.probabilities[self.rows], self._fit.probabilities.mean(axis=0))
        probabilities = _moved(estimate.probabilities[self.rows], factors)
        # A group too small to estimate would pass its noise on to the others.
        present = probabilities.sum(axis=0) >= 1
        self.probabilities = probabilities * present
        self.sizes = self.probabilities.sum(axis=0).clip(1e-12)
        inverse = np.linalg.pinv(self.probabilities.T @ self.probabilities, hermitian=True) * self.sizes
        self.members = self.probabilities @ inverse  # B
        self._fit_members = _moved(self._fit.probabilities, factors) @ inverse
        own = np.bincount(self.labels[self.used], minlength=estimate.n_groups) >= LEAST_ROWS
        self.enough = own & present & (self.weights @ self.members > 0)  # the groups that get figures
        self.counted = self.weights[:, None] * self.members * self.enough

    @property
    def n_groups(self) -> int:
        return len(self.sizes)

    def of(self, values: Floats) -> Floats:
        """A column or columns of the whole table, for these rows; 0 where a row is not used."""
        own = values[self.rows]
        own[~self.used] = 0
        return own

    def effective_rows(self) -> Floats:
        """For each group, the size of a simple random sample of sure members that would tell as much."""
        doubt = (self.members**2 * self.probabilities).sum(axis=0) / self.sizes
        kish = (self.weights @ self.members) ** 2 / (self.weights**2 @ self.members).clip(1e-12)
        return (np.minimum(kish, self.sizes) / doubt.clip(1e-12)).clip(1e-12)

    def covariance(self, influences: Iterable[Floats], stretch: Floats | float = 1.0) -> Floats:
        """The covariance of an estimate whose error is Σ_i Σ_k B_ik u_ik.

        `influences` gives, for each group k in turn, the (rows, parameters) errors u_ik that the rows would
        make as members of k. The result is a sandwich, each row's term times `stretch`, plus what the draws
        show of the fit's own uncertainty.
        """
        return self.covariances(influences, stretch)[0]

    def with_model(self, whole: Floats, known: Floats, modelled: Floats) -> Floats:
        """In a simple sample `modelled` replaces `known`, so that sure groups get the usual errors."""
        return whole if self.weighted or self.design else modelled + _positive_part(whole - known)

    def covariances(
        self, influences: Iterable[Floats], stretch: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """The whole `covariance`, and the part of it that known groups would have too."""
        total, known, means = np.zeros((1, 1)), np.zeros((1, 1)), []
        for members, own in zip(self.members.T, influences, strict=True):
            counted = members[:, None] * own
            total, known = total + counted, known + counted.T @ own
            means.append(self.members.T @ own / self.sizes[:, None])
        # shifts[k, l]: the mean error that a row of group l makes by counting in k instead.
        proper = np.einsum("kkx->kx", np.array(means))
        shifts = np.array(means) - proper
        expected = _expected(self.members, self.probabilities, shifts)
        terms, fitted = total - expected, self.probabilities @ proper  # P was fitted to these same rows
        doubt = self._doubt_of_the_fit(shifts) + self._doubt_of_the_shares(shifts)
        if self.design is None:
            return _sandwich(terms * np.reshape(stretch, (-1, 1)), fitted, expected) + doubt, known
        by_unit = _sandwich(*(self.design.deviations(self.rows, one) for one in (terms, fitted, expected)))
        return by_unit + doubt, by_unit - _sandwich(terms, fitted, expected) + known

    def _doubt_of_the_fit(self, shifts: Floats) -> Floats:
        """The covariance that comes of estimating the probabilities.

        The sandwich allows for each row's group being in doubt on its own. In the fit's draws the rows also
        move together, as the borders between groups do, and this is the excess.
        """
        members, probabilities = self._fit_members, self._fit.probabilities
        shifts = shifts * (self.sizes / probabilities.sum(axis=0).clip(1e-12))[:, None]
        expected = _expected(members, probabilities, shifts)
        errors = np.tensordot(self._drawn, shifts) - expected.sum(axis=0)
        alone = -expected.T @ expected
        for products, shift in zip(self._products, shifts.swapaxes(0, 1), strict=True):
            alone += shift.T @ products @ shift
        return _positive_part(errors.T @ errors / len(errors) - alone)

    def _doubt_of_the_shares(self, shifts: Floats) -> Floats:
        """The covariance that comes of estimating these rows' shares, where the fit has not done so."""
        own = self.probabilities
        information = own.T @ own - np.outer(self.sizes, self.sizes) / max(len(own), 1)  # on the log shares
        slopes = np.einsum("kl,klx->lx", self.members.T @ own, shifts)
        slopes -= own.T @ _expected(self.members, own, shifts)
        return self._unshared * slopes.T @ np.linalg.pinv(information, 1e-8, hermitian=True) @ slopes

    @cached_property
    def _drawn(self) -> Floats:
        """(draws, k, l): B's column k, summed over the fit's rows that a draw puts in l, and strays by P."""
        members, drawn = self._fit_members, self._fit.aligned[spaced(len(self._fit.aligned), DRAWS)]
        sums = np.stack([(drawn == number) @ members for number in range(1, self.n_groups + 1)], axis=2)
        for draw in np.flatnonzero((strays := drawn == 0).any(axis=1)):
            sums[draw] += members[strays[draw]].T @ self._fit.probabilities[strays[draw]]
        return sums

    @cached_property
    def _products(self) -> list[Floats]:
        return [(self._fit_members.T * own) @ self._fit_members for own in self._fit.probabilities.T]


def _sandwich(terms: Floats, fitted: Floats, expected: Floats) -> Floats:
    return terms.T @ terms + fitted.T @ expected + expected.T @ fitted


def _share_factors(probabilities: Floats, fitted: Floats) -> Floats:
    """Each group's most likely share of these rows, over the `fitted` share that their probabilities assume.

    One more row, divided as the fit's are, keeps every share above zero.
    """
    factors, fitted = np.ones(len(fitted)), fitted.clip(1e-12)
    for _ in range(MOST_STEPS):
        sizes = factors * ((1 / (probabilities @ factors)) @ probabilities)
        factors, before = (sizes / fitted + 1) / (len(probabilities) + 1), factors
        if np.abs(factors - before).max() < SOLVED:
            break
    return factors


def _moved(probabilities: Floats, factors: Floats) -> Floats:
    return probabilities * factors / (probabilities @ factors)[:, None]


def _expected(members: Floats, probabilities: Floats, shifts: Floats) -> Floats:
    """(rows, parameters): the error that each row makes, on average over its possible groups."""
    return np.asarray(sum(b[:, None] * (probabilities @ s) for b, s in zip(members.T, shifts, strict=True)))


def weighted_shares(estimate: Estimate, weights: Floats) -> Floats:
    """The groups' shares of the population that the weights stand for."""
    totals = (weights @ Correction(estimate, np.ones(len(weights), dtype=bool), weights).members).clip(0)
    return totals / totals.sum()


def _positive_part(matrix: Floats) -> Floats:
    sizes, directions = np.linalg.eigh(matrix)
    return (directions * sizes.clip(0)) @ directions.T
