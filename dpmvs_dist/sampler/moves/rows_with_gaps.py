"""Move a row to another cluster together with its missing cells, given the component parameters.

A missing cell is drawn near the mean of its row's cluster, and then holds the row there. Where clusters lie
far apart, the Gibbs scan alone would never move such a row, and rows with gaps could keep a cluster to
themselves.
"""

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import NO, ZERO, Floats, kernel
from dpmvs_dist.model.linalg import dot, extend_factor
from dpmvs_dist.model.prior import ADAPTIVE
from dpmvs_dist.sampler.shared.context import Context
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
def _find_means(stats: Statistics, parts: Components) -> None:
    """Solve Q_m μ_m = b_m for each cluster, and keep log|Q_m|."""
    size, factor = stats.sizes[COLUMNS], parts.factor
    for m in range(1, stats.sizes[CLUSTERS] + 1):
        mean = parts.means[m]
        for a in range(size):
            for b in range(a + 1):
                factor[a, b] = parts.precisions[m, a, b]
        parts.log_dets[m] = extend_factor(factor, ZERO, size)
        for a in range(size):
            mean[a] = (parts.shifts[m, a] - dot(factor[a], mean, a)) * factor[a, a]
        for a in range(size - 1, -1, -1):
            mean[a] *= factor[a, a]
            for b in range(a):
                mean[b] -= factor[a, b] * mean[a]


@kernel
def _log_density(row: Floats, m: int, stats: Statistics, parts: Components) -> float:
    """Of the row's informative cells in cluster m, up to a constant."""
    size, centred, total = stats.sizes[COLUMNS], parts.root[0], parts.log_dets[m]
    for a in range(size):
        centred[a] = row[stats.columns[a]] - parts.means[m, a]
    for a in range(size):
        total -= centred[a] * dot(parts.precisions[m, a], centred, size)
    return 0.5 * total


@kernel
def move_rows_with_gaps(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Propose the cluster of a random other row, and shift the informative gaps by the means' difference.

    The proposal cancels the prior of φ, and the shift is its own reverse. No cluster is opened or emptied.
    """
    kind, layout, cells = context.prior.kind, context.layout, context.cells
    stats, parts, background, scoring = work.stats, work.components, work.background, work.cell_scoring
    (n, q), size, columns, labels = state.latent.shape, stats.sizes[COLUMNS], stats.columns, state.labels
    if not (context.schedule.gaps and len(cells.rows)) or stats.sizes[CLUSTERS] < 2:
        return
    _find_means(stats, parts)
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
        log_ratio = -_log_density(row, own, stats, parts)
        for a in range(size):
            column = columns[a]
            other[a] = row[column]
            if gaps[column]:
                step, shared = parts.means[new, a] - parts.means[own, a], background.precision[column]
                log_ratio += step * (
                    background.shift[column] - dot(shared, row, q) - 0.5 * step * shared[column]
                )
                row[column] += step
        log_ratio += _log_density(row, new, stats, parts) - log_uniform(rng)
        for a in range(size):
            other[a], row[columns[a]] = row[columns[a]], other[a]
        if not log_ratio > 0.0:
            continue
        _exchange(row, other, stats)
        if kind == ADAPTIVE:  # a second stage of acceptance, which spares most proposals the surplus
            proposed = surplus_again(kind, state.hyper, layout.probit, stats, columns, size, scoring, NO)
            if not present - proposed > log_uniform(rng):
                _exchange(row, other, stats)
                continue
            present = proposed
        stats.counts[own] -= 1
        stats.counts[new] += 1
        labels[i] = new


@kernel
def _exchange(row: Floats, other: Floats, stats: Statistics) -> None:
    """Swap the row's informative cells with `other`."""
    for a in range(stats.sizes[COLUMNS]):
        value, other[a] = other[a], row[stats.columns[a]]
        if value != other[a]:
            set_cell(row, stats.columns[a], value, stats)
