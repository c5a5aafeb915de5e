"""The marginal likelihood of the whole latent table as one group: the part of f(Z | γ, φ) free of γ and φ."""

import math

import numpy as np

from dpmvs_dist.arrays import Bools, Floats
from dpmvs_dist.model.compiler.blas import NotPositiveDefinite, factorise, gram
from dpmvs_dist.model.compiler.jit import ZERO, kernel
from dpmvs_dist.model.linalg import dot, solve_factor
from dpmvs_dist.model.marginal import log_constant, log_det_scale
from dpmvs_dist.model.prior import INDEPENDENT, Base, scale_entry, table_base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COLUMNS, Background, Statistics, Workspace


@kernel
def fill_scatter(state: State, context: Context, work: Workspace) -> None:
    """Bring `order` up to date, and Z'Z if it can change. The grouped rows must be so."""
    background, weighted, others = work.background, len(state.tails) > 0, work.stats.sizes[COLUMNS]
    if (weighted or len(context.cells.rows)) and context.prior.background != INDEPENDENT:
        rows = work.grouped.latent if weighted else state.latent
        gram(rows, rows.shape[1], background.scatter)
    for column in range(len(background.order)):
        place = work.stats.place[column]
        background.order[place if place >= 0 else others] = column
        others += place < 0
    background.factorised[0] = False


@kernel
def _fill_row(
    base: Base, psi: Floats, probit: Bools, stats: Statistics, background: Background, a: int, row: Floats
) -> None:
    """Write row a of V up to its diagonal. The sums of the earlier rows must be in `sums`."""
    order, sums = background.order, background.sums
    column, products = order[a], background.scatter[order[a]]
    sums[a] = stats.moments[0, 0, column]
    mean = sums[a] / (stats.masses[0] + base.shrinkage)
    for b in range(a + 1):
        row[b] = products[np.uint64(order[b])] - mean * sums[b]
    for b in range(0 if base.dense else a, a + 1):
        row[b] += scale_entry(base, psi, probit, column, order[b])


@kernel
def _factorise_into(state: State, context: Context, work: Workspace, factor: Floats) -> None:
    probit, stats, background = context.layout.probit, work.stats, work.background
    q = len(probit)
    base = table_base(context.prior, state.hyper, q)
    for a in range(q):
        _fill_row(base, state.psi, probit, stats, background, a, factor[a])
    if context.prior.background != INDEPENDENT:
        factorise(factor, q)
        return
    for a in range(q):
        factor[a, a] = math.sqrt(factor[a, a] + stats.band[0, 0, background.order[a]])
        for b in range(a):
            factor[a, b] = 0.0


@kernel
def factorise_table(state: State, context: Context, work: Workspace) -> None:
    """See that `factor` is V's Cholesky factor."""
    if not work.background.factorised[0]:
        _factorise_into(state, context, work, work.background.factor)
        work.background.factorised[0] = True


@kernel
def column_residual(state: State, context: Context, work: Workspace, column: int) -> float:
    """|V| over |V| without a column. The table's log likelihood moves by −(n + ν) / 2 times its log."""
    background, first, q = work.background, ZERO, len(work.background.order)
    factorise_table(state, context, work)
    for a in range(q):
        background.unit[a] = own = background.order[a] == column
        first = a if own else first
    solve_factor(background.factor, background.unit, first, q)
    return 1.0 / dot(background.unit, background.unit, q)


@kernel
def proposed_residual(
    state: State, context: Context, work: Workspace, column: int, products: Floats
) -> float:
    """After `column_residual`, the same for other cells: `products` with every column, and last their sum."""
    background, probit = work.background, context.layout.probit
    q, vector, unit = len(probit), background.whitened, background.unit
    base = table_base(context.prior, state.hyper, q)
    mean, own = products[q] / (work.stats.masses[0] + base.shrinkage), 0.0
    for a in range(q):
        other = background.order[a]
        vector[a] = products[other] + scale_entry(base, state.psi, probit, column, other)
        vector[a] -= mean * (products[q] if other == column else background.sums[a])
        own = vector[a] if other == column else own
    if context.prior.background == INDEPENDENT:
        return own
    solve_factor(background.factor, vector, ZERO, q)
    return own - dot(vector, vector, q) + dot(unit, vector, q) ** 2 / dot(unit, unit, q)


@kernel
def keep_products(context: Context, work: Workspace, column: int, products: Floats) -> None:
    """Make those the column's products. `renew_column` must follow before V's factor is read afresh."""
    scatter = work.background.scatter
    for j in range(len(scatter) if context.prior.background != INDEPENDENT else 0):
        scatter[column, j] = scatter[j, column] = products[j]
    work.stats.moments[0, 0, column], work.stats.band[0, 0, column] = products[len(scatter)], products[column]


@kernel
def renew_column(state: State, context: Context, work: Workspace, column: int) -> None:
    """Follow a change in one column's products. Unless it is informative, it moves to the factor's end."""
    probit, stats, background = context.layout.probit, work.stats, work.background
    q, factor, order, sums = len(probit), background.factor, background.order, background.sums
    if stats.place[column] >= 0 or context.prior.background == INDEPENDENT:
        background.factorised[0] = False
        return
    gone, cosines, sines = 0, background.rotations[0], background.rotations[1]
    while order[gone] != column:
        gone += 1
    for a in range(gone + 1, q):  # Givens rotations fold the column into those after it
        old, new = factor[a], factor[a - 1]
        order[a - 1], sums[a - 1], rest = order[a], sums[a], old[gone]
        for b in range(gone):
            new[b] = old[b]
        for b in range(gone + 1, a):
            new[b - 1], rest = cosines[b] * old[b] + sines[b] * rest, cosines[b] * rest - sines[b] * old[b]
        new[a - 1] = math.sqrt(old[a] * old[a] + rest * rest)
        cosines[a], sines[a] = old[a] / new[a - 1], rest / new[a - 1]
    order[q - 1], last = column, factor[q - 1]
    _fill_row(table_base(context.prior, state.hyper, q), state.psi, probit, stats, background, q - 1, last)
    solve_factor(factor, last, ZERO, q - 1)
    pivot = last[q - 1] - dot(last, last, q - 1)
    if not pivot > 0.0:
        raise NotPositiveDefinite
    last[q - 1] = math.sqrt(pivot)


@kernel
def log_table(state: State, context: Context, work: Workspace, proposed: bool) -> float:
    """log m(Z). For `proposed` hyperparameters, V's factor waits for `keep_proposed`."""
    (n, q), probit, stats, background = state.latent.shape, context.layout.probit, work.stats, work.background
    base = table_base(context.prior, state.hyper, q)
    log_scale = log_det_scale(base, state.psi, probit, background.order, ZERO, q, background.proposed)
    log_det, factor = 0.0, background.proposed if proposed else background.factor
    if len(background.spectrum):
        for a in range(q):
            log_det += math.log(background.spectrum[a] + base.ridge)
    else:
        if proposed:
            _factorise_into(state, context, work, factor)
        else:
            factorise_table(state, context, work)
        for a in range(q):
            log_det += 2.0 * math.log(factor[a, a])
    together = 1 if context.prior.background == INDEPENDENT or q == 0 else q
    constant = (q // together) * log_constant(base, n, stats.masses[0], together)
    return constant + 0.5 * base.dof * log_scale - 0.5 * (n + base.dof) * log_det


@kernel
def keep_proposed(background: Background) -> None:
    for a in range(len(background.order) if background.factorised[0] else 0):
        source, target = background.proposed[a], background.factor[a]
        for b in range(a + 1):
            target[b] = source[b]
