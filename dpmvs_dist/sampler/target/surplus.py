"""What the informative columns gain merely by leaving the background, which `adaptive` takes back.

On a wide table the background shrinks every correlation, and so fits any few correlated columns badly.
Selecting them would pay with no groups at all, by more than real groups do. The posterior is therefore
weighted by exp(−surplus), which makes components beat the best of three fits of Z1 as one group:

    surplus = max of log m(Z1) under the background's, a component's and a fixed prior, less the first

Worked out from the present cells, that weight rewards cells and curves for weakening the correlations, and
missing cells are filled with wild values. So a model takes it from `expected_scatter`, which only the
observed cells bear on: either from that alone (FIXED), or as a floor under the present cells' (FLOORED).
"""

import math

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.model.compiler.jit import NO, YES, ZERO, inlined, kernel
from dpmvs_dist.model.linalg import extend_factor
from dpmvs_dist.model.marginal import log_constant, log_det_scale
from dpmvs_dist.model.prior import (
    FIXED,
    NO_SURPLUS,
    PRESENT,
    Base,
    Prior,
    component_base,
    reference_base,
    table_base,
)
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COLUMNS, Statistics, Workspace
from dpmvs_dist.sampler.target.statistics import product

# Surplus.offsets has a place for each of the three priors, and then:
_FLOOR = 3
_LEADING = 4  # for each prior, the log determinant of all columns but the last


@kernel
def _bases(prior: Prior, hyper: Floats, size: int) -> tuple[Base, Base, Base]:
    # Without the fixed prior, a large e would make one group fit badly, and slices of it look like
    # components.
    return table_base(prior, hyper, size), component_base(prior, hyper, size), reference_base(size)


@kernel
def surplus(
    way: int, state: State, context: Context, work: Workspace, columns: Ints, size: int, limit: float
) -> float:
    """The surplus of columns[:size], or its floor if even that is above `limit`."""
    if way == NO_SURPLUS:
        return 0.0
    bases, offsets, n = _bases(context.prior, state.hyper, size), work.surplus.offsets, work.stats.counts[0]
    expected = way != PRESENT and len(context.expected) > 0
    fixed = expected and way == FIXED
    mass = float(n) if fixed else work.stats.masses[0]
    for k in range(len(bases)):
        log_det = log_det_scale(
            bases[k], state.psi, context.layout.probit, columns, ZERO, size, work.surplus.factors[k]
        )
        offsets[k] = log_constant(bases[k], n, mass, size) + 0.5 * bases[k].dof * log_det
    offsets[_FLOOR] = floor = _gain(state, context, work, columns, size, YES, NO) if expected else 0.0
    if fixed or floor > limit:
        return floor
    gain = _gain(state, context, work, columns, size, NO, NO)
    return floor if gain < floor else gain


@kernel
def _gain(
    state: State, context: Context, work: Workspace, columns: Ints, size: int, fixed: bool, last_only: bool
) -> float:
    """The best fit less the background's, for the present cells or for the `fixed` scatter."""
    stats, offsets, probit = work.stats, work.surplus.offsets, context.layout.probit
    bases, last = _bases(context.prior, state.hyper, size), size - 1 if size else size
    n, sums, first, best = stats.counts[0], stats.moments[0, 0], 0.0, 0.0
    for k in range(len(bases)):
        base, factor = bases[k], work.surplus.factors[k]
        for a in range(last if last_only else 0, size):
            mean = sums[columns[a]] / (stats.masses[0] + base.shrinkage)
            for b in range(a + 1):
                if fixed:
                    factor[a, b] = context.expected[columns[a], columns[b]]
                else:
                    factor[a, b] = product(stats, ZERO, columns[a], columns[b]) - mean * sums[columns[b]]
            factor[a, a] += base.probit_ridge if probit[columns[a]] else base.ridge
        if not last_only:
            offsets[_LEADING + k] = extend_factor(factor, ZERO, last)
        log_det = offsets[_LEADING + k] + extend_factor(factor, last, size)
        fit = offsets[k] - 0.5 * (n + base.dof) * log_det
        first = first if k else fit
        best = fit if k == 0 or fit > best else best
    return best - first


@inlined
def needs_correction(context: Context) -> bool:
    """Whether informative cells and weights that are drawn given θ are only proposals."""
    return context.prior.cell_surplus != NO_SURPLUS


@kernel
def log_correction(state: State, context: Context, work: Workspace) -> float:
    """The log of the factor by which the posterior of cells and weights differs from that given θ."""
    order, size = work.surplus.order, work.stats.sizes[COLUMNS]
    for a in range(size):
        order[a] = work.stats.columns[a]
    return -surplus(context.prior.cell_surplus, state, context, work, order, size, math.inf)


@kernel
def turn_to_column(place: int, work: Workspace) -> None:
    """Put an informative column last, so that a change in it leaves the others' factor as it is."""
    order, columns, size = work.surplus.order, work.stats.columns, work.stats.sizes[COLUMNS]
    for a in range(size):
        order[a] = columns[a]
    order[place], order[size - 1] = columns[size - 1], columns[place]


@kernel
def log_correction_again(state: State, context: Context, work: Workspace, last_only: bool) -> float:
    """`log_correction` after `set_cell`. With `last_only`, only the last column has changed since."""
    gain = _gain(state, context, work, work.surplus.order, work.stats.sizes[COLUMNS], NO, last_only)
    floor = work.surplus.offsets[_FLOOR]
    return -(floor if gain < floor else gain)


@inlined
def set_cell(row: Floats, weight: float, column: int, value: float, stats: Statistics) -> None:
    """Change a cell of an informative column, and with it the moments that the surplus reads."""
    whole, place, change = stats.moments[0], stats.place[column], value - row[column]
    weighted = weight * change
    whole[0, column] += weighted
    for a in range(stats.sizes[COLUMNS]):
        step = weighted * row[stats.columns[a]]
        whole[a + 1, column] += step
        whole[place + 1, stats.columns[a]] += step
    whole[place + 1, column] += weighted * change
    row[column] = value


@kernel
def scale_moments(stats: Statistics, first: int, last: int, scale: float) -> None:
    """Update the moments that the surplus reads, as if these informative columns had been multiplied."""
    whole, size = stats.moments[0], stats.sizes[COLUMNS]
    for column in range(first, last):
        whole[0, column] *= scale
        for a in range(size):
            whole[a + 1, column] *= scale
            whole[stats.place[column] + 1, stats.columns[a]] *= scale
