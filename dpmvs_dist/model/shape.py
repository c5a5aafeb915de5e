"""The curve through which a continuous column goes before it is clustered, and the tails of a row.

A curve is straight between fixed knots, and keeps the column's mean and spread. The log of its slope is a
sum of terms, each of which is absent unless the data ask for it:

    RIGHT_SKEW   −a log(δ + distance from the least value)        a = 1 is a shifted logarithm
    LEFT_SKEW    −a log(δ + distance from the greatest value)     both together unfold a flat column
    LONG_TAILS   −a ½ log(δ² + distance from the median²)         a = 1 is an inverse sinh
    POWER        −a log(value), if all values are positive        Box and Cox's power 1 − a
    HURDLE       +a × what closes the gap between a pile at a limit and the other values
"""

import math
from typing import NamedTuple

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.compiler.jit import entry, inlined, kernel

TERMS = RIGHT_SKEW, LEFT_SKEW, LONG_TAILS, POWER, HURDLE = 0, 1, 2, 3, 4  # the last two have no δ
AMOUNT, REACH = 0, 1  # a, which is 0 for an absent term, and δ
PIECES = 32

# A term's prior: its log odds of being present, and then log-normals for a and δ.
TERM_LOG_ODDS = tuple(math.log(chance / (1 - chance)) for chance in (0.05, 0.05, 0.05, 0.25, 0.05))
TERM_MEDIANS = ((0.8, 0.15), (0.8, 0.15), (0.8, 2.0), (0.8, 1.0), (1.0, 1.0))
TERM_LOG_SDS = ((0.5, 2.0), (0.5, 2.0), (0.5, 0.8), (0.5, 1.0), (0.2, 1.0))

# A row is Student's t. Its degrees of freedom less LEAST_DOF are log-normal.
LEAST_DOF, DOF_MEDIAN, DOF_LOG_SD = 2.0, 30.0, 1.5

VALUE, SLOPE, LOG_SLOPE = range(3)  # the rows of a curve, by knot
SHARE, FIRST, SECOND, COUNT = range(4)  # the rows of Knots.moments


class Knots(NamedTuple):
    """What is fixed of the curves, by shaped column."""

    pieces: Ints  # how many there are; the first and the last run on for ever
    allowed: Bools  # (columns, terms)
    places: Floats  # (columns, PIECES + 1)
    bases: Floats  # (columns, terms, PIECES): each term's distance at the middle of each piece
    # (columns, 4, PIECES): each piece's share of the cells, their part in the first two moments about its
    # left knot, and the number of them that are not censored.
    moments: Floats


@kernel
def _mean_and_spread(knots: Knots, slot: int, values: Floats, slopes: Floats) -> tuple[float, float]:
    moments, mean, square = knots.moments[slot], 0.0, 0.0
    for k in range(knots.pieces[slot]):
        mean += moments[SHARE, k] * values[k] + moments[FIRST, k] * slopes[k]
    for k in range(knots.pieces[slot]):
        start, slope = values[k] - mean, slopes[k]
        square += moments[SHARE, k] * start * start
        square += slope * (2.0 * start * moments[FIRST, k] + slope * moments[SECOND, k])
    return mean, math.sqrt(square)


@kernel
def fill_curve(knots: Knots, slot: int, terms: Floats, curve: Floats) -> None:
    """Work out the curve that has these (terms, 2) amounts and reaches."""
    pieces, places, bases = knots.pieces[slot], knots.places[slot], knots.bases[slot]
    values, slopes, logs = curve[VALUE], curve[SLOPE], curve[LOG_SLOPE]
    for k in range(pieces):
        slopes[k], logs[k] = (
            1.0,
            terms[POWER, AMOUNT] * bases[POWER, k] + terms[HURDLE, AMOUNT] * bases[HURDLE, k],
        )
    wanted_mean, wanted_spread = _mean_and_spread(knots, slot, places, slopes)
    for term in range(POWER):
        amount, reach = terms[term, AMOUNT], terms[term, REACH]
        if term == LONG_TAILS:
            amount, reach = 0.5 * amount, reach * reach
        for k in range(pieces if amount else 0):
            logs[k] -= amount * math.log(reach + bases[term, k])
    values[0] = 0.0
    for k in range(pieces):
        slopes[k] = math.exp(logs[k])
        values[k + 1] = values[k] + slopes[k] * (places[k + 1] - places[k])
    mean, spread = _mean_and_spread(knots, slot, values, slopes)
    scale = wanted_spread / spread
    log_scale = math.log(scale)
    for k in range(pieces + 1):
        values[k] = wanted_mean + scale * (values[k] - mean)
    for k in range(pieces):
        slopes[k], logs[k] = scale * slopes[k], logs[k] + log_scale


@inlined
def find_piece(ends: Floats, pieces: int, near: int, point: float) -> int:
    """The piece that holds `point`, by walking from a piece near it."""
    while near > 0 and point < ends[near]:
        near -= 1
    while near < pieces - 1 and point >= ends[near + 1]:
        near += 1
    return near


@inlined
def along(curve: Floats, places: Floats, piece: int, point: float) -> float:
    return curve[VALUE, piece] + curve[SLOPE, piece] * (point - places[piece])


@kernel
def log_slab(term: int, part: int, value: float) -> float:
    """The log prior density of the logarithm of a present term's amount or reach, up to a constant."""
    distance = math.log(value / TERM_MEDIANS[term][part]) / TERM_LOG_SDS[term][part]
    return -0.5 * distance * distance


@entry
def fill_curve_for_python(knots: Knots, slot: int, terms: Floats, curve: Floats) -> None:
    fill_curve(knots, slot, terms, curve)
