"""Between the user's columns and their normal scores, in both directions."""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.scores.ranges import Ranges

HEAP = 0.05  # a value with this share of a column's cells is a range; any other is a point
PILE = 3  # and so is a least or greatest value with so many cells
FAR = 40.0  # a normal score that none reaches


class Margins:
    """Each column's distribution in the fitted table.

    A continuous or ordinal column is taken at its normal scores. A nominal column with L levels is L − 1
    binary questions: the k-th asks of rows beyond the first k − 1 levels whether they are beyond the k-th.
    Unlike indicators of the levels, the answers are independent unless the scores tie them.
    """

    def __init__(self, fitted: Dataset) -> None:
        self._fitted = fitted
        self.starts: Ints = np.cumsum([0, *(column.width for column in fitted.variables)])
        kinds = np.array([column.kind for column in fitted.variables])
        self._continuous: Ints = self.starts[:-1][kinds == "continuous"]

    @cached_property
    def _table(self) -> LatentTable:
        return self._fitted.latent("frequency")

    @cached_property
    def own(self) -> Ranges:
        """The fitted rows."""
        return self._ranges(self._table)

    def ranges(self, new: Dataset) -> Ranges:
        return self._ranges(new.latent("frequency"))

    def to_latent(self, normal: Floats, spreads: Floats | None = None) -> Floats:
        """The latent table, under cuts by frequency, that has these normal scores.

        With the standard deviations of the columns about them, a category takes its likeliest level.
        """
        latent = normal.copy()
        for column in self._continuous:
            values, low, _, high = self._steps(column)
            ends = np.column_stack([low, high]).ravel().clip(-FAR, FAR)
            latent[:, column] = np.interp(normal[:, column], ends, values.repeat(2))
        for j in self._categorical():
            span = slice(*self.starts[j : j + 2])
            beyond = (normal[:, span] - self._thresholds(j)) / (1e-9 if spreads is None else spreads[span])
            reached = np.pad(log_ndtr(beyond).cumsum(axis=1), ((0, 0), (1, 0)))
            level = (reached + np.pad(log_ndtr(-beyond), ((0, 0), (0, 1)))).argmax(axis=1)
            latent[:, span] = np.where(level[:, None] == np.arange(1, span.stop - span.start + 1), 1.0, -1.0)
        return latent

    def _ranges(self, table: LatentTable) -> Ranges:
        lower, upper = np.array(table.lower, order="F"), np.array(table.upper, order="F")
        for column in self._continuous:
            lower[:, column], upper[:, column] = self._through(column, lower[:, column], upper[:, column])
        for j in self._categorical():
            span, cuts = slice(*self.starts[j : j + 2]), self._thresholds(j)
            level, question = _levels(table, j)[:, None], np.arange(len(cuts))
            lower[:, span] = np.where(level > question, cuts, -np.inf)
            upper[:, span] = np.where(level == question, cuts, np.inf)
        return Ranges(lower, upper)

    def _through(self, column: int, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        values, low, middle, high = self._steps(column)
        cells = np.where(np.isfinite(lower), lower, upper).clip(values[0], values[-1])
        place, between = np.searchsorted(values, cells), np.interp(cells, values, middle)
        known = values[place] == cells
        low, high = np.where(known, low[place], between), np.where(known, high[place], between)
        return np.where(np.isfinite(lower), low, -np.inf), np.where(np.isfinite(upper), high, np.inf)

    def _steps(self, column: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The column's distinct values, and each one's range and middle as a normal score."""
        lower, upper = self._table.lower[:, column], self._table.upper[:, column]
        cells = np.where(np.isfinite(lower), lower, upper)
        values, counts = np.unique(cells[np.isfinite(cells)], return_counts=True)
        upto, total = counts.cumsum(), counts.sum()
        middle, wide = ndtri((upto - counts / 2) / total), counts >= max(PILE, HEAP * total)
        wide[[0, -1]] = counts[[0, -1]] >= PILE
        low, high = middle.copy(), middle.copy()
        low[wide], high[wide] = ndtri((upto - counts)[wide] / total), ndtri(upto[wide] / total)
        return values, low, middle, high

    def _categorical(self) -> Ints:
        return np.flatnonzero(self._table.probit[self.starts[:-1]])

    def _thresholds(self, variable: int) -> Floats:
        counts = np.maximum(self._fitted.variables[variable].counts, 0.5)
        return ndtri(counts[:-1] / counts[::-1].cumsum()[::-1][:-1])


def _levels(table: LatentTable, variable: int) -> Ints:
    """A binary or nominal variable's levels; −1 if missing."""
    column = table.starts[variable]
    binary = np.where(table.lower[:, column] == 0, 1, np.where(table.upper[:, column] == 0, 0, -1))
    return np.maximum(table.level[:, variable], binary)
