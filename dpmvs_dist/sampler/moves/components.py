"""Draw the component parameters θ from their full conditional, in canonical form.

A row z of cluster m then has log density −½ z'Sz + b'z − ½ z1'Q_m z1 + b_m'z1, plus a constant.
"""

import math

import numpy as np
from numpy.random import Generator

from dpmvs_dist.model.compiler.blas import add_gram, divide_by_factor, factorise, gram
from dpmvs_dist.model.compiler.jit import ZERO, Bools, Floats, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.marginal import add_prior
from dpmvs_dist.model.prior import ADAPTIVE, INDEPENDENT, cluster_base, table_base
from dpmvs_dist.sampler.shared.background import factorise_table
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.workspace import (
    CLUSTERS,
    COLUMNS,
    Background,
    Components,
    Statistics,
    Workspace,
)
from dpmvs_dist.sampler.state import State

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
def draw_clusters(
    kind: int, state: State, probit: Bools, stats: Statistics, parts: Components, rng: Generator
) -> None:
    """Leave Q_m in `precisions` and b_m in `shifts`."""
    size, columns, sums = stats.sizes[COLUMNS], stats.columns, parts.sums
    base, root = cluster_base(kind, state.hyper, size), parts.root[:size]
    for m in range(1, stats.sizes[CLUSTERS] + 1):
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
def draw_background(
    kind: int, state: State, probit: Bools, stats: Statistics, background: Background, rng: Generator
) -> None:
    """Leave S's triangular root in `root`, and where that takes the mean in `centres`.

    Take the whole table as one group, informative columns first. The rows of its precision's triangular
    root that belong to the other columns are their regression on the informative ones. The rest are zero.
    """
    (n, q), size = state.latent.shape, stats.sizes[COLUMNS]
    base, root = table_base(kind, state.hyper, q), background.root
    factorise_table(kind, state, probit, stats, background)
    for a in range(q if kind == INDEPENDENT else size):
        for b in range(q):
            root[a, b] = 0.0
        root[a, a] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (n + base.dof))) if a >= size else 0.0
    if kind != INDEPENDENT:
        draw_bartlett(root, size, q, q, n + base.dof, rng)
    for first in range(size, q, _BLOCK):
        last = min(first + _BLOCK, q)
        divide_by_factor(root[first:last], background.factor, last)
    mass = stats.masses[0] + base.shrinkage
    for a in range(q):
        noise = rng.standard_normal() / math.sqrt(mass) if a >= size else 0.0
        background.centres[a] = dot(root[a], background.vector, a + 1) / mass + noise


@kernel
def square_background(size: int, background: Background) -> None:
    """Leave S in `precision` and b in `shift`, in the table's own order. This spoils `factor`."""
    root, order, square, q = background.root, background.order, background.factor, len(background.order)
    background.factorised[0] = False
    for last in range(q, min(size, q - 1), -_BLOCK):
        add_gram(root[max(last - _BLOCK, size) : last], last, 0.0 if last == q else 1.0, square)
    for a in range(q):
        background.vector[a] = 0.0
    for a in range(q):
        row, centre = background.precision[order[a]], background.centres[a]
        for b in range(q):
            row[np.uint64(order[b])] = square[a, b] if b <= a else square[b, a]
        for b in range(a + 1):
            background.vector[b] += centre * root[a, b]
    for a in range(q):
        background.shift[order[a]] = background.vector[a]


@kernel
def draw_components(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Draw θ, if a later move needs it."""
    kind, probit, schedule = context.prior.kind, context.layout.probit, context.schedule
    for_cells = len(context.cells.rows) > 0 and (schedule.cells or schedule.gaps)
    for_tails = len(state.tails) > 0 and schedule.tails
    if for_cells or for_tails or (schedule.scale_matrix and kind != ADAPTIVE) or schedule.components:
        draw_clusters(kind, state, probit, work.stats, work.components, rng)
        draw_background(kind, state, probit, work.stats, work.background, rng)
        if len(context.cells.rows) or kind != ADAPTIVE or schedule.components:
            square_background(work.stats.sizes[COLUMNS], work.background)
