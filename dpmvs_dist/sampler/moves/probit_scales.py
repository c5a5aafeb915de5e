"""Rescale the latent columns of binary and nominal variables, whose data fix no scale."""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import kernel
from dpmvs_dist.model.prior import ADAPTIVE, cluster_base, table_base
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.surplus import surplus
from dpmvs_dist.sampler.shared.tally import log_uniform
from dpmvs_dist.sampler.shared.workspace import (
    CLUSTERS,
    COLUMNS,
    Statistics,
    Workspace,
)
from dpmvs_dist.sampler.state import State


@kernel
def _scale_moments(stats: Statistics, first: int, last: int, scale: float) -> None:
    """Update the moments that the surplus reads, as if these informative columns had been multiplied."""
    whole, size = stats.moments[0], stats.sizes[COLUMNS]
    for column in range(first, last):
        whole[0, column] *= scale
        for a in range(size):
            whole[a + 1, column] *= scale
            whole[stats.place[column] + 1, stats.columns[a]] *= scale


@kernel
def rescale_probits(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Redraw the scale of each binary or nominal variable from what a diagonal prior says of it.

    Multiplying its latent columns and their parameters by c changes neither the data nor their density,
    so 1 / c² has a gamma distribution (parameter expansion; Liu and Wu 1999). θ is not valid afterwards.
    """
    kind, layout = context.prior.kind, context.layout
    if not (context.schedule.cells and len(context.cells.rows)) or kind != ADAPTIVE:
        return
    stats, parts, background, scoring = work.stats, work.components, work.background, work.cell_scoring
    (n, q), size, clusters = state.latent.shape, stats.sizes[COLUMNS], stats.sizes[CLUSTERS]
    cluster, table = cluster_base(kind, state.hyper, size), table_base(kind, state.hyper, q)
    for variable in range(len(state.selected)):
        first, last = layout.starts[variable], layout.starts[variable + 1]
        if first == last or not layout.probit[first]:
            continue
        dof = clusters * cluster.dof + q - size if state.selected[variable] else table.dof
        rate = 0.0
        for column in range(first, last):
            rate += table.probit_ridge * background.precision[column, column]
            place = stats.place[column]
            if place >= 0:
                for m in range(1, clusters + 1):
                    rate += cluster.probit_ridge * parts.precisions[m, place, place]
        scale = math.sqrt(0.5 * rate / rng.standard_gamma(0.5 * dof * (last - first)))
        if state.selected[variable]:
            log_ratio = surplus(kind, state, layout.probit, stats, stats.columns, size, scoring)
            _scale_moments(stats, first, last, scale)
            log_ratio -= surplus(kind, state, layout.probit, stats, stats.columns, size, scoring)
            if not log_ratio > log_uniform(rng):
                _scale_moments(stats, first, last, 1.0 / scale)
                continue
        for i in range(n):
            for column in range(first, last):
                state.latent[i, column] *= scale
