"""The groups' own shares, means and level probabilities, with intervals.

A row counts in each group by its probability, as in a mixture's own estimates. A variance is the one that
known groups would give, plus the variance over the draws of the memberships (Rubin's rule).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Level
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.followup.reading.design import Design
from dpmvs_dist.followup.reading.unfitted import Outcome, level_numbers
from dpmvs_dist.followup.regression.correction import Correction, weighted_shares
from dpmvs_dist.followup.regression.intervals import mean_interval, share_interval
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.thinning import spaced

COLUMNS = ["variable", "level", "cluster", "estimate", "lower", "upper", "se", "statistic"]
MOST_LEVELS = 12  # an ordinal variable with more gets only its mean
BLOCK_CELLS = 2_000_000  # rows × quantities at a time
MOST_DRAWS, FEWEST_DRAWS = 1000, 40
DRAW_CELLS = 1e9  # draws × rows that change group × quantities


class _Quantity(NamedTuple):
    variable: str
    level: Level  # empty for a mean
    statistic: str
    values: Floats  # of the variable: numbers, or places among the levels
    place: int = -1  # of the level


def parameter_table(
    dataset: Dataset, estimate: Estimate, weights: Floats | None, design: Design | None = None
) -> pd.DataFrame:
    """parameters.csv."""
    quantities, count = list(_quantities(dataset)), estimate.n_groups
    counting = _Counting(estimate, weights, design, len(quantities))
    size, parts = (
        max(1, BLOCK_CELLS // max(dataset.n_rows, counting.draws * count)),
        [counting.shares()[:, None]],
    )
    for start in range(0, len(quantities), size):
        block = quantities[start : start + size]
        cells = np.array([q.values if q.place < 0 else _marks(q.values, q.place) for q in block]).T
        parts.append(counting.means(cells, np.array([q.place >= 0 for q in block])))
    circles = {column.name: column for column in dataset.variables if column.period}
    names = np.array([("", "", "share"), *(q[:3] for q in quantities)], dtype=object).repeat(count, axis=0)
    figures = np.concatenate(parts, axis=1).reshape(4, -1)
    for name, column in circles.items():
        figures[:3, names[:, 0] == name] = column.on_circle(figures[:3, names[:, 0] == name])
    columns: list[Any] = [names[:, 0], pd.Series(names[:, 1], dtype=object)]
    columns += [np.tile(np.arange(1, count + 1), len(quantities) + 1), *figures, names[:, 2]]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def fitted_columns(dataset: Dataset) -> list[Outcome]:
    """The variables as numbers or as levels. A long numeric scale is numbers."""
    codes, read = dataset.codes(), []
    for j, (column, (_, cells)) in enumerate(zip(dataset.variables, dataset.values().items(), strict=True)):
        long = column.kind == "ordinal" and not column.has_text_levels and len(column.levels) > MOST_LEVELS
        if long or not column.levels:
            read.append(Outcome(column.name, cells.to_numpy(np.float64)))
        else:
            read.append(Outcome(column.name, np.where(codes[:, j] < 0, np.nan, codes[:, j]), column.levels))
    return read


def _quantities(dataset: Dataset) -> Iterator[_Quantity]:
    """A mean for numbers, and a probability for each level; a short numeric scale gets both."""
    for column, one in zip(dataset.variables, fitted_columns(dataset), strict=True):
        if not one.levels:
            yield _Quantity(one.name, "", "mean", one.values)
        elif column.kind == "ordinal" and not column.has_text_levels:
            yield _Quantity(one.name, "", "mean", level_numbers(one))
        for place, level in enumerate(one.levels):
            yield _Quantity(one.name, level, "probability", one.values, place)


def _marks(places: Floats, place: int) -> Floats:
    return np.where(np.isnan(places), np.nan, places == place)


class _Counting:
    """How much each row counts in each group, and how the draws move rows between the groups."""

    def __init__(
        self, estimate: Estimate, weights: Floats | None, design: Design | None, quantities: int
    ) -> None:
        self._estimate, self._weights, probabilities = estimate, weights, estimate.probabilities
        self._by = Correction(estimate, np.ones(len(probabilities), dtype=bool), weights, design)
        # A weight says something of its row's group, which the probabilities do not know. So in each group a
        # row has that group's mean weight, plus the part of its own that the probabilities do not explain.
        usual = self._by.weights @ self._by.members / self._by.sizes
        own = usual + (self._by.weights - probabilities @ usual)[:, None]
        own *= 1 - estimate.outlier_probability[:, None]
        self._counts, self._squares = probabilities * own, probabilities * own**2
        moving = (1 - probabilities.max(axis=1)).sum() * quantities
        most = int(np.clip(DRAW_CELLS / max(moving, quantities * 30, 1), FEWEST_DRAWS, MOST_DRAWS))
        drawn = estimate.aligned[spaced(len(estimate.aligned), most)]
        self.draws, self._moves = len(drawn), _moves(drawn, estimate.labels, own)

    def shares(self) -> Floats:
        """(4, groups): the estimate, its interval and its standard error."""
        by, marks = self._by, np.eye(self._estimate.n_groups)
        share = weighted_shares(self._estimate, by.weights)
        parts = by.weights / by.weights.sum()
        variance = np.diag(by.covariance(parts[:, None] * (mark - share) for mark in marks)).clip(0)
        ends = share_interval(share, variance, np.full(len(share), float(by.used.sum())), by.df)
        return np.array([share, *(ends if len(share) > 1 else (share, share)), np.sqrt(variance)])

    def means(self, cells: Floats, share: NDArray[np.bool_]) -> Floats:
        """(4, quantities, groups), of the observed cells. Where `share`, those are ones and zeros."""
        seen = ~np.isnan(cells)
        least, most = np.fmin.reduce(cells), np.fmax.reduce(cells)
        cells, held = np.where(seen, cells, 0.0), seen.astype(np.float64)
        unit = np.abs(cells).max(axis=0).clip(1e-300)  # so that no square overflows
        centre = (cells / unit).sum(axis=0) / held.sum(axis=0).clip(1)
        cells = (cells / unit - centre) * held
        totals, squares = self._counts.T @ held, self._squares.T @ held
        totals[(self._estimate.probabilities.T @ held < 0.5) | (totals <= 0)] = np.nan
        mean, rows = self._counts.T @ cells / totals, totals**2 / squares.clip(1e-300)
        within = self._squares.T @ cells**2 - 2 * mean * (self._squares.T @ cells) + mean**2 * squares
        within *= np.where(share, 1, rows / (rows - 1).clip(0.5))
        if design := self._by.design:
            everyone, rows = np.arange(len(cells)), np.minimum(rows, np.where(share, np.inf, design.df + 1))
            for k, counts in enumerate(self._counts.T):
                within[k] = (
                    design.deviations(everyone, counts[:, None] * (cells - mean[k] * held)) ** 2
                ).sum(axis=0)
        sums, sizes = ((self._moves @ one).reshape(self.draws, *mean.shape) for one in (cells, held))
        variance = (within.clip(0) + (sums - mean * sizes).var(axis=0)) / totals**2
        mean, se = (mean + centre) * unit, np.sqrt(variance) * unit
        mean = np.where(share, mean.round(12), mean).clip(least, most)
        ends = (mean + np.array(mean_interval(0 * mean, variance, rows)) * unit).clip(least, most)
        ends[..., share] = share_interval(mean[:, share], se[:, share] ** 2, rows[:, share], self._by.df)
        return np.array([mean, *ends, se]).swapaxes(1, 2)


def _moves(drawn: NDArray[np.int16], labels: NDArray[np.int64], weights: Floats) -> csr_array:
    """(draws × groups, rows): the weight that a draw adds to a group or takes from it. Strays stay."""
    draws, rows = np.nonzero((drawn != labels.astype(drawn.dtype)) & (drawn > 0))
    groups = np.append(drawn[draws, rows], labels[rows]).astype(np.int64) - 1
    signs, rows, count = np.repeat([1, -1], len(rows)), np.tile(rows, 2), weights.shape[1]
    places = (np.tile(draws, 2) * count + groups, rows)
    return csr_array((signs * weights[rows, groups], places), shape=(len(drawn) * count, len(labels)))
