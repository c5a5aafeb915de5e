"""The Gibbs scan: each row in turn picks its cluster, with the clusters' parameters integrated out.

With h = x'G⁻¹x (see `predictives`), a row's log weight for a cluster of n rows is

    JOINING − ½ (n + ν + 1) log(1 + h)    or, for its own,    STAYING + ½ (n + ν − 1) log(1 − h),

plus `extras` for its own weight and its levels, so it need not be taken out to be weighed.

Most rows stay. The uniform is drawn first, and where it passes
an upper bound on the chance of leaving, no logarithm or exponential is needed. The draw is the same.
"""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.intrinsics import from_bits, lane_dot
from dpmvs_dist.model.compiler.jit import NO, YES, Ints, inlined, kernel
from dpmvs_dist.model.prior import Base, cluster_base
from dpmvs_dist.sampler.moves.trades import trade_rows
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.predictives import (
    JOINING,
    STAYING,
    add_mass_terms,
    next_line,
    open_cluster,
    packed_blocks,
    read_levels,
)
from dpmvs_dist.sampler.shared.slots import log_weight, prepare_slots, shift_row
from dpmvs_dist.sampler.shared.statistics import count_rows, list_columns, tabulate
from dpmvs_dist.sampler.shared.workspace import (
    CLUSTERS,
    COLUMNS,
    LABELS_CHANCE,
    Predictives,
    Workspace,
)
from dpmvs_dist.sampler.state import State

_LOG2_E = 1.0 / math.log(2.0)


@inlined
def _exp_bound(x: float) -> float:
    """At least exp(x) below x = 700: the chord between the powers of two, read from a float's bits."""
    x = -700.0 if x < -700.0 else x if x < 700.0 else 700.0
    return from_bits(int((x * _LOG2_E + 1023.000001) * 2.0**52))


@inlined
def _leaving_odds(table: Predictives, counts: Ints, slots: int, own: int, dof: float) -> float:
    """An upper bound on the odds that a row leaves its cluster, within a few per cent for large clusters."""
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
def _close_gaps(labels: Ints, counts: Ints, slots: int) -> None:
    """Renumber the clusters so that none is empty. This spoils `counts`."""
    clusters = 0
    for m in range(1, slots):
        clusters += counts[m] > 0
        counts[m] = clusters
    for i in range(len(labels)):
        labels[i] = counts[labels[i]]


@kernel
def _scan(state: State, context: Context, base: Base, classed: int, work: Workspace, rng: Generator) -> float:
    """Redraw every label from its full conditional. Returns about the sum of the log probabilities drawn."""
    classes, stats, table, weighted = context.classes, work.stats, work.predictives, len(state.tails) > 0
    size, slots, counts, labels = stats.sizes[COLUMNS], stats.sizes[CLUSTERS] + 1, stats.counts, state.labels
    columns, blocks = stats.columns[:size], packed_blocks(size)  # the inverses end in zeros
    log_chance, chance = 0.0, 1.0
    passable = 0.02 if context.schedule.weighing else math.inf  # the bound would overstate the entropy
    for i in range(len(labels)):
        products = table.products[next_line(state, i, YES, columns, table)]
        own, uniform = labels[i], rng.random()
        for m in range(slots):
            table.weights[m] = lane_dot(table.inverses[m], products, blocks)
        if classed:
            read_levels(classes, classed, i, own, slots, stats, table)
        if counts[own] == 1:  # a row that is alone gives up its cluster, and may open one again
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
        if chosen == own:
            continue
        if chosen == 0:
            chosen = open_cluster(slots, stats, table)
            slots += chosen == slots
        for m, step in ((own, -1), (chosen, 1)):
            if m > 0:
                shift_row(state, context, base, classed, table.all_rows, i, m, step, work)
        labels[i] = chosen
    stats.sizes[CLUSTERS] = slots - 1
    return log_chance + math.log(chance)


@kernel
def reassign_rows(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Make the scan and the `trades`, and then build the statistics that later moves read."""
    stats, schedule, work.fit[LABELS_CHANCE] = work.stats, context.schedule, 0.0
    list_columns(state.selected, context.layout.starts, stats)
    if schedule.scan or schedule.trades:
        count_rows(state, context.classes, stats)
        base = cluster_base(context.prior.kind, state.hyper, stats.sizes[COLUMNS])
        classed = prepare_slots(state, context, base, work)
        if schedule.scan:
            work.fit[LABELS_CHANCE] = _scan(state, context, base, classed, work, rng)
        if schedule.trades:
            trade_rows(state, context, base, classed, work, rng)
        _close_gaps(state.labels, stats.counts, stats.sizes[CLUSTERS] + 1)
    tabulate(state, context.classes, stats, work.grouped)
