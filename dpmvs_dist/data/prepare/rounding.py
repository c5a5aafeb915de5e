"""Tied values of a continuous column, as the ranges that they were rounded from.

Rows with the very same value would fit a cluster of no width infinitely well. As ranges they cannot.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.prepare.latent import LatentTable

PILE = 3  # so many rows at the least or greatest value may stand for any value beyond it
NARROW = 0.25  # in standard deviations: a range that a new row's own value stands for well enough


def with_rounding(table: LatentTable, fitted: LatentTable | None = None) -> LatentTable:
    """The table with a range for each tie in a shaped column. New rows take the wide ones of `fitted`."""
    lower, upper, source = table.lower.copy(), table.upper.copy(), fitted or table
    for column in table.shaped:
        exact = source.lower[:, column] == source.upper[:, column]
        values, low, high = tie_ranges(source.lower[exact, column])
        if fitted is not None:
            values, low, high = (ends[high - low > NARROW] for ends in (values, low, high))
        cells = table.lower[:, column]
        rows = np.flatnonzero((cells == table.upper[:, column]) & np.isin(cells, values))
        place = np.searchsorted(values, cells[rows])
        lower[rows, column], upper[rows, column] = low[place], high[place]
    for column in source.inflated:
        zeros = table.upper[:, column] <= source.origins[source.shaped.index(column)] + 1e-9
        lower[zeros, column], upper[zeros, column] = -np.inf, np.inf
    return replace(table, lower=lower, upper=upper)


def tie_ranges(cells: Floats) -> tuple[Floats, Floats, Floats]:
    """The values that occur more than once, and the two ends of each one's range.

    A range reaches half a step each way. A heap, such as blood pressures of 120, was rounded more coarsely:
    it reaches to the nearest values that together have half as many rows.
    """
    values, counts = np.unique(cells, return_counts=True)
    if len(values) < 2:
        return values[:0], values[:0], values[:0]
    gaps = np.diff(values)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    tied = np.flatnonzero(counts > 1)
    # Where the values lie sparsely, the gap beside one says little of the step.
    step = np.minimum(nearest[tied], np.maximum(np.median(gaps), _gaps_nearby(gaps, tied)))
    reach = step / 2
    for k in np.flatnonzero(counts[tied] >= PILE):
        reach[k] = max(reach[k], _heap_reach(values, counts, tied[k], nearest[tied[k]]))
    low, high = values[tied] - reach, values[tied] + reach
    for end, beyond, far, near in ((0, -np.inf, low, high), (-1, np.inf, high, low)):
        if counts[end] >= PILE:
            far[end], near[end] = beyond, values[end] - np.sign(beyond) * step[end] / 2
    return values[tied], low, high


def _gaps_nearby(gaps: Floats, places: NDArray[np.int64]) -> Floats:
    return gaps[np.clip(places[:, None] + np.arange(-3, 3), 0, len(gaps) - 1)].min(axis=1, initial=np.inf)


def _heap_reach(values: Floats, counts: NDArray[np.int64], place: int, nearest: float) -> float:
    """How far the heap's range must reach; 0 if its nearest neighbours are enough."""
    wanted = counts[place] / 2
    others = np.arange(max(place - counts[place], 0), min(place + counts[place] + 1, len(values)))
    others = others[others != place]
    distances = np.abs(values[others] - values[place])
    order = np.argsort(distances, kind="stable")
    enough = min(int(np.searchsorted(np.cumsum(counts[others][order]), wanted)), len(order) - 1)
    reach = float(distances[order[enough]])
    return reach if reach > 1.5 * nearest else 0.0
