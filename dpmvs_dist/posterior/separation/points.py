"""The rows as numbers and as levels, in a form that owes nothing to the groups.

A cell that is known only as a range is filled as if all rows were one normal population. Filled within its
group, it would deepen the very valley that is being looked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.categories import SHORT_SCALE
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.intervals import draw_between

SWEEPS = 20
LOG_GAIN = 3.0  # in log likelihood: what logarithms must gain within the groups to be taken


@dataclass(frozen=True)
class Points:
    """An ordinal variable with three or four levels is both a measurement and a category."""

    values: Floats  # (rows, measurements)
    missing: NDArray[np.bool_]  # (rows, measurements)
    precision: Floats  # (measurements, measurements): that of all rows as one population
    codes: Ints  # (rows, categories): each cell's level, or −1 if it is missing


def points_of(table: LatentTable, variables: Sequence[int], labels: Ints) -> Points:
    measured, coded = [], []
    for j in variables:
        column, codes = int(table.starts[j]), _levels(table, j)
        if codes is not None:
            coded.append(codes)
        if table.starts[j + 1] == column + 1 and (codes is None or codes.max() >= 2):
            measured.append(_ranges(table, column, labels))
    empty = np.empty((0, table.n_rows))
    lower, upper = (np.array([ends[k] for ends in measured]) if measured else empty for k in (0, 1))
    values, precision = _drawn(lower.T, upper.T)
    missing = (np.isinf(lower) & np.isinf(upper)).T
    centre = values.mean(axis=0)
    for _ in range(SWEEPS // 4 * missing.any()):  # a missing cell's expected value is less noisy than a draw
        for j, rows in enumerate(missing.T):
            values[rows, j] -= (values[rows] - centre) @ precision[j] / precision[j, j]
    return Points(values, missing, precision, (np.array(coded) if coded else empty).T.astype(np.int64))


def _levels(table: LatentTable, variable: int) -> Ints | None:
    """A categorical variable's codes; None for a measurement."""
    column = table.starts[variable]
    if table.starts[variable + 1] != column + 1:
        return table.level[:, variable]
    lower, upper = table.lower[:, column], table.upper[:, column]
    seen = np.isfinite(lower) | np.isfinite(upper)
    ends, codes = np.unique(upper[seen], return_inverse=True)
    if len(ends) > SHORT_SCALE or (lower == upper).any():
        return None
    levels = np.full(table.n_rows, -1)
    levels[seen] = codes
    return levels


def _ranges(table: LatentTable, column: int, labels: Ints) -> tuple[Floats, Floats]:
    """A column's ranges, as logarithms if that makes the groups more nearly normal.

    Where spread grows with size, the wider group has no peak until logarithms are taken.
    """
    lower, upper = table.lower[:, column], table.upper[:, column]
    origin = dict(zip(table.shaped, table.origins, strict=False)).get(column, np.inf)
    closed = np.isfinite(lower) & np.isfinite(upper)
    if not closed.any() or upper.min() <= origin or lower[closed].min() <= origin:
        return lower, upper
    sizes, own = (lower[closed] + upper[closed]) / 2 - origin, labels[closed]
    logs = np.log(sizes)
    if _fit_within(logs, own) - logs.sum() < _fit_within(sizes, own) + LOG_GAIN:
        return lower, upper
    with np.errstate(divide="ignore"):
        low, high = (np.log(np.maximum(ends - origin, 0)) for ends in (lower, upper))
    return (low - logs.mean()) / logs.std(), (high - logs.mean()) / logs.std()


def _fit_within(values: Floats, labels: Ints) -> float:
    """The normal log likelihood with a mean and a variance for each group, less a constant."""
    groups = (values[labels == label] for label in np.unique(labels))
    return -sum(len(own) * np.log(own.var() + 1e-3 * values.var() + 1e-300) for own in groups) / 2


def _drawn(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A value in each range, by stochastic EM for one normal, and that normal's precision."""
    rng, values = np.random.default_rng(0), np.clip(0.0, lower, upper)
    open_rows = [np.flatnonzero(own) for own in (lower < upper).T]
    precision, centre = np.eye(values.shape[1]), np.zeros(values.shape[1])
    for _ in range(SWEEPS if any(map(len, open_rows)) else 1):
        for j, rows in enumerate(open_rows):
            sd = precision[j, j] ** -0.5
            mean = values[rows, j] - (values[rows] - centre) @ precision[j] * sd**2
            low, high = lower[rows, j], upper[rows, j]
            noise = draw_between((low - mean) / sd, (high - mean) / sd, rng)
            values[rows, j] = (mean + sd * noise).clip(low, high)
        centre = values.mean(axis=0)
        scatter = (values - centre).T @ (values - centre)
        precision = np.linalg.inv((scatter + np.eye(len(scatter))) / (len(values) + 1))
    return values, precision
