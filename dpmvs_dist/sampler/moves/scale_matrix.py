"""The Gibbs update of Ψ ~ Wishart(I / N, N = q + 2), given the component parameters."""

from numpy.random import Generator

from dpmvs_dist.model.compiler.blas import divide_by_factor, factorise, gram
from dpmvs_dist.model.compiler.jit import ZERO, kernel
from dpmvs_dist.model.prior import background_share, component_base, samples_scale_matrix, table_base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Workspace
from dpmvs_dist.sampler.target.parameters import draw_bartlett


@kernel
def redraw_scale_matrix(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """With A = N I + S + Σ_m Q_m, draw Ψ22|1, then Ψ21 and Ψ11, as one triangular root over A's factor.

    Ψ11 ~ W(A11|2⁻¹, N + p2 + Mν), Ψ22|1 ~ W(A22⁻¹, N + η − p1), Ψ21 | Ψ11 ~ MN(−A22⁻¹ A21 Ψ11, A22⁻¹, Ψ11).
    Under `independent` the background has no part in Ψ, so S, p2 and η drop out.
    """
    prior, stats, parts = context.prior, work.stats, work.parameters
    if not (context.schedule.scale_matrix and samples_scale_matrix(prior)):
        return
    q, size, components = len(state.psi), stats.sizes[COLUMNS], stats.sizes[COMPONENTS]
    factor, root, order, others = (
        work.scale_factors[0],
        work.scale_factors[1],
        work.background.order,
        q - size,
    )
    tied, prior_dof = background_share(prior), q + 2.0
    for a in range(q):  # place a holds column order[q − 1 − a], so the informative ones come last
        for b in range(a + 1):
            factor[a, b] = tied * work.regression.precision[order[q - 1 - a], order[q - 1 - b]]
            if b >= others:
                for m in range(1, components + 1):
                    factor[a, b] += parts.precisions[m, q - 1 - a, q - 1 - b]
        factor[a, a] += prior_dof
    factorise(factor, q)
    table_dof, component_dof = (
        table_base(prior, state.hyper, q).dof,
        component_base(prior, state.hyper, size).dof,
    )
    draw_bartlett(root, ZERO, others, q, prior_dof + tied * table_dof - size, rng)
    draw_bartlett(root, others, q, q, prior_dof + tied * others + components * component_dof, rng)
    divide_by_factor(root, factor, q)
    gram(root, q, factor)
    for a in range(q):
        for b in range(q):
            state.psi[order[q - 1 - a], order[q - 1 - b]] = factor[a, b]
