"""Between the user's units and the model's latent ranges, in both directions."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import CodedColumn, Column
from dpmvs_dist.data.prepare.latent import LatentTable

Cuts = Literal["auto", "midway", "levels", "frequency"]

_UNEVEN_BEYOND = NormalDist().inv_cdf(0.99)


def with_scaling(column: Column, cells: CodedColumn) -> Column:
    """The column with the mean and sample standard deviation of its observed values."""
    if column.kind not in ("continuous", "ordinal"):
        return column
    values = _transformed(column, scores(column, cells)[cells.observed])
    size = np.abs(values).max()  # squares of very large or small values would overflow or vanish
    values = values / size
    return replace(column, centre=float(values.mean() * size), scale=float(values.std(ddof=1) * size))


def scores(column: Column, cells: CodedColumn) -> Floats:
    """Each cell as a number: its own, or its level's position if the levels are text."""
    if not column.levels:
        return cells.values
    return np.append(_level_scores(column), np.nan)[level_codes(cells)]


def level_codes(cells: CodedColumn) -> NDArray[np.int64]:
    """Each cell's position among the levels; −1 if missing."""
    return np.where(cells.observed, cells.values, -1).astype(np.int64)


def latent_table(
    columns: Sequence[Column], cells: Sequence[CodedColumn], cuts: Cuts, exact: bool
) -> LatentTable:
    starts = np.cumsum([0, *(column.width for column in columns)], dtype=np.int64)
    rows = len(cells[0].values)
    lower, upper = np.full((starts[-1], rows), -np.inf), np.full((starts[-1], rows), np.inf)
    probit = np.zeros(starts[-1], dtype=bool)
    level = np.full((rows, len(columns)), -1, dtype=np.int64)
    for j, (column, own) in enumerate(zip(columns, cells, strict=True)):
        probit[starts[j] : starts[j + 1]] = column.kind in ("binary", "nominal")
        if column.kind == "nominal":
            level[:, j] = level_codes(own)
        else:
            low, high = _ranges(column, own, cuts, exact)
            lower[starts[j]] = np.where(own.observed, low, -np.inf)
            upper[starts[j]] = np.where(own.observed, high, np.inf)
    return LatentTable(np.ascontiguousarray(lower.T), np.ascontiguousarray(upper.T), starts, probit, level)


def cut_points(column: Column, cuts: Cuts) -> Floats:
    """The latent values that part the levels of an ordinal or binary column."""
    if column.kind == "binary":
        return np.zeros(1)
    if cuts == "auto":
        cuts = "midway" if _bell_shaped(column) else "frequency"
    if cuts == "frequency":
        counts = np.maximum(column.counts, 0.5)  # a declared level that no row has still needs some room
        return np.array([NormalDist().inv_cdf(share) for share in np.cumsum(counts)[:-1] / counts.sum()])
    levels = _standardised(column, _level_scores(column))
    if cuts == "levels":
        return levels[:-1]
    if cuts == "midway":
        return (levels[:-1] + levels[1:]) / 2
    raise ValueError(f"unknown cuts: {cuts!r}")


def _bell_shaped(column: Column) -> bool:
    """Whether the levels' counts pass for a rounded normal, by a G-test at the 1% level.

    If not, the uneven filling may come from how the levels were worded, and must not count as groups.
    """
    edges = cut_points(column, "midway")
    step = np.diff(_standardised(column, _level_scores(column))).min()
    spread = np.sqrt(max(1 - step**2 / 12, 0.25))  # rounding adds a twelfth of a squared step
    shares = np.diff([0, *(NormalDist(0, spread).cdf(edge) for edge in edges), 1])
    counts = np.array(column.counts)
    filled = counts > 0
    g = 2 * counts[filled] @ np.log(counts[filled] / (counts.sum() * np.maximum(shares[filled], 1e-300)))
    ninths = 2 / (9 * (dof := max(len(counts) - 3, 1)))  # Wilson and Hilferty's normal form of χ²
    return bool(np.cbrt(g / dof) < 1 - ninths + _UNEVEN_BEYOND * np.sqrt(ninths))


def from_latent(column: Column, latent: Floats, cuts: Cuts) -> Floats:
    """What `CodedColumn.values` would hold for these (rows, column.width) latent values."""
    if column.kind == "nominal":
        return np.where(latent.max(axis=1) > 0, latent.argmax(axis=1) + 1.0, 0.0)
    if column.levels:
        return np.searchsorted(cut_points(column, cuts), latent[:, 0]).astype(np.float64)
    values = latent[:, 0] * column.scale + column.centre
    if column.log:
        values = np.maximum(np.exp(np.minimum(values, 700)) - column.shift, 0)
    return within_limits(column, values)


def within_limits(column: Column, values: Floats) -> Floats:
    lower = -np.inf if column.lower is None else column.lower
    return np.clip(values, lower, np.inf if column.upper is None else column.upper)


def _ranges(column: Column, cells: CodedColumn, cuts: Cuts, exact: bool) -> tuple[Floats, Floats]:
    if column.kind == "binary" or (column.kind == "ordinal" and not exact):
        edges = np.concatenate([[-np.inf], cut_points(column, cuts), [np.inf]])
        codes = level_codes(cells)
        return edges[codes], edges[codes + 1]
    values = _standardised(column, scores(column, cells))
    if exact:
        return values, values
    return np.where(cells.censoring < 0, -np.inf, values), np.where(cells.censoring > 0, np.inf, values)


def _level_scores(column: Column) -> Floats:
    if column.has_text_levels:
        return np.arange(len(column.levels), dtype=np.float64)
    return np.array(column.levels, dtype=np.float64)


def _transformed(column: Column, values: Floats) -> Floats:
    return np.log(values + column.shift) if column.log else values


def _standardised(column: Column, values: Floats) -> Floats:
    return (_transformed(column, values) - column.centre) / column.scale
