"""How much of a grouping each variable can show; see `model.partitions.narrow_penalty`."""

import numpy as np

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.prior import BROAD, CLASS, COARSE, FINE

_BINS, _WINDOWS = 48, (3, 6, 12)
_DEPTH, _ERRORS = 0.6, 3.0  # a valley has at most this share of either peak's rows, and so many errors fewer


def find_grouping_powers(table: LatentTable, coarse: Ints) -> Floats:
    """A column with a valley between two peaks is enough by itself: no curve could explain that."""
    grouping_powers = np.where(np.diff(table.starts) == 0, CLASS, FINE)
    grouping_powers[coarse] = COARSE
    for column, origin in zip(table.shaped, table.origins or (np.inf,) * len(table.shaped), strict=True):
        closed = np.isfinite(table.lower[:, column]) & np.isfinite(table.upper[:, column])
        lower, upper = table.lower[closed, column], table.upper[closed, column]
        points = lower + (upper - lower) * np.random.default_rng(0).random(len(lower))
        if len(points) and (
            has_valley(points) or (points.min() > origin and has_valley(np.log(points - origin)))
        ):
            grouping_powers[table.owners[column]] = BROAD
    return grouping_powers


def has_valley(points: Floats) -> bool:
    low, high = np.quantile(points, [0.005, 0.995], method="nearest")
    bins = np.histogram(points, _BINS, (low, high))[0]
    for width in _WINDOWS:
        counts = np.convolve(bins, np.ones(width))
        peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
        if ((counts < _DEPTH * peaks) & (peaks - counts > _ERRORS * np.sqrt(peaks + counts))).any():
            return True
    return False
