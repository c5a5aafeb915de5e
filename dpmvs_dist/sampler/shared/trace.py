"""The record of each iteration."""

import math
from typing import NamedTuple

from dpmvs_dist.model.classes import log_marginal
from dpmvs_dist.model.compiler.jit import NONE, Bools, Floats, Ints, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.prior import CONCENTRATION, N_HYPERPARAMETERS, cluster_cost
from dpmvs_dist.model.shape import AMOUNT, COUNT, LOG_SLOPE, TERM_LOG_ODDS, TERMS
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.score import class_gain
from dpmvs_dist.sampler.shared.workspace import CLUSTERS, DRAWN_CHANCE, LABELS_CHANCE, SCORE, TABLE, Workspace
from dpmvs_dist.sampler.state import State

# Places in a row of Trace.scalars, after the hyperparameters. EVIDENCE estimates the log posterior mass
# around the state given its cells, curves and weights; MERIT, while weighing, sums over those as well.
LOG_LIKELIHOOD, N_CLUSTERS, EVIDENCE, MERIT, TAIL_DOF = range(N_HYPERPARAMETERS, N_HYPERPARAMETERS + 5)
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
    stats, ranks, classes, concentration = (
        work.stats,
        work.grouped.ends,
        context.classes,
        state.hyper[CONCENTRATION],
    )
    scalars, selected, labels = trace.scalars[draw], trace.selected[draw], trace.labels[draw]
    score, table, informed = work.fit[SCORE], work.fit[TABLE] + _log_jacobian(state, context), False
    for variable in range(len(selected)):
        selected[variable] = state.selected[variable]
        informed |= selected[variable]  # with no informative variable the clusters are alike
        score += class_gain(classes, variable, stats) if selected[variable] else 0.0
    for slot in range(len(classes.variables)):
        table += log_marginal(classes, slot, stats.levels[0])
    clusters, counts, evidence = stats.sizes[CLUSTERS], stats.counts, score - work.fit[LABELS_CHANCE]
    for m in range(1, clusters + 1):
        ranks[m] = 1
        for other in range(1, clusters + 1):
            ranks[m] += informed and (counts[other] > counts[m] or (counts[other] == counts[m] and other < m))
        evidence += math.lgamma(counts[m]) + math.log(concentration)
    evidence += math.lgamma(concentration) - math.lgamma(concentration + len(labels))
    evidence -= (clusters - 1) * cluster_cost(context.prior, state.selected, NONE, NONE)
    scalars[LOG_LIKELIHOOD], scalars[EVIDENCE], scalars[MERIT] = score + table, evidence, evidence + table
    for slot in range(len(state.shapes)):
        for term in range(len(TERMS)):
            scalars[MERIT] += (TERM_LOG_ODDS[term] - _TERM_COST) * (state.shapes[slot, term, AMOUNT] > 0.0)
    scalars[N_CLUSTERS] = clusters if informed else 1
    scalars[TAIL_DOF] = state.tails[0] if len(state.tails) else math.inf
    for place in range(N_HYPERPARAMETERS):
        scalars[place] = state.hyper[place]
    for i in range(len(labels)):
        labels[i] = ranks[state.labels[i]]
    work.fit[DRAWN_CHANCE] = 0.0
