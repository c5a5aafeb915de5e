"""Add, delete and swap informative variables, with the clusters held still."""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import NO, YES, ZERO, Bools, Ints, kernel
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.score import (
    class_gain,
    column_terms,
    constant_terms,
    count_selected,
    log_prior_change,
    propose_columns,
    score,
)
from dpmvs_dist.sampler.shared.statistics import exchange
from dpmvs_dist.sampler.shared.surplus import surplus_up_to
from dpmvs_dist.sampler.shared.tally import ADD, DELETE, SWAP, accept, log_uniform
from dpmvs_dist.sampler.shared.workspace import (
    CLUSTERS,
    COLUMNS,
    Workspace,
)
from dpmvs_dist.sampler.state import State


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
    kind, probit, candidate, constants = prior.kind, layout.probit, scoring.candidate, scoring.constants
    for size in range(len(constants)):
        constants[size] = math.nan
    present = score(kind, state, probit, stats, stats.columns, stats.sizes[COLUMNS], scoring)
    n_selected, n_free = count_selected(prior, state.selected)
    kept_size, kept = -1, 0.0  # an addition reuses the factors of the present columns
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
        change = log_prior_change(prior, state.selected, n_selected, stats.sizes[CLUSTERS], leaving, entering)
        change += class_gain(classes, entering, stats) - class_gain(classes, leaving, stats)
        if (leaving < 0 or classes.slots[leaving] >= 0) and (entering < 0 or classes.slots[entering] >= 0):
            if accept(change, threshold, context.tally, move):  # no latent column comes or goes
                exchange(state.selected, layout.starts, leaving, entering, stats, work.grouped)
                n_selected, n_free = count_selected(prior, state.selected)
            continue
        size = propose_columns(layout.starts, leaving, entering, stats, candidate)
        if math.isnan(constants[size]):
            constants[size] = constant_terms(kind, state.hyper, stats, size)
        proposed, first, factors = constants[size], ZERO, scoring.factors
        if move == ADD:
            first, factors = stats.sizes[COLUMNS], scoring.extended
            if kept_size != size:
                kept_size = size
                kept = column_terms(kind, state, probit, stats, candidate, (ZERO, first, size), factors)
            proposed += kept
        proposed += column_terms(kind, state, probit, stats, candidate, (first, size, size), factors)
        threshold += present - change
        if proposed > threshold:  # the surplus only lowers the score, so most proposals fail without it
            proposed -= surplus_up_to(
                kind, state, probit, stats, candidate, size, scoring, proposed - threshold
            )
        if accept(proposed, threshold, context.tally, move):
            exchange(state.selected, layout.starts, leaving, entering, stats, work.grouped)
            n_selected, n_free = count_selected(prior, state.selected)
            present, kept_size = proposed, -1
