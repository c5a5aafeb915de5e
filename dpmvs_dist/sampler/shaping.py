"""The knots of each shaped column's curve, and where its cells lie among them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.shape import COUNT, HURDLE, PIECES, POWER, SLOPE, TERMS, VALUE, Knots
from dpmvs_dist.sampler.records import Curve

EXACT, ROUNDED, CENSORED, MISSING = range(4)
_LEAST_PILE = 0.02  # of a column's cells


class Shaping(NamedTuple):
    knots: Knots
    columns: Ints  # the shaped columns
    slots: Ints  # each latent column's index in `columns`, or −1
    # These three are (slots, n).
    kinds: NDArray[np.int8]
    points: Floats  # a cell's value, the middle of its range, or its limit
    pieces: NDArray[np.int8]  # the piece that holds that point


def make_shaping(table: LatentTable, knots: Knots | None = None) -> Shaping:
    columns = np.array(table.shaped, dtype=np.int64)
    lower, upper = (np.ascontiguousarray(ends[:, columns].T) for ends in (table.lower, table.upper))
    open_ends = np.isinf(lower).astype(int) + np.isinf(upper)
    kinds = np.where(lower == upper, EXACT, ROUNDED + open_ends).astype(np.int8)
    points = (np.where(np.isinf(lower), 0, lower) + np.where(np.isinf(upper), 0, upper)) / (
        2 - (open_ends == 1)
    )
    knots = knots or _make_knots(points, kinds, np.isinf(lower), table.origins or (np.inf,) * len(columns))
    pieces = np.zeros(points.shape, dtype=np.int8)
    knots = knots._replace(moments=knots.moments.copy())  # given knots were counted in other rows
    for slot, own in enumerate(points):
        pieces[slot] = np.searchsorted(knots.places[slot, 1 : knots.pieces[slot]], own, side="right")
        knots.moments[slot, COUNT] = np.bincount(pieces[slot, kinds[slot] <= ROUNDED], minlength=PIECES)
    slots = np.full(table.lower.shape[1], -1)
    slots[columns] = np.arange(len(columns))
    return Shaping(knots, columns, slots, kinds, points, pieces)


def straight_curves(knots: Knots) -> Floats:
    curves = np.zeros((len(knots.pieces), 3, PIECES + 1))
    curves[:, VALUE], curves[:, SLOPE] = knots.places, 1.0
    return curves


def read_curve(knots: Knots, curves: Floats, slot: int) -> Curve:
    own = slice(knots.pieces[slot])
    return Curve(knots.places[slot, own], curves[slot, VALUE, own].copy(), curves[slot, SLOPE, own].copy())


def _make_knots(
    points: Floats, kinds: NDArray[np.int8], open_below: NDArray[np.bool_], origins: tuple[float, ...]
) -> Knots:
    size = len(points)
    knots = Knots(
        np.zeros(size, dtype=np.int64),
        np.ones((size, len(TERMS)), dtype=bool),
        np.zeros((size, PIECES + 1)),
        np.zeros((size, len(TERMS), PIECES)),
        np.zeros((size, 4, PIECES)),
    )
    for slot in range(size):
        seen = kinds[slot] != MISSING
        cells, censored = points[slot, seen], kinds[slot, seen] == CENSORED
        inner = np.sort(cells[~censored] if len(np.unique(cells[~censored])) > 1 else cells)
        places = _places(inner, cells)
        pieces, below = len(places) - 1, np.mean(censored & open_below[slot, seen])
        knots.pieces[slot], knots.places[slot, : pieces + 1] = pieces, places
        knots.allowed[slot, [POWER, HURDLE]] = origins[slot] < places[0], censored.mean() >= _LEAST_PILE
        knots.bases[slot, :, :pieces] = _bases(places, inner, origins[slot], below, censored.mean() - below)
        piece = np.searchsorted(places[1:-1], cells, side="right")
        offsets = cells - places[piece]
        parts = [offsets**power / len(cells) for power in range(3)]
        knots.moments[slot, :COUNT] = [np.bincount(piece, part, PIECES) for part in parts]
    return knots


def _places(inner: Floats, cells: Floats) -> Floats:
    """Knots between the values, evenly spaced in their normal scores so that the tails get their share."""
    values = np.unique(inner)
    if len(values) < 2:
        return cells.min() + np.arange(2.0)
    widest = -ndtri(1 / (len(inner) + 1))
    wanted = np.quantile(inner, ndtr(np.linspace(-widest, widest, PIECES - 1)), method="lower")
    after = np.searchsorted(values, wanted).clip(max=len(values) - 2)
    return np.unique([cells.min(), *(values[after] + values[after + 1]) / 2, cells.max()])


def _bases(places: Floats, inner: Floats, origin: float, below: float, above: float) -> Floats:
    """Each term's distance, in units that the column's own spread sets; `below` and `above` are piles."""
    middles, (low, median, high) = (places[:-1] + places[1:]) / 2, np.quantile(inner, [0.25, 0.5, 0.75])
    least = (places[-1] - places[0]) * 1e-9
    spread = (high - low) / 2 if high > low else inner.std() + least
    right = (middles - places[0]) / (median - places[0] if median > places[0] else spread)
    left = (places[-1] - middles) / (places[-1] - median if median < places[-1] else spread)
    ranks = np.searchsorted(inner, places)
    ranks[-1] = len(inner)
    share = ((ranks[:-1] + ranks[1:]) / 2 + 0.5) / (len(inner) + 1)
    # The slope that takes the other values' own normal scores to their scores in the whole column.
    whole = np.clip(below + (1 - below - above) * share, 1e-9, 1 - 1e-9)
    hurdle = (ndtri(whole) ** 2 - ndtri(share) ** 2) / 2
    power = np.zeros(len(middles))
    if origin < places[0]:  # the slope of a logarithm from knot to knot
        power = np.log(
            np.log1p(np.diff(places) / (places[:-1] - origin)) / np.diff(places) * (median - origin)
        )
    return np.array([right, left, ((middles - median) / spread) ** 2, power, hurdle])
