"""The Gibbs scan: each row in turn picks its component, with the components' parameters integrated out.

With h = x'G⁻¹x (see `predictives`), a row's log weight for a component of n rows is

    JOINING − ½ (n + ν + 1) log(1 + h)    or, for its own,    STAYING + ½ (n + ν − 1) log(1 − h),

plus `extras` for its own weight and its levels, so it need not be taken out to be weighed.

Most rows stay. The uniform is drawn first, and where it passes
an upper bound on the probability of leaving, no logarithm or exponential is needed. The draw is the same.
"""

import math

import numpy as np
from numpy.random import Generator

from dpmvs_dist.arrays import Ints
from dpmvs_dist.model.compiler.intrinsics import lane_dot
from dpmvs_dist.model.compiler.jit import NO, YES, inlined, kernel
from dpmvs_dist.model.partitions import may_leave
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, LABELS_DRAWN, Predictives, Workspace
from dpmvs_dist.sampler.target.predictives import (
    JOINING,
    STAYING,
    add_mass_terms,
    next_line,
    packed_blocks,
    read_levels,
)
from dpmvs_dist.sampler.target.slots import log_weight, move_row, present_base

_LOG2_E = 1.0 / math.log(2.0)


@inlined
def _exp_bound(x: float) -> float:
    """At least exp(x) below x = 700: the chord between the powers of two, read from a float's bits."""
    x = -700.0 if x < -700.0 else x if x < 700.0 else 700.0
    return float(np.int64((x * _LOG2_E + 1023.000001) * 2.0**52).view(np.float64))


@inlined
def _leaving_odds(table: Predictives, counts: Ints, slots: int, own: int, dof: float) -> float:
    """An upper bound on the odds that a row leaves its component, within a few per cent for large ones."""
    leverages, terms, extras = table.weights, table.terms, table.extras
    h, odds = leverages[own], 0.0
    # log(1 − h) ≥ −h (2 − h) / 2(1 − h), and log(1 + h) ≥ 2h / (2 + h).
    staying = (
        terms[own, STAYING] + extras[own] - 0.25 * (counts[own] + dof - 1.0) * h * (2.0 - h) / abs(1.0 - h)
    )
    for m in range(slots):
        h = leverages[m]
        bound = _exp_bound(terms[m, JOINING] + extras[m] - (counts[m] + dof + 1.0) * h / (2.0 + h) - staying)
        odds += bound if m != own else 0.0
    return odds


@inlined
def _draw_slot(
    table: Predictives, counts: Ints, slots: int, own: int, dof: float, uniform: float
) -> tuple[int, float]:
    """Turn each h in `weights` into a weight; give the slot that `uniform` picks, and its probability.

    The row's own slot comes last, so that a large uniform means that it stays.
    """
    weights, largest, total = table.weights, -math.inf, 0.0
    for m in range(slots):
        weights[m] = log_weight(table, counts[m] + dof, m, own, weights[m])
        largest = weights[m] if weights[m] > largest else largest
    for m in range(slots):
        weights[m] = math.exp(weights[m] - largest) if weights[m] > largest - 50.0 else 0.0
        total += weights[m]
    target, chosen = uniform * total, own if own > 0 else 0
    for m in range(slots):
        target -= weights[m] if m != own else 0.0
        if target < 0.0:
            chosen = m
            break
    return chosen, weights[chosen] / total


@kernel
def reassign_rows(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Redraw every label from its full conditional, and note about the log probability of those drawn."""
    stats, table, weighted, base = (
        work.stats,
        work.predictives,
        len(state.tails) > 0,
        present_base(state, context, work),
    )
    size, counts, labels, batch = stats.sizes[COLUMNS], stats.counts, state.labels, table.batch
    columns, blocks = stats.columns[:size], packed_blocks(size)  # the inverses end in zeros
    log_chance, chance, slots, classed = 0.0, 1.0, stats.sizes[COMPONENTS] + 1, table.chosen[-1]
    passable = 0.02 if context.schedule.estimating else math.inf  # the bound would overstate the entropy
    for i in range(len(labels) if context.schedule.scan else 0):
        products = batch.products[next_line(state, i, YES, columns, batch)]
        own, uniform = labels[i], rng.random()
        if not may_leave(context.prior, counts[own]):
            continue
        for m in range(slots):
            table.weights[m] = lane_dot(table.inverses[m], products, blocks)
        if classed:
            read_levels(context.classes, i, own, slots, stats, table)
        if counts[own] == 1:  # a row that is alone gives up its component, and may open one again
            counts[own], table.terms[own, JOINING], own = 0, -math.inf, -1
        else:
            if weighted:
                add_mass_terms(base, products[0], own, slots, NO, stats, table)
            odds = _leaving_odds(table, counts, slots, own, base.dof)
            if uniform * (1.0 + odds) > odds and odds < passable:
                log_chance -= odds / math.sqrt(1.0 + odds)  # close to log(1 + odds)
                continue
        if weighted:
            add_mass_terms(base, products[0], own, slots, YES, stats, table)
        chosen, probability = _draw_slot(table, counts, slots, own, base.dof, uniform)
        chance *= probability
        if chance < 1e-200:
            log_chance, chance = log_chance + math.log(chance), 1.0
        if chosen != own:
            move_row(state, context, base, batch.all_rows, i, own, chosen, work)
            slots = stats.sizes[COMPONENTS] + 1
    work.fit[LABELS_DRAWN] = log_chance + math.log(chance)
