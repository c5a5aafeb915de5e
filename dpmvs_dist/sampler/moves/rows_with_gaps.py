"""Move a row to another cluster together with its missing cells, given the component parameters.

A missing cell is drawn near the mean of its row's cluster, and then holds the row there. Where clusters lie
far apart, the Gibbs scan alone would never move such a row, and rows with gaps could keep a cluster to
themselves.
"""

from numpy.random import Generator

from dpmvs_dist.model.classes import Classes, log_chance
from dpmvs_dist.model.compiler.jit import NO, Floats, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.prior import ADAPTIVE
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.distances import find_means, less_distance
from dpmvs_dist.sampler.shared.surplus import set_cell, surplus, surplus_again
from dpmvs_dist.sampler.shared.tally import log_uniform
from dpmvs_dist.sampler.shared.workspace import (
    CLUSTERS,
    COLUMNS,
    Components,
    Statistics,
    Workspace,
)
from dpmvs_dist.sampler.state import State


@kernel
def _log_density(
    state: State, classes: Classes, i: int, m: int, stats: Statistics, parts: Components
) -> float:
    """Of row i's informative cells and levels in cluster m, up to a constant."""
    weight, own = state.roots[i] * state.roots[i], int(state.labels[i] == m)
    total = 0.5 * less_distance(parts.log_dets[m], weight, state.latent[i], m, stats, parts)
    for slot in range(len(classes.variables)):
        if state.selected[classes.variables[slot]]:
            total += log_chance(classes, slot, classes.places[i, slot], stats.levels[m], stats.counts[m], own)
    return total


@kernel
def move_rows_with_gaps(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Propose the cluster of a random other row, and shift the informative gaps by the means' difference.

    The proposal cancels the prior of φ, and the shift is its own reverse. No cluster is opened or emptied.
    """
    kind, layout, cells, classes = context.prior.kind, context.layout, context.cells, context.classes
    stats, parts, background, scoring = work.stats, work.components, work.background, work.cell_scoring
    (n, q), size, columns, labels = state.latent.shape, stats.sizes[COLUMNS], stats.columns, state.labels
    if not (context.schedule.gaps and len(cells.rows)) or stats.sizes[CLUSTERS] < 2:
        return
    find_means(stats, parts)
    present, other = surplus(kind, state, layout.probit, stats, columns, size, scoring), parts.sums
    for i in range(n):
        own, row, gaps, has_gap = labels[i], state.latent[i], cells.gaps[i], False
        for a in range(size):
            has_gap |= gaps[columns[a]]
        if not has_gap or stats.counts[own] == 1:
            continue
        new = labels[(i + 1 + int(rng.random() * (n - 1))) % n]
        if new == own:
            continue
        log_ratio, weight = (
            -_log_density(state, classes, i, own, stats, parts),
            state.roots[i] * state.roots[i],
        )
        for a in range(size):
            column = columns[a]
            other[a] = row[column]
            if gaps[column]:
                step, shared = parts.means[new, a] - parts.means[own, a], background.precision[column]
                log_ratio += (
                    weight
                    * step
                    * (background.shift[column] - dot(shared, row, q) - 0.5 * step * shared[column])
                )
                row[column] += step
        log_ratio += _log_density(state, classes, i, new, stats, parts) - log_uniform(rng)
        for a in range(size):
            other[a], row[columns[a]] = row[columns[a]], other[a]
        if not log_ratio > 0.0:
            continue
        _exchange(row, weight, other, stats)
        if kind == ADAPTIVE:  # a second stage of acceptance, which spares most proposals the surplus
            proposed = surplus_again(kind, state.hyper, layout.probit, stats, columns, size, scoring, NO)
            if not present - proposed > log_uniform(rng):
                _exchange(row, weight, other, stats)
                continue
            present = proposed
        stats.counts[own] -= 1
        stats.counts[new] += 1
        labels[i] = new
        for place in classes.places[i]:
            stats.levels[own, place] -= 1
            stats.levels[new, place] += 1


@kernel
def _exchange(row: Floats, weight: float, other: Floats, stats: Statistics) -> None:
    """Swap the row's informative cells with `other`."""
    for a in range(stats.sizes[COLUMNS]):
        value, other[a] = other[a], row[stats.columns[a]]
        if value != other[a]:
            set_cell(row, weight, stats.columns[a], value, stats)
