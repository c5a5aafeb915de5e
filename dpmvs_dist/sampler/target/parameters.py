"""Draw the component parameters θ from their full conditional, in canonical form.

A row z of component m then has log density −½ z'Sz + b'z − ½ z1'Q_m z1 + b_m'z1, plus a constant.
"""

import math

import numpy as np
from numpy.random import Generator

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.blas import add_gram, divide_by_factor, factorise, gram
from dpmvs_dist.model.compiler.jit import ZERO, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.marginal import add_prior
from dpmvs_dist.model.prior import INDEPENDENT, component_base, samples_scale_matrix, table_base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Workspace
from dpmvs_dist.sampler.target.background import factorise_table

_BLOCK = 64  # rows of a triangular matrix that are taken together, so as to skip its zeros


@kernel
def draw_bartlett(root: Floats, first: int, last: int, size: int, dof: float, rng: Generator) -> None:
    """Fill rows first:last of a lower-triangular B for which B'B is Wishart(I, dof) in `last` dimensions."""
    for a in range(first, last):
        for b in range(size):
            root[a, b] = rng.standard_normal() if b < a else 0.0
        root[a, a] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (dof - (last - 1 - a))))


@kernel
def _draw_shift(rows: Floats, sums: Floats, size: int, mass: float, shift: Floats, rng: Generator) -> None:
    """Draw the mean given the precision rows' rows, and leave the precision times that mean in `shift`."""
    for b in range(size):
        shift[b] = 0.0
    for a in range(len(rows)):
        centre = dot(rows[a], sums, size) / mass + rng.standard_normal() / math.sqrt(mass)
        for b in range(size):
            shift[b] += centre * rows[a, b]


@kernel
def _draw_components(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Leave Q_m in `precisions` and b_m in `shifts`."""
    probit, stats, parts = context.layout.probit, work.stats, work.parameters
    size, columns, sums = stats.sizes[COLUMNS], stats.columns, parts.sums
    base, root = component_base(context.prior, state.hyper, size), parts.root[:size]
    for m in range(1, stats.sizes[COMPONENTS] + 1):
        count = stats.counts[m]
        for a in range(size):
            sums[a] = stats.moments[m, 0, columns[a]]
            for b in range(a + 1):
                parts.factor[a, b] = stats.moments[m, b + 1, columns[a]]
        add_prior(base, state.psi, probit, columns[:size], stats.masses[m], sums, parts.factor)
        factorise(parts.factor, size)
        draw_bartlett(root, ZERO, size, size, count + base.dof, rng)
        divide_by_factor(root, parts.factor, size)
        gram(root, size, parts.precisions[m])
        _draw_shift(root, sums, size, stats.masses[m] + base.shrinkage, parts.shifts[m], rng)


@kernel
def draw_regression(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Leave S's triangular root in `root`, and where that takes the mean in `centres`.

    Take the whole table as one group, informative columns first. The rows of its precision's triangular
    root that belong to the other columns are their regression on the informative ones. The rest are zero.
    """
    stats, background, root = work.stats, work.background, work.regression.root
    (n, q), size, independent = (
        state.latent.shape,
        stats.sizes[COLUMNS],
        context.prior.background == INDEPENDENT,
    )
    base = table_base(context.prior, state.hyper, q)
    factorise_table(state, context, work)
    for a in range(q if independent else size):
        for b in range(q):
            root[a, b] = 0.0
        root[a, a] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (n + base.dof))) if a >= size else 0.0
    if not independent:
        draw_bartlett(root, size, q, q, n + base.dof, rng)
    for first in range(size, q, _BLOCK):
        last = min(first + _BLOCK, q)
        divide_by_factor(root[first:last], background.factor, last)
    mass = stats.masses[0] + base.shrinkage
    for a in range(q):
        noise = rng.standard_normal() / math.sqrt(mass) if a >= size else 0.0
        work.regression.centres[a] = dot(root[a], background.sums, a + 1) / mass + noise


@kernel
def square_regression(work: Workspace) -> None:
    """Leave S in `precision` and b in `shift`, in the table's own order."""
    drawn, order, size = work.regression, work.background.order, work.stats.sizes[COLUMNS]
    root, square, linear, q = drawn.root, drawn.square, drawn.linear, len(order)
    for last in range(q, min(size, q - 1), -_BLOCK):
        add_gram(root[max(last - _BLOCK, size) : last], last, 0.0 if last == q else 1.0, square)
    for a in range(q):
        linear[a] = 0.0
    for a in range(q):
        row, centre = drawn.precision[order[a]], drawn.centres[a]
        for b in range(q):
            row[np.uint64(order[b])] = square[a, b] if b <= a else square[b, a]
        for b in range(a + 1):
            linear[b] += centre * root[a, b]
    for a in range(q):
        drawn.shift[order[a]] = linear[a]


@kernel
def draw_parameters(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Draw θ, if a later move needs it."""
    schedule, dense, latent = (
        context.schedule,
        samples_scale_matrix(context.prior),
        len(context.cells.rows) > 0,
    )
    for_cells = latent and (schedule.cells or schedule.incomplete)
    for_tails = len(state.tails) > 0 and schedule.tails
    if for_cells or for_tails or (schedule.scale_matrix and dense) or schedule.parameters:
        _draw_components(state, context, work, rng)
        draw_regression(state, context, work, rng)
        if latent or dense or schedule.parameters:
            square_regression(work)
