"""Split one component or merge two (Jain and Neal 2004)."""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Ints
from dpmvs_dist.model.compiler.jit import NO, NONE, ZERO, kernel
from dpmvs_dist.model.partitions import log_opening, may_open
from dpmvs_dist.model.prior import component_base
from dpmvs_dist.sampler.proposals.split_levels import load_levels, log_level_gain
from dpmvs_dist.sampler.proposals.splits import draw_sides, launch, load_values, log_proposal, log_split_gain
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import JOINT_MERGE, JOINT_SPLIT, MERGE, SPLIT, accept, log_uniform
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Sides, Workspace
from dpmvs_dist.sampler.target.score import class_gain, propose_columns, score, score_columns
from dpmvs_dist.sampler.target.statistics import list_columns, tabulate

LAUNCH_SCANS = ZERO + 3

# The variable that leaves γ, the one that enters (−1: none), and log p(γ*) q(γ | γ*) / p(γ) q(γ* | γ).
Change = tuple[int, int, float]


@kernel
def pick_rows(labels: Ints, rows: Ints, rng: Generator) -> int:
    """List two random anchors and then the other rows of their components; give their number."""
    n = len(labels)
    first = int(rng.random() * n)
    second = (first + 1 + int(rng.random() * (n - 1))) % n
    rows[0], rows[1], count = first, second, 2
    one, other = labels[first], labels[second]
    for i in range(n):
        if count < n:
            rows[count] = i
        count += ((labels[i] == one) | (labels[i] == other)) & (i != first) & (i != second)
    return count


@kernel
def read_sides(labels: Ints, count: int, sides: Sides) -> None:
    second = labels[sides.rows[1]]
    for k in range(count):
        sides.side[k] = labels[sides.rows[k]] == second


@kernel
def relabel(labels: Ints, components: int, count: int, sides: Sides) -> None:
    """Carry out the split or merge, leaving no component's number unused."""
    first, second = labels[sides.rows[0]], labels[sides.rows[1]]
    for k in range(count):
        if sides.side[k]:
            labels[sides.rows[k]] = components + 1 if first == second else first
    if first != second:
        for i in range(len(labels)):
            if labels[i] == components:
                labels[i] = second


@kernel
def propose_split_or_merge(
    state: State, context: Context, work: Workspace, change: Change, joint: bool, rng: Generator
) -> None:
    """Make one proposal, together with `change`."""
    layout, prior, stats, scoring, sides = context.layout, context.prior, work.stats, work.scoring, work.sides
    probit, psi, labels, classes = layout.probit, state.psi, state.labels, context.classes
    leaving, entering, log_ratio = change
    if len(labels) < 2 or log_ratio == -math.inf or not may_open(prior):
        return
    size = stats.sizes[COLUMNS]
    new_size = propose_columns(layout.starts, leaving, entering, stats, scoring.candidate)
    if joint:
        log_ratio += score_columns(state, context, work, scoring.candidate, new_size)
        log_ratio -= score(state, context, work)
        log_ratio += class_gain(classes, entering, stats) - class_gain(classes, leaving, stats)
    count = pick_rows(labels, sides.rows, rng)
    columns, base = scoring.candidate[:new_size], component_base(prior, state.hyper, new_size)
    load_values(state, columns, count, sides)
    load_levels(classes, state.selected, leaving, entering, count, sides)
    threshold, opening = log_uniform(rng), log_opening(prior, state.hyper, state.selected, leaving, entering)
    if labels[sides.rows[0]] == labels[sides.rows[1]]:
        move = JOINT_SPLIT if joint else SPLIT
        launch(base, psi, probit, columns, classes, count, LAUNCH_SCANS, sides, rng)
        draw_sides(count, sides, rng)
        log_ratio += opening + log_split_gain(base, psi, probit, columns, count, sides)
        log_ratio += log_level_gain(classes, count, sides) - log_proposal(count, sides)
    else:
        move = JOINT_MERGE if joint else MERGE
        read_sides(labels, count, sides)
        log_ratio -= opening + log_split_gain(base, psi, probit, columns, count, sides)
        log_ratio -= log_level_gain(classes, count, sides)
        if log_ratio > threshold:  # the reverse probability is at most 1, so most merges fail without it
            # The launch takes the columns of the split state, whichever way the move goes.
            columns, base = stats.columns[:size], component_base(prior, state.hyper, size)
            if joint:
                load_values(state, columns, count, sides)
                load_levels(classes, state.selected, NONE, NONE, count, sides)
            launch(base, psi, probit, columns, classes, count, LAUNCH_SCANS, sides, rng)
            read_sides(labels, count, sides)
            log_ratio += log_proposal(count, sides)
    if not accept(log_ratio, threshold, context.tally, move):
        return
    relabel(labels, stats.sizes[COMPONENTS], count, sides)
    for variable in (leaving, entering):
        if variable >= 0:
            state.selected[variable] = not state.selected[variable]
    list_columns(state.selected, layout.starts, stats)
    tabulate(state, classes, stats, work.grouped)


@kernel
def split_or_merge(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    for _ in range(context.schedule.splits):
        propose_split_or_merge(state, context, work, (NONE, NONE, 0.0), NO, rng)
