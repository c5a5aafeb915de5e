"""The record of each iteration."""

import math
from typing import NamedTuple

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.classes import log_marginal
from dpmvs_dist.model.compiler.jit import kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.partitions import log_partition
from dpmvs_dist.model.prior import N_HYPERPARAMETERS
from dpmvs_dist.model.shape import AMOUNT, COUNT, LOG_SLOPE, TERM_LOG_ODDS, TERMS
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import (
    CELLS_DRAWN,
    COMPONENTS,
    LABELS_DRAWN,
    SCORE,
    TABLE,
    Workspace,
)
from dpmvs_dist.sampler.target.score import class_gain

# Places in a row of Trace.scalars, after the hyperparameters. Searches compare states by LOG_MASS, an
# estimate of the log posterior mass around one, which holds only while the schedule says `estimating`.
# LOG_MASS_GIVEN_CELLS is the same given the state's cells, curves and weights.
LOG_LIKELIHOOD, N_COMPONENTS, LOG_MASS_GIVEN_CELLS, LOG_MASS, TAIL_DOF = range(
    N_HYPERPARAMETERS, N_HYPERPARAMETERS + 5
)
N_SCALARS = N_HYPERPARAMETERS + 5
_TERM_COST = 2.0  # about the log of how much narrower than its prior a present term's posterior is


class Trace(NamedTuple):
    """One row for each iteration."""

    scalars: Floats
    selected: Bools
    labels: Ints


@kernel
def _log_jacobian(state: State, context: Context) -> float:
    """What the weights and the curves' slopes add to the log likelihood."""
    total, product = 0.0, 1.0
    for i in range(len(state.roots) if len(state.tails) else 0):
        product *= state.roots[i]
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    total = state.latent.shape[1] * (total + math.log(product))
    knots = context.shaping.knots
    for slot in range(len(state.curves)):
        total += dot(knots.moments[slot, COUNT], state.curves[slot, LOG_SLOPE], knots.pieces[slot])
    return total


@kernel
def record(state: State, context: Context, work: Workspace, trace: Trace, draw: int) -> None:
    """Write γ, the hyperparameters, and φ numbered by falling size."""
    stats, ranks, classes = work.stats, work.ranks, context.classes
    scalars, selected, labels = trace.scalars[draw], trace.selected[draw], trace.labels[draw]
    score, table, informed = work.fit[SCORE], work.fit[TABLE] + _log_jacobian(state, context), False
    for variable in range(len(selected)):
        selected[variable] = state.selected[variable]
        informed |= selected[variable]  # with no informative variable the components are alike
        score += class_gain(classes, variable, stats) if selected[variable] else 0.0
    for slot in range(len(classes.variables)):
        table += log_marginal(classes, slot, stats.levels[0])
    components, counts, evidence = stats.sizes[COMPONENTS], stats.counts, score - work.fit[LABELS_DRAWN]
    for m in range(1, components + 1):
        ranks[m] = 1
        for other in range(1, components + 1):
            ranks[m] += informed and (counts[other] > counts[m] or (counts[other] == counts[m] and other < m))
    evidence += log_partition(context.prior, state.hyper, state.selected, counts, components)
    scalars[LOG_LIKELIHOOD], scalars[LOG_MASS_GIVEN_CELLS], scalars[LOG_MASS] = (
        score + table,
        evidence,
        evidence + table,
    )
    for slot in range(len(state.shapes)):
        for term in range(len(TERMS)):
            scalars[LOG_MASS] += (TERM_LOG_ODDS[term] - _TERM_COST) * (state.shapes[slot, term, AMOUNT] > 0.0)
    scalars[N_COMPONENTS] = components if informed else 1
    scalars[TAIL_DOF] = state.tails[0] if len(state.tails) else math.inf
    for place in range(N_HYPERPARAMETERS):
        scalars[place] = state.hyper[place]
    for i in range(len(labels)):
        labels[i] = ranks[state.labels[i]]
    work.fit[LABELS_DRAWN] = work.fit[CELLS_DRAWN] = 0.0
