"""Coarser and finer answers than the fit's own: its groups joined, or divided, one step at a time."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.followup.columns import ROWS_A_GROUP
from dpmvs_dist.followup.records import Split
from dpmvs_dist.followup.sketch import Layout, Measurements, Sketch
from dpmvs_dist.normals import GroupNormals
from dpmvs_dist.posterior.estimates.partitions import Partitions, indicators, smallest_group
from dpmvs_dist.posterior.thinning import SAMPLE_SEED, sampled_rows

DRAWN = 0.2  # a division is the posterior's own if the draws keep its sides apart at least this often
DIRECTIONS, MOST_PASSES = 3, 30  # of the search for a slice
MOST_ROWS = 5000  # that a division is worked out on
_BY_HALVING, _BY_TWO_MEANS, _BY_DRAWS = range(3)  # the ways to divide, from the least preferred
RIDGE = 0.02  # on the variances within groups, beside a whole column's 1


@dataclass(frozen=True)
class Division:
    """A part of the rows in two. The first side keeps the part's number, and the second takes the next."""

    part: int
    sketch: Sketch
    drawn: bool  # by the posterior; otherwise it is a slice, and a row is wholly on one side
    cut: float = 0.5  # a slice's second side has the rows whose probability of it is greater

    def second_side(self, cells: Measurements) -> Floats:
        probability = self.sketch.place(cells)[:, 1]
        return probability if self.drawn else (probability > self.cut).astype(np.float64)

    def applied(self, probabilities: Floats, second: Floats) -> Floats:
        divided = np.column_stack([probabilities, probabilities[:, self.part] * second])
        divided[:, self.part] *= 1 - second
        return divided


@dataclass(frozen=True)
class Regrouping:
    """From the fit's own groups to the reported ones, for the fitted rows and for new ones alike."""

    layout: Layout
    divisions: list[Division]
    groups: Floats  # (parts, reported groups), of ones and zeros

    def parts(self, probabilities: Floats, cells: Measurements) -> Floats:
        for division in self.divisions:
            probabilities = division.applied(probabilities, division.second_side(cells))
        return probabilities

    def of_draws(self, drawn: NDArray[np.int16], cells: Measurements) -> NDArray[np.int16]:
        """Aligned draws (…, rows) in the reported numbers. A divided group's rows draw their side."""
        rng, shape, drawn = (
            np.random.default_rng(SAMPLE_SEED),
            drawn.shape,
            drawn.reshape(-1, len(cells)).copy(),
        )
        for number, division in enumerate(self.divisions, len(self.groups) - len(self.divisions) + 1):
            second = division.second_side(cells)
            for labels in drawn:
                labels[(labels == division.part + 1) & (rng.random(len(labels)) < second)] = number
        return np.append(0, self.groups.argmax(axis=1) + 1).astype(np.int16)[drawn].reshape(shape)


class Nesting:
    """The fit's groups, divided as far as `finest` if they can be, and joined as far as one."""

    def __init__(
        self,
        layout: Layout,
        cells: Measurements,
        latent: Floats,
        probabilities: Floats,
        phi: NDArray[Any],
        finest: int,
    ) -> None:
        self._layout, self._cells, self._latent = layout, cells, latent
        self._draws, self._points = Partitions(phi), _points(layout, cells, latent)
        self.found, self.divisions, self._probabilities = (
            probabilities.shape[1],
            list[Division](),
            [probabilities],
        )
        while len(self._probabilities[-1].T) < finest and self._divide():
            pass
        self.finest = len(self._probabilities[-1].T)
        self._joined = self._joins()

    def regrouping(self, count: int) -> tuple[Regrouping, Floats]:
        """The way to `count` groups, numbered by falling size, and the rows' probabilities of its parts."""
        parts = self._probabilities[max(count - self.found, 0)]
        groups = self._joined[count] if count < self.found else np.eye(count)
        sizes = np.bincount((parts @ groups).argmax(axis=1), minlength=count)
        divisions = self.divisions[: max(count - self.found, 0)]
        return Regrouping(self._layout, divisions, groups[:, np.argsort(-sizes, kind="stable")]), parts

    def steps(self) -> list[Split]:
        """For each number of groups from 2, the split that leads to it from one fewer."""
        steps = []
        for count in range(2, self.finest + 1):
            regrouping, parts = self.regrouping(count)
            after, parents = parts @ regrouping.groups, self._parents(count)
            first, second = np.flatnonzero(parents == np.bincount(parents).argmax())
            steps.append(
                Split(
                    groups=count,
                    sizes=np.bincount(after.argmax(axis=1), minlength=count).tolist(),
                    parents=(parents + 1).tolist(),
                    sides=[int(first) + 1, int(second) + 1],
                    apart=self._apart(after[:, first], after[:, second]),
                    distance=math.dist(*_white_centres(self._points, after[:, [first, second]])),
                    slice=count > self.found and not self.divisions[count - self.found - 1].drawn,
                )
            )
        return steps

    def _parents(self, count: int) -> Ints:
        """For each of `count` groups, its group among one fewer."""
        finer, coarser = self.regrouping(count)[0], self.regrouping(count - 1)[0].groups
        if finer.divisions:
            coarser = np.vstack([coarser, coarser[finer.divisions[-1].part]])
        return (finer.groups.T @ coarser).argmax(axis=1)

    def _apart(self, first: Floats, second: Floats) -> float:
        """The probability that two rows placed on opposite sides are in different components."""
        sides = np.column_stack([first > np.maximum(second, 0.5), second > np.maximum(first, 0.5)])
        sums = self._draws.block_sums(sides).astype(np.float64)
        pairs = self._draws.n_draws * int(sides[:, 0].sum()) * int(sides[:, 1].sum())
        return float(1 - sums[:, 0] @ sums[:, 1] / pairs) if pairs else 0.0

    def _joins(self) -> dict[int, Floats]:
        """Join first the pair that costs least by Ward's rule, discounted by how often draws join it."""
        own = self._probabilities[0]
        white = own.sum(axis=0)[:, None] * _white_centres(self._points, own)
        joined = {self.found: np.eye(self.found)}
        for count in range(self.found, 1, -1):
            probabilities = own @ joined[count]
            sizes = probabilities.sum(axis=0)
            centres = joined[count].T @ white / sizes[:, None]
            sums = self._draws.block_sums(probabilities).astype(np.float64)
            apart = 1 - sums.T @ sums / self._draws.n_draws / np.outer(sizes, sizes)
            costs = (
                apart * ((centres[:, None] - centres) ** 2).sum(axis=2) / np.add.outer(1 / sizes, 1 / sizes)
            )
            a, b = min(combinations(range(count), 2), key=costs.__getitem__)
            groups = joined[count].copy()
            groups[:, a] += groups[:, b]
            joined[count - 1] = np.delete(groups, b, axis=1)
        return joined

    def _divide(self) -> bool:
        """Make the division that draws keep most apart, or else the slice that most lessens the spread.

        Two means may only set a few odd rows aside. The last resort is to halve the largest part.
        """
        probabilities = self._probabilities[-1]
        labels, candidates = probabilities.argmax(axis=1), []
        for part in range(probabilities.shape[1]):
            rows = np.flatnonzero(labels == part)
            size, rows = len(rows), rows[sampled_rows(len(rows), MOST_ROWS)]
            if len(rows) < 2 * ROWS_A_GROUP:
                continue
            second, sides = _drawn_division(self._draws, labels == part, rows), np.zeros((2, len(labels)))
            sides[:, rows] = 1 - second, second
            if (apart := self._apart(*sides)) >= DRAWN:
                candidates.append((_BY_DRAWS, apart, part, rows, second))
            gain, second = _slice(self._points[rows])
            candidates.append((_BY_TWO_MEANS, gain * size, part, rows, second))
            along = self._points[rows] @ _main_axes(self._points[rows])[0]
            candidates.append((_BY_HALVING, size, part, rows, (along > np.median(along)).astype(float)))
        for way, _, part, rows, second in sorted(candidates, key=lambda one: one[:2], reverse=True):
            sides = np.column_stack([1 - second, second])
            sketch = Sketch.fitted(self._layout, self._latent[rows], self._cells.level[rows], sides)
            cut = np.median(sketch.place(self._cells[rows])[:, 1]) if way == _BY_HALVING else 0.5
            division, second = Division(part, sketch, way == _BY_DRAWS, float(cut)), np.zeros(len(labels))
            near = np.flatnonzero(probabilities[:, part])
            second[near] = division.second_side(self._cells[near])
            divided = division.applied(probabilities, second)
            if np.bincount(divided.argmax(axis=1), minlength=divided.shape[1]).min() >= ROWS_A_GROUP:
                self.divisions.append(division)
                self._probabilities.append(divided)
                return True
        return False


def _points(layout: Layout, cells: Measurements, latent: Floats) -> Floats:
    """Rows as points: standardised latent cells, then a column for each level."""
    parts = [(latent - latent.mean(axis=0)) / latent.std(axis=0).clip(1e-12)]
    for codes, count in zip(cells.level.T, layout.n_levels, strict=True):
        own = indicators(codes, count).astype(np.float64)
        own = np.where(codes[:, None] < 0, 0.0, own - own[codes >= 0].mean(axis=0))
        parts.append(own / np.sqrt(own.var(axis=0).sum().clip(1e-12)))
    return np.hstack(parts)


def _white_centres(points: Floats, probabilities: Floats) -> Floats:
    """The groups' centres, on axes along which the spread within the groups is 1."""
    normals = GroupNormals.of(points, probabilities)
    return np.linalg.solve(
        np.linalg.cholesky(normals.pooled + RIDGE * np.eye(points.shape[1])), normals.means.T
    ).T


def _drawn_division(draws: Partitions, part: NDArray[np.bool_], rows: Ints) -> Floats:
    """For `rows` of the part, the probability of the second side in the draws that divide it."""
    inside, contrasts = draws.block_sums(part), []
    # Rows lent to a neighbouring group's component are a doubtful border, and no division.
    inside[2 * inside <= draws.sizes] = 0
    for sizes, labels in zip(np.split(inside, draws.starts[1:-1]), draws.phi[:, rows] - 1, strict=True):
        largest = np.argsort(-sizes, kind="stable")[:2]
        if len(largest) == 2 and sizes[largest[1]] >= smallest_group(len(part)):
            contrasts.append(1.0 * (labels == largest[1]) - (labels == largest[0]))
    if not contrasts:
        return np.zeros(len(rows))
    signs = np.array(contrasts)
    centred = signs - signs.mean(axis=1, keepdims=True)
    leading = np.linalg.eigh(centred @ centred.T)[1][:, -1]  # says which side of each draw is which
    leading *= np.sign(leading[np.abs(leading).argmax()])
    return ((1 + leading @ signs / np.abs(leading).sum()) / 2).clip(0, 1)


def _main_axes(points: Floats) -> list[Floats]:
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1][:DIRECTIONS]
    return [axis * np.sign(axis[np.abs(axis).argmax()]) for axis in axes]


def _slice(points: Floats) -> tuple[float, Floats]:
    """Two means, started across each main axis: the variance that they explain, and each row's side."""
    centred = points - points.mean(axis=0)
    best = (0.0, np.zeros(len(points)))
    for axis in _main_axes(points):
        side = centred @ axis > 0
        for _ in range(MOST_PASSES):
            if side.all() or not side.any():
                break
            first, second = centred[~side].mean(axis=0), centred[side].mean(axis=0)
            gain = float(side.var() * ((second - first) ** 2).sum())
            best = max(best, (gain, 1.0 * side), key=lambda one: one[0])
            side, before = (centred - (first + second) / 2) @ (second - first) > 0, side
            if (side == before).all():
                break
    return best
