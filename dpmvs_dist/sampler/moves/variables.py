"""Add, delete and swap informative variables, with the components held still."""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Bools, Ints
from dpmvs_dist.model.compiler.jit import NO, YES, kernel
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import ADD, DELETE, SWAP, accept, log_uniform
from dpmvs_dist.sampler.support.workspace import COMPONENTS, Workspace
from dpmvs_dist.sampler.target.score import (
    class_gain,
    count_selected,
    forget_candidates,
    log_prior_change,
    propose_columns,
    score,
    score_candidate,
)
from dpmvs_dist.sampler.target.statistics import exchange


@kernel
def pick_variable(free: Ints, selected: Bools, wanted: bool, rng: Generator) -> int:
    """A free variable that is in γ (or out of it), uniformly. There must be one."""
    while True:
        variable = free[int(rng.random() * len(free))]
        if selected[variable] == wanted:
            return variable


@kernel
def flip_variables(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Redraw each free γ_j in turn from its full conditional, then propose swaps."""
    layout, prior, stats, scoring = context.layout, context.prior, work.stats, work.scoring
    classes = context.classes
    flips, swaps = len(prior.free) if context.schedule.flips else 0, context.schedule.swaps
    forget_candidates(work, NO)
    present = score(state, context, work)
    n_selected, n_free = count_selected(prior, state.selected)
    for step in range(flips + swaps):
        if step < flips:
            variable = prior.free[step]
            leaving, entering, move = (
                (variable, -1, DELETE) if state.selected[variable] else (-1, variable, ADD)
            )
            uniform = rng.random()
            threshold = math.log(uniform / (1.0 - uniform))
        elif 0 < n_free < len(prior.free):
            leaving = pick_variable(prior.free, state.selected, YES, rng)
            entering = pick_variable(prior.free, state.selected, NO, rng)
            move, threshold = SWAP, log_uniform(rng)
        else:
            break
        change = log_prior_change(
            prior, state.selected, n_selected, stats.sizes[COMPONENTS], leaving, entering
        )
        change += class_gain(classes, entering, stats) - class_gain(classes, leaving, stats)
        if (leaving < 0 or classes.slots[leaving] >= 0) and (entering < 0 or classes.slots[entering] >= 0):
            if accept(change, threshold, context.tally, move):  # no latent column comes or goes
                exchange(state.selected, layout.starts, leaving, entering, stats, work.grouped)
                n_selected, n_free = count_selected(prior, state.selected)
            continue
        size = propose_columns(layout.starts, leaving, entering, stats, scoring.candidate)
        threshold += present - change
        proposed = score_candidate(state, context, work, size, move == ADD, threshold)
        if accept(proposed, threshold, context.tally, move):
            exchange(state.selected, layout.starts, leaving, entering, stats, work.grouped)
            n_selected, n_free = count_selected(prior, state.selected)
            present = proposed
            forget_candidates(work, YES)
