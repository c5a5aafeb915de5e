"""What the informative columns gain merely by leaving the background, which `adaptive` takes back.

On a wide table the background shrinks every correlation, and so fits any few correlated columns badly.
Selecting them would pay with no groups at all, by more than real groups do. The posterior is therefore
weighted by exp(−surplus), which makes components beat the best of three fits of Z1 as one group:

    surplus = max of log m(Z1) under the background's, a component's and a fixed prior, less the first

Worked out from the present cells, that weight would reward cells and curves for weakening the correlations,
and fill missing cells with wild values. So it is taken from `expected_scatter`, which only the observed cells
bear on. No move of cells, curves or weights can then change it.
"""

from dpmvs_dist.arrays import Ints
from dpmvs_dist.model.compiler.jit import ZERO, kernel
from dpmvs_dist.model.linalg import extend_factor
from dpmvs_dist.model.marginal import log_constant, log_det_scale
from dpmvs_dist.model.prior import FIXED, NO_SURPLUS, component_base, reference_base, table_base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import Workspace
from dpmvs_dist.sampler.target.statistics import product


@kernel
def surplus(state: State, context: Context, work: Workspace, columns: Ints, size: int) -> float:
    """The best of the three fits of columns[:size], less the background's."""
    prior, stats, factor, probit = context.prior, work.stats, work.surplus_factor, context.layout.probit
    if prior.surplus == NO_SURPLUS:
        return 0.0
    # Without the fixed prior, a large e would make one group fit badly, and slices of it look like
    # components.
    bases = (
        table_base(prior, state.hyper, size),
        component_base(prior, state.hyper, size),
        reference_base(size),
    )
    fixed = prior.surplus == FIXED and len(context.expected) > 0
    n, sums, first, best = stats.counts[0], stats.moments[0, 0], 0.0, 0.0
    mass = float(n) if fixed else stats.masses[0]
    for k in range(len(bases)):
        base = bases[k]
        log_det = log_det_scale(base, state.psi, probit, columns, ZERO, size, factor)
        offset = log_constant(base, n, mass, size) + 0.5 * base.dof * log_det
        for a in range(size):
            mean = sums[columns[a]] / (mass + base.shrinkage)
            for b in range(a + 1):
                if fixed:
                    factor[a, b] = context.expected[columns[a], columns[b]]
                else:
                    factor[a, b] = product(stats, ZERO, columns[a], columns[b]) - mean * sums[columns[b]]
            factor[a, a] += base.probit_ridge if probit[columns[a]] else base.ridge
        fit = offset - 0.5 * (n + base.dof) * extend_factor(factor, ZERO, size)
        first = first if k else fit
        best = fit if k == 0 or fit > best else best
    return best - first
