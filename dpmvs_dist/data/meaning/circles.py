"""Hours and directions, whose greatest value lies next to their least."""

import math
import re

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.names import words

DAY, ARCS = 24.0, 24
_HOURS = re.compile(
    r"hour|hr|tod|\w*time|clock|onset|bed|wake|midpoint|midsleep|acrophase|dlmo|uhrzeit|heure"
)
_ANGLES = re.compile(r"(wind)?dir(ection)?|wd|wind|bearing|heading|azimuth|aspect|angle|deg(rees)?|hue|phase")
_PERIODS = ((math.tau, _ANGLES), (DAY, _HOURS), (360.0, _ANGLES))


def period_of(name: str, values: Floats) -> float | None:
    """That of a column which runs off one end of a clock or compass, and comes back at the other."""
    low, high = values.min(), values.max()
    for period, names in _PERIODS:
        first = 0.0 if low >= 0 else -period / 2
        if first <= low and high <= first + period * 1.0001 and high - low >= period * 11 / 12:
            named = any(map(names.fullmatch, words(name)))
            # A score, or hours of use a day, piles up at its ends.
            piled = (values == first + period).mean() > 0.05 and not (named and period == 360)
            if not piled and wraps(values - first, period, named):
                return period
    return None


def wraps(values: Floats, period: float, named: bool = True) -> bool:
    """Whether rows lie on both sides of zero, far more than in the emptiest part of the circle.

    Without a name to say so they must be thick there: two groups on a line would thin out to its ends.
    """
    counts = _by_arc(values, period)
    around = _summed(counts, 4)
    if named:
        return bool(min(counts[:2].sum(), counts[-2:].sum()) >= 3 and around[-2] > 3 * around.min() + 5)
    distinct, repeats = np.unique(values, return_counts=True)
    smooth = len(distinct) > 2 * ARCS and repeats.max() < 0.05 * len(values)
    thick = min(counts[0], counts[-1]) >= max(5, counts.max() / 3)
    return bool(smooth and thick and _summed(counts, 6).min() < 0.01 * len(values))


def cut(values: Floats, period: float) -> float:
    """Where the circle is best opened into a line: in the widest gap of its emptiest part."""
    counts = _by_arc(values, period)
    crowding = sum(np.roll(_summed(counts, 2 * reach + 1), reach) / 4**reach for reach in range(4))
    start = (np.argmin(crowding) - 0.5) * period / ARCS
    places = np.sort(np.append((values - start) % period, [0, 2 * period / ARCS]))
    places = places[places <= 2 * period / ARCS]
    widest = np.diff(places).argmax()
    return float((start + places[widest : widest + 2].mean()) % period)


def _by_arc(values: Floats, period: float) -> np.ndarray:
    return np.bincount((values % period / period * ARCS).astype(np.int64) % ARCS, minlength=ARCS)


def _summed(counts: np.ndarray, arcs: int) -> np.ndarray:
    """Over so many arcs from each."""
    return np.sum([np.roll(counts, -k) for k in range(arcs)], axis=0)
