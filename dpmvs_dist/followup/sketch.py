"""A quick stand-in for the fitted model, which places rows one variable at a time.

It has the model's form: each group is normal in the informative latent columns, the other columns follow
those by one regression, and levels have probabilities by group. It is estimated from one checkpoint's latent
table, so it needs no sampler and can be refitted on part of the rows in a millisecond.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, softmax

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.normals import GroupNormals
from dpmvs_dist.sampler.records import ChainState, Curve
from dpmvs_dist.sampler.shaping import make_shaping, read_curve

MOST_INFORMATIVE = 40
POOLING = 5  # rows' worth of the pooled covariance in each group's, beyond one for each column
RIDGE = 1e-4  # of a column's variance
BATCH_FLOATS = 4_000_000
_FAR = 6.0  # standard deviations: a cell further out counts as this far, for want of the model's tails


@dataclass(frozen=True)
class Measurements:
    """Some variables of some rows. Those with one latent column are ranges; the others are levels."""

    lower: Floats  # (rows, ranged)
    upper: Floats
    level: Ints  # (rows, levelled); −1 if missing

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Ints | slice) -> "Measurements":
        return Measurements(self.lower[rows], self.upper[rows], self.level[rows])


@dataclass(frozen=True)
class Layout:
    """From a latent table to `Measurements`. A *place* counts the ranged variables, then the levelled."""

    variables: Ints  # by place
    informative: NDArray[np.bool_]  # by place
    columns: Ints  # the latent column of each ranged variable
    curves: dict[int, Curve]  # by latent column
    n_levels: Ints

    @classmethod
    def of(cls, table: LatentTable, state: ChainState, variables: Ints, informative: Ints) -> Self:
        ranged = np.diff(table.starts)[variables] == 1
        variables, columns = np.append(variables[ranged], variables[~ranged]), table.starts[variables[ranged]]
        shaped = [slot for slot, column in enumerate(table.shaped) if column in columns]
        own = replace(
            table,
            shaped=tuple(table.shaped[slot] for slot in shaped),
            origins=tuple(table.origins[slot] for slot in shaped),
        )
        knots = make_shaping(own).knots
        curves = {j: read_curve(knots, state["curves"][shaped], k) for k, j in enumerate(own.shaped)}
        n_levels = table.level[:, variables[len(columns) :]].max(axis=0) + 1
        return cls(variables, np.isin(variables, informative), columns, curves, n_levels)

    def cells(self, table: LatentTable) -> Measurements:
        lower, upper = table.lower[:, self.columns], table.upper[:, self.columns]
        for place, column in enumerate(self.columns.tolist()):
            if curve := self.curves.get(column):
                lower[:, place], upper[:, place] = curve(lower[:, place]), curve(upper[:, place])
        level = table.level[:, self.variables[len(self.columns) :]]
        return Measurements(lower, upper, np.where(level < self.n_levels, level, -1))


def informative_variables(inclusion: Floats, grouped: bool) -> Ints:
    """The variables that the groups lie in. Without groups, inclusion means nothing and all count."""
    count = np.count_nonzero(inclusion >= inclusion.max() / 2) if grouped else len(inclusion)
    return np.argsort(-inclusion, kind="stable")[: min(count, MOST_INFORMATIVE)]


@dataclass(frozen=True)
class Sketch:
    log_shares: Floats  # (components,)
    means: Floats  # (components, ranged)
    covariances: Floats  # (components, ranged, ranged)
    log_probabilities: list[
        Floats
    ]  # for each levelled variable, (levels + 1, components); the last is for a missing cell

    @classmethod
    def fitted(cls, layout: Layout, latent: Floats, level: Ints, probabilities: Floats) -> Self:
        """From rows' completed (rows, ranged) latent cells, their levels and their (rows, components)."""
        sizes = probabilities.sum(axis=0)
        own = layout.informative[: latent.shape[1]]
        centred = latent - latent.mean(axis=0)
        total = centred.T @ centred / len(latent)
        total += np.diag(RIDGE * np.diag(total) + 1e-12)
        slopes = np.linalg.solve(total[np.ix_(own, own)], total[own])
        residual = total - total[:, own] @ slopes
        # With few rows for the columns, the residuals' correlations are mostly noise.
        trust = len(latent) / (len(latent) + len(total))
        residual = trust * residual + np.diag((1 - trust) * np.diag(residual) + RIDGE * np.diag(total))
        normals = GroupNormals.of(centred[:, own], probabilities)
        log_probabilities = []
        for codes, count, matters in zip(
            level.T, layout.n_levels, layout.informative[len(own) :], strict=True
        ):
            counts = (codes == np.arange(count)[:, None]) @ probabilities + 0.5
            log_probabilities.append(np.pad(np.log(counts / counts.sum(axis=0)), ((0, 1), (0, 0))) * matters)
        return cls(
            np.log((sizes + 0.5) / (sizes + 0.5).sum()),
            latent.mean(axis=0) + normals.means @ slopes,
            slopes.T @ normals.covariances(POOLING + len(slopes)) @ slopes + residual,
            log_probabilities,
        )

    def place(self, cells: Measurements) -> Floats:
        """(rows, components): the probabilities given every cell."""
        places = cells.lower.shape[1] + cells.level.shape[1]
        size, parts = max(1, BATCH_FLOATS // (len(self.means) * places**2)), []
        for start in range(0, len(cells), size):
            walk = Walk(self, cells[start : start + size], places)
            for place in range(places):
                walk.measure(place)
            parts.append(softmax(walk.log_joint, axis=1))
        return np.concatenate(parts)


class Walk:
    """Rows whose variables are measured one after another, at most `steps` of them.

    Each row keeps, for each component, the normal law of its unmeasured cells. A range is taken in by
    matching moments, and a missing cell changes nothing.
    """

    def __init__(self, sketch: Sketch, cells: Measurements, steps: int) -> None:
        self._sketch, self._cells, rows = sketch, cells, len(cells)
        self.log_joint = np.tile(sketch.log_shares, (rows, 1))
        self._means = np.tile(sketch.means, (rows, 1, 1))
        self._variances = np.tile(np.diagonal(sketch.covariances, axis1=1, axis2=2), (rows, 1, 1))
        # A row's covariance is the sketch's less factorsᵀ factors.
        self._factors, self._taken = np.empty((rows, len(sketch.means), steps, sketch.means.shape[1])), 0

    def next_log_joints(self) -> Floats:
        """(rows, components, places): `log_joint` if that place were measured next."""
        low, high, sd = self._standardised(slice(None))
        exact = (self._cells.lower == self._cells.upper)[:, None]
        evidence = np.where(exact, -(low**2) / 2 - np.log(sd), 0.0)
        missing = np.isneginf(self._cells.lower) & np.isposinf(self._cells.upper)
        rows, places = np.nonzero(~exact[:, 0] & ~missing)
        evidence[rows, :, places] = np.log(_mass(low[rows, :, places], high[rows, :, places]))
        pairs = zip(self._sketch.log_probabilities, self._cells.level.T, strict=True)
        return self.log_joint[..., None] + np.dstack([evidence, *(table[codes] for table, codes in pairs)])

    def measure(self, place: int) -> None:
        if (levelled := place - self._means.shape[2]) >= 0:
            self.log_joint += self._sketch.log_probabilities[levelled][self._cells.level[:, levelled]]
            return
        low, high, sd = self._standardised(place)
        lower, upper = self._cells.lower[:, place, None], self._cells.upper[:, place, None]
        exact, seen = lower == upper, np.isfinite(lower) | np.isfinite(upper)
        mass = _mass(low, high)
        at_low, at_high = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) / mass for end in (low, high))
        shift = np.where(exact, low, (at_low - at_high).clip(low, high)) * seen
        learned = np.where(exact, 1.0, (shift**2 + high * at_high - low * at_low).clip(0, 1)) * seen
        self.log_joint += np.where(exact, -(low**2) / 2 - np.log(sd), np.log(mass)) * seen
        factors = self._factors[:, :, : self._taken]
        explained = (factors[..., None, :, place] @ factors)[:, :, 0]
        pull = (self._sketch.covariances[:, place] - explained) / sd[..., None]
        self._means += pull * shift[..., None]
        pull *= np.sqrt(learned)[..., None]
        self._variances -= pull**2
        self._factors[:, :, self._taken] = pull
        self._taken += 1

    def _standardised(self, places: int | slice) -> tuple[Floats, Floats, Floats]:
        mean, sd = self._means[:, :, places], np.sqrt(self._variances[:, :, places].clip(1e-12))
        low, high = (
            ((ends[:, None, places] - mean) / sd).clip(-_FAR, _FAR)
            for ends in (self._cells.lower, self._cells.upper)
        )
        return low, high, sd


def _mass(low: Floats, high: Floats) -> Floats:
    return (ndtr(high) - ndtr(low)).clip(1e-12)
