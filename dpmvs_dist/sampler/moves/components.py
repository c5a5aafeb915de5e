"""Draw the component parameters θ from their full conditional, in canonical form.

A row z of cluster m then has log density −½ z'Sz + b'z − ½ z1'Q_m z1 + b_m'z1, plus a constant.
"""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.blas import divide_by_factor, factorise, gram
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


@kernel
def draw_bartlett(root: Floats, first: int, last: int, size: int, dof: float, rng: Generator) -> None:
    """Fill rows first:last of a lower-triangular B for which B'B is Wishart(I, dof) in `last` dimensions."""
    for a in range(first, last):
        for b in range(size):
            root[a, b] = rng.standard_normal() if b < a else 0.0
        root[a, a] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (dof - (last - 1 - a))))


@kernel
def _draw_shift(
    rows: Floats, sums: Floats, size: int, mass: float, shift: Floats, centres: Floats, rng: Generator
) -> None:
    """Draw the mean given the precision rows' rows, and leave the precision times that mean in `shift`."""
    for b in range(size):
        shift[b] = 0.0
    for a in range(len(rows)):
        centres[a] = centre = dot(rows[a], sums, size) / mass + rng.standard_normal() / math.sqrt(mass)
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
        _draw_shift(root, sums, size, stats.masses[m] + base.shrinkage, parts.shifts[m], parts.means[m], rng)


@kernel
def draw_background(
    kind: int, state: State, probit: Bools, stats: Statistics, background: Background, rng: Generator
) -> None:
    """Leave S in `precision`, its root in the last rows of `factor`, and b in `shift`.

    Take the whole table as one group, informative columns first. The rows of its precision's triangular
    root that belong to the other columns are their regression on the informative ones.
    """
    (n, q), size = state.latent.shape, stats.sizes[COLUMNS]
    base, root, order = table_base(kind, state.hyper, q), background.root, background.order
    factorise_table(kind, base, state, probit, stats, background)
    if kind == INDEPENDENT:
        for a in range(size, q):
            for b in range(q):
                root[a, b] = 0.0
            root[a, a] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (n + base.dof)))
    else:
        draw_bartlett(root, size, q, q, n + base.dof, rng)
    divide_by_factor(root[size:], background.factor, q)
    rows = background.factor[size:]
    for b in range(q):
        background.vector[b] = stats.moments[0, 0, b]
    for a in range(q - size):
        for b in range(q):
            rows[a, order[b]] = root[size + a, b]
    gram(rows, q, background.precision)
    _draw_shift(
        rows,
        background.vector,
        q,
        stats.masses[0] + base.shrinkage,
        background.shift,
        background.centres,
        rng,
    )


@kernel
def draw_components(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Draw θ, if a later move needs it."""
    kind, probit, schedule = context.prior.kind, context.layout.probit, context.schedule
    for_cells = len(context.cells.rows) > 0 and (schedule.cells or schedule.gaps)
    for_tails = len(state.tails) > 0 and schedule.tails
    if for_cells or for_tails or (schedule.scale_matrix and kind != ADAPTIVE) or schedule.components:
        draw_clusters(kind, state, probit, work.stats, work.components, rng)
        draw_background(kind, state, probit, work.stats, work.background, rng)
