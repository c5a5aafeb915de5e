"""Ranks, replaced by utilities that put each row's items in its order (Thurstone's model).

No two of a row's ranks are equal, and a mixture takes that lattice for groups. Utilities that are drawn as if
all rows had one taste are normal if that is so, and keep each row's whole ranking if it is not. The mean of
several draws would place rows a little better, but is not normal, and made false groups.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from dpmvs_dist.adjustment.step import Dice, Estimates, Step, exact
from dpmvs_dist.arrays import Bools, Floats
from dpmvs_dist.data.column import CodedColumn, Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.model.intervals import quantiles_within

SWEEPS = 40


class Rankings(Step):
    @staticmethod
    def places_in(table: Dataset) -> list[int]:
        return [j for j, column in enumerate(table.variables) if column.ranked]

    def learn(self, dice: Dice) -> Estimates:
        (means, first), numbers = np.zeros((2, len(self.places))), self.numbers(self.fitted)
        for items in self._items():
            first[items] = np.nanmin(numbers[:, items])
            ranks = _with_last(numbers[:, items] - first[items])
            for _ in range(2):
                means[items] = _utilities(ranks, means[items], dice, learning=True).mean(axis=0)
        return {"means": means, "first": first}

    def column(self, column: Column) -> Column:
        return replace(column, kind="continuous", levels=(), counts=(), lower=None, upper=None, log=False)

    def forward(self, rows: Dataset, dice: Dice) -> list[CodedColumn]:
        drawn = np.empty((rows.n_rows, len(self.places)))
        for items, ranks in self._sets(rows):
            utilities = _utilities(ranks := _with_last(ranks), self.learned["means"][items], dice)
            drawn[:, items] = np.where(np.isnan(ranks), np.nan, utilities)
        return exact(drawn)

    def back(self, rows: Dataset, filled: Floats, uniforms: Floats) -> Floats:
        """A row's unused ranks go to its unranked items, in the order of their utilities."""
        whole = np.empty(filled.shape)
        for items, ranks in self._sets(rows):
            for own, utilities in zip(ranks, filled[:, items], strict=True):
                empty = np.flatnonzero(np.isnan(own))
                unused = np.setdiff1d(np.arange(len(own)), own)
                own[empty[np.argsort(utilities[empty])]] = unused[: len(empty)]
            whole[:, items] = ranks + self.learned["first"][items]
        return self.coded(whole)

    def _sets(self, rows: Dataset) -> Iterator[tuple[Bools, Floats]]:
        """Each ranking's items among `places`, and their ranks from 0."""
        ranks = self.numbers(rows) - self.learned["first"]
        return ((items, ranks[:, items]) for items in self._items())

    def _items(self) -> list[Bools]:
        families = np.array([self.fitted.variables[j].family for j in self.places])
        return [families == family for family in np.unique(families)]


def _with_last(ranks: Floats) -> Floats:
    """Where a row ranks just its first few, the other items tie for the last place."""
    given = (~np.isnan(ranks)).sum(axis=1)
    first_few = np.fmax.reduce(ranks, axis=1) == given - 1
    return np.where(np.isnan(ranks) & first_few[:, None], ranks.shape[1], ranks)


def _utilities(ranks: Floats, means: Floats, dice: Dice, learning: bool = False) -> Floats:
    """By Gibbs sampling. While `learning`, the means follow the draws."""
    count = ranks.shape[1]
    start = np.sort(np.sort(means) + ndtri(dice.uniforms(1, count)), axis=1)
    drawn = np.take_along_axis(start, np.argsort(np.argsort(ranks, axis=1, kind="stable"), axis=1), axis=1)
    for sweep in range(SWEEPS):
        uniforms = dice.uniforms(2 + sweep, count)
        for item, mean in enumerate(means):
            low = np.where(ranks < ranks[:, [item]], drawn, -np.inf).max(axis=1)
            high = np.where(ranks > ranks[:, [item]], drawn, np.inf).min(axis=1)
            drawn[:, item] = mean + quantiles_within(low - mean, high - mean, uniforms[:, item])[0]
        means = drawn.mean(axis=0) - drawn.mean() if learning else means
    return drawn
