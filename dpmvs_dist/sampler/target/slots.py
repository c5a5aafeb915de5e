"""Weigh and move single rows, with the components' parameters integrated out.

Between `open_slots` and `close_slots` each component has a slot, which is kept in step as rows come and go
and may fall empty. Slot 0 stands for a new cluster. Of the statistics, only the counts, masses and levels
hold meanwhile.
"""

import math

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.model.compiler.intrinsics import lane_dot
from dpmvs_dist.model.compiler.jit import NONE, YES, inlined, kernel
from dpmvs_dist.model.partitions import log_opening
from dpmvs_dist.model.prior import Base, component_base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import (
    BATCH,
    COLUMNS,
    COMPONENTS,
    OutOfRoom,
    Predictives,
    Statistics,
    Workspace,
)
from dpmvs_dist.sampler.target.predictives import (
    JOINING,
    LOG_DET,
    STAYING,
    add_mass_terms,
    packed_blocks,
    prepare,
    read_levels,
    refresh_levels,
    refresh_terms,
    update_inverse,
)
from dpmvs_dist.sampler.target.statistics import count_rows


@inlined
def present_base(state: State, context: Context, work: Workspace) -> Base:
    """A component's prior on the informative columns."""
    return component_base(context.prior, state.hyper, work.stats.sizes[COLUMNS])


@kernel
def open_slots(state: State, context: Context, work: Workspace) -> None:
    """Make slot 0 a new component and the others the present ones."""
    classes, stats, table, chosen = context.classes, work.stats, work.predictives, 0
    count_rows(state, classes, stats)
    base, slots = present_base(state, context, work), stats.sizes[COMPONENTS] + 1
    prepare(state, context.layout.probit, base, stats.columns[: stats.sizes[COLUMNS]], slots, table)
    stats.counts[0], stats.masses[0] = 0, 0.0
    table.opening[0] = log_opening(context.prior, state.hyper, state.selected, NONE, NONE)
    for place in range(stats.levels.shape[1]):
        stats.levels[0, place] = 0
    for slot in range(len(classes.variables)):
        table.chosen[chosen] = slot
        chosen += state.selected[classes.variables[slot]]
    table.chosen[-1] = chosen
    for m in range(slots):
        refresh_terms(state, context.prior, base, m, stats, table)
        refresh_levels(classes, m, stats, table)


@kernel
def close_slots(state: State, work: Workspace) -> None:
    """Renumber the components so that none is empty. The statistics must then be built afresh."""
    labels, numbers, components = state.labels, work.predictives.numbers, 0
    for m in range(1, work.stats.sizes[COMPONENTS] + 1):
        components += work.stats.counts[m] > 0
        numbers[m] = components
    for i in range(len(labels)):
        labels[i] = numbers[labels[i]]


@inlined
def log_weight(table: Predictives, dof: float, m: int, own: int, leverage: float) -> float:
    """A row's, for slot m, given its h there and the slot's n + ν."""
    sign, place = (-1.0, STAYING) if m == own else (1.0, JOINING)
    ratio, power = 1.0 + sign * leverage, sign * dof + 1.0
    return (
        table.terms[m, place] + table.extras[m] - 0.5 * power * math.log(ratio if ratio > 1e-300 else 1e-300)
    )


@inlined
def weigh_row(
    state: State,
    context: Context,
    base: Base,
    i: int,
    products: Floats,
    first: int,
    last: int,
    work: Workspace,
) -> None:
    """Leave in weights[first:last] row i's log weights for those slots. `products` is its line of a batch."""
    stats, table, own = work.stats, work.predictives, state.labels[i]
    if table.chosen[-1]:
        read_levels(context.classes, i, own, last, stats, table)
    if len(state.tails):
        add_mass_terms(base, products[0], own, last, YES, stats, table)
    for m in range(first, last):
        leverage = lane_dot(table.inverses[m], products, packed_blocks(stats.sizes[COLUMNS]))
        table.weights[m] = log_weight(table, stats.counts[m] + base.dof, m, own, leverage)


@kernel
def move_row(
    state: State, context: Context, base: Base, rows: Ints, k: int, own: int, new: int, work: Workspace
) -> None:
    """Move rows[k], whose batch has been read, from slot `own` (−1: none) to `new` (0: a new component)."""
    classes, stats, table = context.classes, work.stats, work.predictives
    size, values = stats.sizes[COLUMNS] + 1, table.batch.values[k % BATCH]
    state.labels[rows[k]] = new = new if new else _open_component(stats, table)
    for m, step in ((own, -1), (new, 1)):
        if m > 0:
            stats.counts[m] += step
            stats.masses[m] += step * table.batch.products[k % BATCH, 0]
            table.terms[m, LOG_DET] += update_inverse(
                table.inverses[m], values, table.pulled, size, float(step)
            )
            refresh_terms(state, context.prior, base, m, stats, table)
            for slot in table.chosen[: table.chosen[-1]]:
                stats.levels[m, classes.places[rows[k], slot]] += step
            refresh_levels(classes, m, stats, table)


@kernel
def _open_component(stats: Statistics, table: Predictives) -> int:
    """Copy the prior into the first empty slot."""
    m = 1
    while m <= stats.sizes[COMPONENTS] and stats.counts[m]:
        m += 1
    if m == len(stats.counts):
        raise OutOfRoom(COMPONENTS)
    stats.sizes[COMPONENTS] += m > stats.sizes[COMPONENTS]
    table.terms[m, LOG_DET], stats.masses[m] = table.terms[0, LOG_DET], 0.0
    for k in range(table.inverses.shape[1]):
        table.inverses[m, k] = table.inverses[0, k]
    for place in range(stats.levels.shape[1]):
        stats.levels[m, place] = 0
    return m
