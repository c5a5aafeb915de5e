"""Move a row to another component together with its missing cells, given the component parameters.

A missing cell is drawn near the mean of its row's component, and then holds the row there. Where components
lie far apart, the Gibbs scan alone would never move such a row, and incomplete rows could keep a component to
themselves.
"""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.classes import Classes, log_chance
from dpmvs_dist.model.compiler.jit import kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.partitions import joining_weight, may_leave, may_open
from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import log_uniform
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Parameters, Statistics, Workspace
from dpmvs_dist.sampler.target.distances import find_means, less_distance


@kernel
def _log_density(
    state: State, classes: Classes, i: int, m: int, stats: Statistics, parts: Parameters
) -> float:
    """Of row i's informative cells and levels in component m, up to a constant."""
    weight, own = state.roots[i] * state.roots[i], int(state.labels[i] == m)
    total = 0.5 * less_distance(parts.log_dets[m], weight, state.latent[i], m, stats, parts)
    for slot in range(len(classes.variables)):
        if state.selected[classes.variables[slot]]:
            total += log_chance(classes, slot, classes.places[i, slot], stats.levels[m], stats.counts[m], own)
    return total


@kernel
def _log_prior_over_proposal(prior: Prior, hyper: Floats, leaving: int, joining: int) -> float:
    """For a row that goes from a component with `leaving` other rows to one with `joining`."""
    if may_open(prior):  # the proposal is the Dirichlet process's own
        return 0.0
    return math.log(
        joining_weight(prior, hyper, joining) * leaving / (joining_weight(prior, hyper, leaving) * joining)
    )


@kernel
def move_incomplete_rows(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Propose a random other row's component, and shift the missing cells by the means' difference.

    The shift is its own reverse. No component is opened or emptied.
    """
    prior, cells, classes = context.prior, context.cells, context.classes
    stats, parts, drawn = work.stats, work.parameters, work.regression
    (n, q), size, columns, labels = state.latent.shape, stats.sizes[COLUMNS], stats.columns, state.labels
    if not (context.schedule.incomplete and len(cells.rows)) or stats.sizes[COMPONENTS] < 2:
        return
    find_means(stats, parts)
    former = work.former_row
    for i in range(n):
        own, row, missing, incomplete = labels[i], state.latent[i], cells.missing[i], False
        for a in range(size):
            incomplete |= missing[columns[a]]
        if not incomplete or stats.counts[own] == 1 or not may_leave(prior, stats.counts[own]):
            continue
        new = labels[(i + 1 + int(rng.random() * (n - 1))) % n]
        if new == own:
            continue
        weight = state.roots[i] * state.roots[i]
        log_ratio = _log_prior_over_proposal(prior, state.hyper, stats.counts[own] - 1, stats.counts[new])
        log_ratio -= _log_density(state, classes, i, own, stats, parts)
        for a in range(size):
            column = columns[a]
            former[a] = row[column]
            if missing[column]:
                step, shared = parts.means[new, a] - parts.means[own, a], drawn.precision[column]
                log_ratio += (
                    weight * step * (drawn.shift[column] - dot(shared, row, q) - 0.5 * step * shared[column])
                )
                row[column] += step
        log_ratio += _log_density(state, classes, i, new, stats, parts) - log_uniform(rng)
        if not log_ratio > 0.0:
            for a in range(size):
                row[columns[a]] = former[a]
            continue
        stats.counts[own] -= 1
        stats.counts[new] += 1
        labels[i] = new
        for place in classes.places[i]:
            stats.levels[own, place] -= 1
            stats.levels[new, place] += 1
