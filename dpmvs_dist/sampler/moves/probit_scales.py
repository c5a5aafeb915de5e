"""Rescale the latent columns of binary and nominal variables, whose data fix no scale."""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import kernel
from dpmvs_dist.model.prior import component_base, samples_scale_matrix, table_base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Workspace


@kernel
def rescale_probits(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Redraw the scale of each binary or nominal variable from what a diagonal prior says of it.

    Multiplying its latent columns and their parameters by c changes neither the data nor their density,
    so 1 / c² has a gamma distribution (parameter expansion; Liu and Wu 1999). θ is not valid afterwards.
    """
    prior, layout = context.prior, context.layout
    if not (context.schedule.cells and len(context.cells.rows)) or samples_scale_matrix(prior):
        return
    stats, parts = work.stats, work.parameters
    (n, q), size, components = state.latent.shape, stats.sizes[COLUMNS], stats.sizes[COMPONENTS]
    component, table = component_base(prior, state.hyper, size), table_base(prior, state.hyper, q)
    for variable in range(len(state.selected)):
        first, last = layout.starts[variable], layout.starts[variable + 1]
        if first == last or not layout.probit[first]:
            continue
        dof = components * component.dof + q - size if state.selected[variable] else table.dof
        rate = 0.0
        for column in range(first, last):
            rate += table.probit_ridge * work.regression.precision[column, column]
            place = stats.place[column]
            if place >= 0:
                for m in range(1, components + 1):
                    rate += component.probit_ridge * parts.precisions[m, place, place]
        scale = math.sqrt(0.5 * rate / rng.standard_gamma(0.5 * dof * (last - first)))
        for i in range(n):
            for column in range(first, last):
                state.latent[i, column] *= scale
