"""Table 1: every column, overall and by the group that each row is placed in."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Column, Dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.columns import MAX_LEVELS
from dpmvs_dist.followup.description.parameters import BLOCK_CELLS, fitted_columns
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.reading.unfitted import Outcome, read_unfitted
from dpmvs_dist.followup.regression.correction import weighted_shares
from dpmvs_dist.posterior.estimates.estimate import Estimate

SKEWED = 1.0  # a column whose skewness within the groups is beyond this gets medians
FEW_VALUES = 5  # an unfitted column of so few whole numbers is counted level by level
QUARTILES = (0.5, 0.25, 0.75)

Line = list[object]
Rows = NDArray[np.bool_]


def table_one(
    dataset: Dataset, options: ColumnOptions, questions: Questions, estimate: Estimate, weights: Floats | None
) -> tuple[pd.DataFrame, list[str]]:
    """table1.csv, and the columns that it cannot describe. With weights, all but the counts are weighted."""
    groups = range(1, estimate.n_groups + 1)
    sides = [np.ones(dataset.n_rows, dtype=bool), *(estimate.labels == k for k in groups)]
    counts, read = _Counts(estimate, weights), dict(_columns(dataset, options, questions))
    columns = [one for one in read.values() if one is not None]
    numeric, size = [one for one in columns if not one.levels], max(1, BLOCK_CELLS // dataset.n_rows)
    centres, described = dict[str, Line](), {column.name: column for column in dataset.columns}
    for start in range(0, len(numeric), size):
        block = numeric[start : start + size]
        own = [described[one.name] for one in block]
        lines = _centres(np.array([one.values for one in block]), own, sides, weights)
        centres.update(zip((one.name for one in block), lines, strict=True))
    sizes = np.array([side.sum() for side in sides])
    shares = sizes / dataset.n_rows if weights is None else [1, *weighted_shares(estimate, weights)]
    lines = [["", "", "n (%)", *map(_counted, sizes, shares)]]
    if names := questions.naming(estimate.n_groups).names:
        lines.insert(0, ["", "", "name", "", *names])
    for one in columns:
        missing = np.isnan(one.values)
        if one.levels:
            lines += [[one.name, level, "n (%)", *cells] for level, cells in counts.by_level(one)]
        else:
            lines.append([one.name, "", *centres[one.name]])
        if missing.any():
            lines.append([one.name, "", "missing, n (%)", *counts.of_missing(missing)])
    head = ["variable", "level", "statistic", "overall", *(f"cluster_{k}" for k in groups)]
    return pd.DataFrame(lines, columns=head, dtype=object), [name for name in read if read[name] is None]


def _columns(
    dataset: Dataset, options: ColumnOptions, questions: Questions
) -> Iterator[tuple[str, Outcome | None]]:
    """Every column but the ids, in order; None for one that is neither numbers nor a few levels."""
    fitted = {one.name: one for one in fitted_columns(dataset)}
    for column in dataset.columns:
        if column.modelled:
            yield column.name, fitted[column.name]
        elif column.kind != "id" and column.name != dataset.counts_column:
            yield (
                column.name,
                _unfitted(dataset.frame[column.name], options, column.name in questions.nominal),
            )


def _unfitted(cells: pd.Series, options: ColumnOptions, nominal: bool) -> Outcome | None:
    if not (distinct := cells.nunique()):
        return Outcome(str(cells.name), np.full(len(cells), np.nan))
    if cells.dtype.kind in "iuf":
        nominal = nominal or (distinct <= FEW_VALUES and not (cells.dropna() % 1).any())
    try:
        read = read_unfitted(cells, options, nominal, "", str)
    except InputError:
        return None
    return read if len(read.levels) <= MAX_LEVELS else None


class _Counts:
    """Cells of the form n (%), overall and by group."""

    def __init__(self, estimate: Estimate, weights: Floats | None) -> None:
        self._labels, self._count, self._weights = estimate.labels - 1, estimate.n_groups, weights

    def by_level(self, column: Outcome) -> Iterator[tuple[object, list[str]]]:
        return zip(column.levels, self._cells(column.values, len(column.levels)), strict=True)

    def of_missing(self, missing: Rows) -> list[str]:
        return self._cells(missing.astype(np.float64), 2)[1]

    def _cells(self, places: Floats, levels: int) -> list[list[str]]:
        sizes, totals = self._tally(places, levels)
        shares = totals / np.where(totals.any(axis=0), totals.sum(axis=0), np.nan)
        return [list(map(_counted, *pair)) for pair in zip(sizes.tolist(), shares.tolist(), strict=True)]

    def _tally(self, places: Floats, levels: int) -> tuple[Floats, Floats]:
        """(levels, 1 + groups) counts of the observed cells, and their weights."""
        cells = np.nan_to_num(places, nan=levels).astype(int) * self._count + self._labels
        sizes, totals = (
            np.bincount(cells, weights, (levels + 1) * self._count).reshape(-1, self._count)[:levels]
            for weights in (None, self._weights)
        )
        return np.column_stack([sizes.sum(axis=1), sizes]), np.column_stack([totals.sum(axis=1), totals])


def _counted(count: float, share: float) -> str:
    return f"{count:.0f} ({100 * share:.1f}%)" if math.isfinite(share) else f"{count:.0f}"


def _centres(cells: Floats, columns: list[Column], sides: list[Rows], weights: Floats | None) -> list[Line]:
    """For (columns, rows) numbers, each column's statistic and then its cell for each side."""
    unit = np.abs(np.nan_to_num(cells)).max(axis=1).clip(1e-300)  # so that no power overflows
    moments = np.array([_moments(cells[:, rows] / unit[:, None], weights, rows) for rows in sides])
    _, _, totals, squares, cubes = moments[1:].sum(axis=0)
    within = np.sqrt(squares / totals.clip(1e-300))
    skewed = np.abs(cubes) > SKEWED * (totals * within**3 + 1e-40)
    figures = np.concatenate([moments[:, :2], moments[:, :1]], axis=1) * unit
    spreads = np.where(within > 1e-12, within, np.nan_to_num(moments[0, 1])) * unit
    if skewed.any():
        figures[..., skewed] = [_quartiles(cells[skewed][:, rows], weights, rows) for rows in sides]
        between = figures[0, 2] - figures[0, 1]
        spreads = np.where(skewed & (between > 0), between, spreads)
    for j, column in enumerate(columns):
        if column.period and column.modelled:
            places = figures[:, : 3 if skewed[j] else 1, j]
            places[:] = column.on_circle(places)
    whole = np.nansum(cells % 1, axis=1) == 0
    lines: list[Line] = []
    for skew, spread, integers, own in zip(
        skewed, spreads, whole, figures.transpose(2, 0, 1).tolist(), strict=True
    ):
        form = _form(spread, skew and integers and not np.nan_to_num(np.array(own) % 1).any())
        lines.append(["median (IQR)" if skew else "mean (sd)", *(_cell(one, skew, form) for one in own)])
    return lines


def _moments(cells: Floats, weights: Floats | None, rows: Rows) -> Floats:
    """(5, columns): the mean, the sd, the weight, and the sums of squares and cubes about the mean."""
    own, seen = np.ones(cells.shape[1]) if weights is None else weights[rows], ~np.isnan(cells)
    total = seen @ own
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(seen, cells, 0) @ own / total
        gaps = np.where(seen, cells - np.nan_to_num(mean)[:, None], 0)
        squares, free = (gaps * gaps) @ own, total - seen @ own**2 / total
        sd = np.sqrt(squares / np.where(free > 1e-9 * total, free, np.nan))
    return np.array([mean, sd, total, squares, (gaps * gaps * gaps) @ own])


def _quartiles(cells: Floats, weights: Floats | None, rows: Rows) -> Floats:
    """(3, columns). Unweighted, they are interpolated as R and pandas do."""
    found, lines = np.full((3, len(cells)), np.nan), np.arange(len(cells))
    if not cells.shape[1]:
        return found
    if weights is None or not np.ptp(weights):
        ordered, places = np.sort(cells), np.outer(QUARTILES, ((~np.isnan(cells)).sum(axis=1) - 1).clip(0))
        below, above = (ordered[lines, end(places).astype(int)] for end in (np.floor, np.ceil))
        return below + (above - below) * (places % 1)
    order = np.argsort(cells)
    ordered = np.take_along_axis(cells, order, axis=1)
    reached = (weights[rows][order] * ~np.isnan(ordered)).cumsum(axis=1)
    found[:] = [ordered[lines, (reached >= share * reached[:, -1:]).argmax(axis=1)] for share in QUARTILES]
    return np.where(reached[:, -1] > 0, found, np.nan)


def _form(spread: float, whole: bool) -> str:
    """Decimals that give the column's spread two digits, or three if it begins with 1 or 2."""
    places = -math.floor(math.log10(spread / 30)) if spread > 0 else 1
    return "z.3g" if not -7 <= places <= 6 else f"z.{0 if whole else max(places, 0)}f"


def _cell(figures: list[float], skewed: bool, form: str) -> str:
    centre, second, third = figures
    if math.isnan(centre):
        return ""
    if skewed:
        return f"{centre:{form}} ({second:{form}} to {third:{form}})"
    return f"{centre:{form}}" + ("" if math.isnan(second) else f" ({second:{form}})")
