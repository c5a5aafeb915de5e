"""Proposals for the terms of one curve. Each changes `terms`, and returns its log ratio less the data's."""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.jit import ZERO, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.shape import (
    AMOUNT,
    LONG_TAILS,
    POWER,
    REACH,
    RIGHT_SKEW,
    SHARE,
    TERM_LOG_ODDS,
    TERM_LOG_SDS,
    TERM_MEDIANS,
    TERMS,
    Knots,
    log_slab,
)

OFFSETTING = 0.7  # the probability that another term makes up for a change


@kernel
def add_or_drop(terms: Floats, term: int, rng: Generator) -> float:
    """Drop a term, or draw it from its prior."""
    if terms[term, AMOUNT] > 0.0:
        terms[term, AMOUNT] = terms[term, REACH] = 0.0
        return -TERM_LOG_ODDS[term]
    for part in range(2):
        terms[term, part] = TERM_MEDIANS[term][part] * math.exp(
            TERM_LOG_SDS[term][part] * rng.standard_normal()
        )
    return TERM_LOG_ODDS[term]


@kernel
def walk(terms: Floats, term: int, part: int, rows: int, rng: Generator) -> float:
    """Take a step, of any length that the data may call for."""
    amount, reach = terms[term, AMOUNT], terms[term, REACH]
    step = 2.5 * TERM_LOG_SDS[term][part] * rows ** (-0.4 * rng.random())
    terms[term, part] *= math.exp(step * rng.standard_normal())
    # The data fix the bend in the bulk of the column, so the amount follows the reach: a shear.
    new = terms[term, REACH]
    terms[term, AMOUNT] *= (
        (4.0 + new * new) / (4.0 + reach * reach) if term == LONG_TAILS else (0.7 + new) / (0.7 + reach)
    )
    change = 0.0
    for which, old in enumerate((amount, reach)):
        change += log_slab(term, which, terms[term, which]) - log_slab(term, which, old)
    return change


@kernel
def _pattern(knots: Knots, slot: int, term: int, reach: float, out: Floats) -> float:
    """Leave in `out` what an amount of 1 adds to the log slope, centred and weighed by the pieces' shares.

    Returns its variance.
    """
    shares, bases, pieces, mean, variance = (
        knots.moments[slot, SHARE],
        knots.bases[slot, term],
        knots.pieces[slot],
        0.0,
        0.0,
    )
    power, shift = (0.5, reach * reach) if term == LONG_TAILS else (1.0, reach)
    for k in range(pieces):
        out[k] = bases[k] if term >= POWER else -power * math.log(shift + bases[k])
        mean += shares[k] * out[k]
    for k in range(pieces):
        out[k] = math.sqrt(shares[k]) * (out[k] - mean)
        variance += out[k] * out[k]
    return variance


@kernel
def exchange_skew(knots: Knots, slot: int, terms: Floats, patterns: Floats, rng: Generator) -> float:
    """Put a right skew in place of a power, or the reverse, bending the column as much."""
    old, new = (POWER, RIGHT_SKEW) if terms[POWER, AMOUNT] > 0.0 else (RIGHT_SKEW, POWER)
    amount, before = terms[old, AMOUNT], _pattern(knots, slot, old, terms[old, REACH], patterns[0])
    log_ratio = add_or_drop(terms, old, rng) + add_or_drop(terms, new, rng)
    after = _pattern(knots, slot, new, terms[new, REACH], patterns[0])
    if not (before > 0.0 and after > 0.0):
        return -math.inf
    terms[new, AMOUNT] = amount * math.sqrt(before / after)
    return log_ratio + log_slab(new, ZERO, terms[new, AMOUNT]) - log_slab(old, ZERO, amount)


@kernel
def offset(
    knots: Knots, slot: int, term: int, former: Floats, terms: Floats, patterns: Floats, rng: Generator
) -> float:
    """Perhaps let another present term undo as much of the change in `term` as least squares can: a shear."""
    other, others = term, 0
    for rival in range(len(TERMS)):
        if rival != term and terms[rival, AMOUNT] > 0.0:
            others += 1
            other = rival if rng.random() * others < 1.0 else other
    if not others or rng.random() > OFFSETTING:
        return 0.0
    variance, amount = _pattern(knots, slot, other, terms[other, REACH], patterns[0]), terms[other, AMOUNT]
    for sign, own in ((1.0, former[term]), (-1.0, terms[term])):
        if own[AMOUNT] > 0.0 and variance > 0.0:
            _pattern(knots, slot, term, own[REACH], patterns[1])
            terms[other, AMOUNT] += (
                sign * own[AMOUNT] * dot(patterns[0], patterns[1], knots.pieces[slot]) / variance
            )
    new = terms[other, AMOUNT]
    return (
        log_slab(other, ZERO, new) - log_slab(other, ZERO, amount) - math.log(new / amount)
        if new > 0.0
        else -math.inf
    )
