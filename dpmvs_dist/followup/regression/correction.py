"""The correction for doubtful memberships, which every comparison of the groups shares.

It is the method of Bolck, Croon and Hagenaars (BCH) with proportional assignment. From the membership
probabilities P, whose columns sum to n, it makes B = P (PᵀP)⁻¹ diag(n). Over the rows of true group l, the
mean of B's column k is 1 if k = l and 0 otherwise. So any analysis that would take each row's group as known
can take the row once in every group, with these signed weights, provided that what it analyses is unrelated
to the fitted columns within each group.

P is of the sample, so B is made without the sampling weights, and they multiply it afterwards.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.thinning import spaced

DRAWS = 400
LEAST_ROWS = 2  # of a group's own rows that an analysis can use


class Correction:
    """The rows of one analysis, and how much each counts in each group. Its arrays are of `rows` only."""

    def __init__(self, estimate: Estimate, complete: NDArray[np.bool_], weights: Floats | None) -> None:
        self.weighted = weights is not None and bool(np.ptp(weights))
        # Weights may stand for the incomplete rows too, as those for dropout do, so B is then of all rows.
        self.rows = np.flatnonzero(complete | self.weighted)
        given = weights if weights is not None and self.weighted else np.ones(len(complete))
        self.weights = (complete * given)[self.rows].astype(np.float64)
        self.used = self.weights > 0
        self.labels, self._aligned = estimate.labels[self.rows] - 1, estimate.aligned
        own = np.bincount(self.labels[self.used], minlength=estimate.n_groups) >= LEAST_ROWS
        # A group too small to estimate would pass its noise on to the others.
        probabilities = estimate.probabilities[self.rows]
        self.probabilities = probabilities * (own | (probabilities.sum(axis=0) >= 1))
        self.sizes = self.probabilities.sum(axis=0).clip(1e-12)
        inverse = np.linalg.pinv(self.probabilities.T @ self.probabilities, hermitian=True)
        self.members = self.probabilities @ inverse * self.sizes  # B
        self.enough = own & (self.weights @ self.members > 0)  # the groups that get figures
        self.counted = self.weights[:, None] * self.members * self.enough

    @classmethod
    def plain(cls, estimate: Estimate, complete: NDArray[np.bool_], weights: Floats | None) -> Self:
        """No correction: each row is surely in its most probable group."""
        labels = estimate.labels
        sure = np.eye(estimate.n_groups)[labels - 1]
        drawn = labels[None].astype(np.int16)
        return cls(Estimate(labels, sure, np.zeros(len(labels)), drawn, labels), complete, weights)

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

    def covariance(
        self, influences: Iterable[Floats], modelled: Floats | None = None, stretch: Floats | float = 1.0
    ) -> Floats:
        """The covariance of an estimate whose error is Σ_i Σ_k B_ik u_ik.

        `influences` gives, for each group k in turn, the (rows, parameters) errors u_ik that the rows would
        make as members of k. The result is a sandwich, each row's term times `stretch`, plus what the draws
        show of the fit's own uncertainty. Without weights, `modelled` replaces the part of the sandwich that
        known groups would have too, so that sure memberships give a regression's usual standard errors.
        """
        total, known, means = np.zeros((1, 1)), np.zeros((1, 1)), []
        for members, own in zip(self.members.T, influences, strict=True):
            counted = members[:, None] * own
            total, known = total + counted, known + counted.T @ own
            means.append(self.members.T @ own / self.sizes[:, None])
        # shifts[k, l]: the mean error that a row of group l makes by counting in k instead.
        proper = np.einsum("kkx->kx", np.array(means))
        shifts = np.array(means) - proper
        expected = sum(
            b[:, None] * (self.probabilities @ s) for b, s in zip(self.members.T, shifts, strict=True)
        )
        terms = (total - expected) * np.reshape(stretch, (-1, 1))
        shared = (self.probabilities @ proper).T @ expected  # P was fitted to these same rows
        covariance = terms.T @ terms + shared + shared.T
        if modelled is not None and not self.weighted:
            covariance = modelled + _positive_part(covariance - known)
        return covariance + self._doubt_of_the_fit(shifts, np.asarray(expected))

    def _doubt_of_the_fit(self, shifts: Floats, expected: Floats) -> Floats:
        """The covariance that comes of estimating the probabilities.

        The sandwich allows for each row's group being in doubt on its own. In the draws the rows also move
        together, as the borders between groups do, and this is the excess.
        """
        errors = np.tensordot(self._drawn, shifts) - expected.sum(axis=0)
        alone = -expected.T @ expected
        for products, shift in zip(self._products, shifts.swapaxes(0, 1), strict=True):
            alone += shift.T @ products @ shift
        return _positive_part(errors.T @ errors / len(errors) - alone)

    @cached_property
    def _drawn(self) -> Floats:
        """(draws, k, l): B's column k, summed over the rows that a draw puts in l. A stray counts by P."""
        drawn = self._aligned[spaced(len(self._aligned), DRAWS)][:, self.rows]
        sums = np.stack([(drawn == number) @ self.members for number in range(1, self.n_groups + 1)], axis=2)
        for draw in np.flatnonzero((strays := drawn == 0).any(axis=1)):
            sums[draw] += self.members[strays[draw]].T @ self.probabilities[strays[draw]]
        return sums

    @cached_property
    def _products(self) -> list[Floats]:
        return [(self.members.T * own) @ self.members for own in self.probabilities.T]


def weighted_shares(estimate: Estimate, weights: Floats) -> Floats:
    """The groups' shares of the population that the weights stand for."""
    totals = (weights @ Correction(estimate, np.ones(len(weights), dtype=bool), weights).members).clip(0)
    return totals / totals.sum()


def _positive_part(matrix: Floats) -> Floats:
    sizes, directions = np.linalg.eigh(matrix)
    return (directions * sizes.clip(0)) @ directions.T
