"""The marginal likelihood of the whole latent table as one group: the part of f(Z | γ, φ) free of γ and φ."""

import math

from dpmvs_dist.model.compiler.blas import factorise, gram
from dpmvs_dist.model.compiler.jit import ZERO, Bools, kernel
from dpmvs_dist.model.marginal import add_prior, log_constant, log_det_scale
from dpmvs_dist.model.prior import INDEPENDENT, Base, table_base
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.workspace import COLUMNS, Background, Statistics, Workspace
from dpmvs_dist.sampler.state import State


@kernel
def fill_scatter(state: State, context: Context, work: Workspace) -> None:
    """Bring Z'Z up to date, if it can change. The grouped rows must be so."""
    weighted = len(state.tails) > 0
    if (weighted or len(context.cells.rows)) and context.prior.kind != INDEPENDENT:
        rows = work.grouped.latent if weighted else state.latent
        gram(rows, rows.shape[1], work.background.scatter)


@kernel
def factorise_table(
    kind: int, base: Base, state: State, probit: Bools, stats: Statistics, background: Background
) -> None:
    """Leave the column sums in `vector` and V's Cholesky factor in `factor`, informative columns first."""
    q, order, factor = len(probit), background.order, background.factor
    others = stats.sizes[COLUMNS]
    for column in range(q):
        place = stats.place[column]
        order[place if place >= 0 else others] = column
        others += place < 0
    for a in range(q):
        background.vector[a] = stats.moments[0, 0, order[a]]
        for b in range(a + 1):
            factor[a, b] = background.scatter[order[a], order[b]]
    add_prior(base, state.psi, probit, order, stats.masses[0], background.vector, factor)
    if kind != INDEPENDENT:
        factorise(factor, q)
        return
    for a in range(q):
        factor[a, a] = math.sqrt(factor[a, a] + stats.band[0, 0, order[a]])
        for b in range(a):
            factor[a, b] = 0.0


@kernel
def log_table(kind: int, state: State, probit: Bools, stats: Statistics, background: Background) -> float:
    n, q = state.latent.shape
    base = table_base(kind, state.hyper, q)
    log_det = 0.0
    if len(background.spectrum):
        for a in range(q):
            log_det += math.log(background.spectrum[a] + base.ridge)
    else:
        factorise_table(kind, base, state, probit, stats, background)
        for a in range(q):
            log_det += 2.0 * math.log(background.factor[a, a])
    together = 1 if kind == INDEPENDENT or q == 0 else q
    log_scale = log_det_scale(base, state.psi, probit, background.order, ZERO, q, background.root)
    constant = (q // together) * log_constant(base, n, stats.masses[0], together)
    return constant + 0.5 * base.dof * log_scale - 0.5 * (n + base.dof) * log_det
