"""Split or merge components that overlap, by annealed importance sampling (Neal 2001).

A plain split draws each row's side on its own, with chances q. Where the sides overlap, that is too unlike
their posterior f to be accepted, and so is the merge that would undo it. Here the sides pass from q to f, or
back, by sweeps that each keep q^(1 − β) f^β. The log ratio is the mean of log f / q along the way.

That is dear, so two tests spare most proposals the sweeps. Each reads what a split and its merge have in
common. A spare draw from q must not have a hopeless log f / q, and sides that are far apart, by log f, are
left to the plain move.
"""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import NONE, YES, ZERO, kernel
from dpmvs_dist.model.partitions import log_opening, may_open
from dpmvs_dist.model.prior import Base
from dpmvs_dist.sampler.moves.split_merge import pick_rows, read_sides, relabel
from dpmvs_dist.sampler.proposals.split_levels import load_levels, log_level_gain
from dpmvs_dist.sampler.proposals.splits import draw_sides, launch, load_values, log_proposal, log_split_gain
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import ANNEALED_MERGE, ANNEALED_SPLIT, accept, log_uniform
from dpmvs_dist.sampler.support.workspace import BATCH, COLUMNS, COMPONENTS, Workspace
from dpmvs_dist.sampler.target.predictives import read_batch
from dpmvs_dist.sampler.target.slots import move_row, open_slots, present_base, weigh_row
from dpmvs_dist.sampler.target.statistics import count_rows, tabulate

LAUNCH_SCANS = ZERO + 10
_SLOTS = 3  # a new component and the two sides; the other rows are put after them


@kernel
def _log_apart(state: State, context: Context, base: Base, count: int, work: Workspace) -> float:
    """log f: the posterior with the sides apart, over that with them together."""
    columns, sides = work.stats.columns[: work.stats.sizes[COLUMNS]], work.sides
    gain = log_split_gain(base, state.psi, context.layout.probit, columns, count, sides)
    gain += log_level_gain(context.classes, count, sides)
    return gain + log_opening(context.prior, state.hyper, state.selected, NONE, NONE)


@kernel
def _sweep(
    state: State,
    context: Context,
    base: Base,
    count: int,
    beta: float,
    backwards: bool,
    work: Workspace,
    rng: Generator,
) -> float:
    """Offer each row but the anchors the other side. Returns the change in log f / q."""
    stats, table, sides, total = work.stats, work.predictives, work.sides, 0.0
    size, slots, rows, batch = stats.sizes[COLUMNS], _SLOTS + ZERO, sides.rows[:count], -1
    for step in range(2, count):
        k = count + 1 - step if backwards else step
        i, own = rows[k], 1 + int(sides.side[k])
        other, products = _SLOTS - own, table.batch.products[k % BATCH]
        if k // BATCH != batch:
            batch = k // BATCH
            read_batch(state, rows, k, YES, stats.columns[:size], table.batch)
        weigh_row(state, context, base, i, products, ZERO + 1, slots, work)
        by_q = work.annealed_odds[k] if other == 2 else -work.annealed_odds[k]
        change = table.weights[other] - table.weights[own] - by_q
        if by_q + beta * change > log_uniform(rng):
            move_row(state, context, base, rows, k, own, other, work)
            sides.side[k], total = other - 1, total + change
    return total


@kernel
def _anneal(
    state: State, context: Context, base: Base, count: int, merging: bool, work: Workspace, rng: Generator
) -> float:
    """Carry the sides from q to f, or back if `merging`. Returns the mean of log f / q."""
    sides, labels, steps = work.sides, state.labels, context.schedule.annealing_steps
    total = present = _log_apart(state, context, base, count, work) - log_proposal(count, sides)
    for i in range(len(labels)):
        work.annealed_labels[i], labels[i] = labels[i], _SLOTS
    for k in range(count):
        labels[sides.rows[k]] = 1 + int(sides.side[k])
        work.annealed_odds[k] = math.log(sides.odds[k] / (1.0 - sides.odds[k]))
    open_slots(state, context, work)
    for step in range(1, steps):
        beta = (steps - step if merging else step) / steps
        present += _sweep(state, context, base, count, beta, merging, work, rng)
        total += present
    for i in range(len(labels)):
        labels[i] = work.annealed_labels[i]
    count_rows(state, context.classes, work.stats)
    return total / steps


@kernel
def _propose(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    stats, sides, labels, classes = work.stats, work.sides, state.labels, context.classes
    columns, base = stats.columns[: stats.sizes[COLUMNS]], present_base(state, context, work)
    count = pick_rows(labels, sides.rows, rng)
    merging = labels[sides.rows[0]] != labels[sides.rows[1]]
    load_values(state, columns, count, sides)
    load_levels(classes, state.selected, NONE, NONE, count, sides)
    hopeless, far_apart = context.schedule.annealed_between
    if merging:
        read_sides(labels, count, sides)
        if _log_apart(state, context, base, count, work) > far_apart:
            return
    launch(base, state.psi, context.layout.probit, columns, classes, count, LAUNCH_SCANS, sides, rng)
    draw_sides(count, sides, rng)
    if _log_apart(state, context, base, count, work) - log_proposal(count, sides) < hopeless:
        return
    if merging:
        read_sides(labels, count, sides)
    else:
        draw_sides(count, sides, rng)
    log_ratio = _anneal(state, context, base, count, merging, work, rng)
    if not merging and _log_apart(state, context, base, count, work) > far_apart:
        log_ratio = -math.inf
    move = ANNEALED_MERGE if merging else ANNEALED_SPLIT
    if accept(-log_ratio if merging else log_ratio, log_uniform(rng), context.tally, move):
        if merging:
            read_sides(labels, count, sides)
        relabel(labels, stats.sizes[COMPONENTS], count, sides)
        tabulate(state, classes, stats, work.grouped)


@kernel
def split_or_merge_by_annealing(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    if context.schedule.annealed > 0.0 and len(state.labels) > 1 and may_open(context.prior):
        for _ in range(int(context.schedule.annealed + rng.random())):
            _propose(state, context, work, rng)
