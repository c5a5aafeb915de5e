"""What the informative columns gain merely by leaving the background, which `adaptive` takes back.

On a wide table the background shrinks every correlation, and so fits any few correlated columns badly.
Selecting them would pay with no groups at all, by more than real groups do. The posterior is therefore
weighted by exp(−surplus), which makes clusters beat the best of three fits of Z1 as one group:

    surplus = max of log m(Z1) under the background's, a cluster's and a fixed prior, less the first

That weight would also reward cells and curves for weakening the correlations, and gaps would be filled with
wild values. So the surplus is never less than that of `expected_scatter`, which neither changes.
"""

import math

from dpmvs_dist.model.compiler.jit import NO, YES, ZERO, Bools, Floats, Ints, inlined, kernel
from dpmvs_dist.model.linalg import extend_factor
from dpmvs_dist.model.marginal import log_constant, log_det_scale
from dpmvs_dist.model.prior import ADAPTIVE, Base, cluster_base, reference_base, table_base
from dpmvs_dist.sampler.shared.statistics import product
from dpmvs_dist.sampler.shared.workspace import COLUMNS, Scoring, Statistics
from dpmvs_dist.sampler.state import State

# Scoring.offsets has a place for each of the three priors, and then:
_FLOOR = 3
_LEADING = 4  # for each prior, the log determinant of all columns but the last


@kernel
def _bases(kind: int, hyper: Floats, size: int) -> tuple[Base, Base, Base]:
    # Without the fixed prior, a large e would make one group fit badly, and slices of it look like clusters.
    return table_base(kind, hyper, size), cluster_base(kind, hyper, size), reference_base(size)


@kernel
def surplus(
    kind: int, state: State, probit: Bools, stats: Statistics, columns: Ints, size: int, scoring: Scoring
) -> float:
    """The surplus of columns[:size]. The terms that no cell changes are left for `surplus_again`."""
    return surplus_up_to(kind, state, probit, stats, columns, size, scoring, math.inf)


@kernel
def surplus_up_to(
    kind: int,
    state: State,
    probit: Bools,
    stats: Statistics,
    columns: Ints,
    size: int,
    scoring: Scoring,
    limit: float,
) -> float:
    """The same, or its floor if even that is above `limit`."""
    if kind != ADAPTIVE:
        return 0.0
    bases = _bases(kind, state.hyper, size)
    for k in range(len(bases)):
        log_det = log_det_scale(bases[k], state.psi, probit, columns, ZERO, size, scoring.factors[0])
        scoring.offsets[k] = (
            log_constant(bases[k], stats.counts[0], stats.masses[0], size) + 0.5 * bases[k].dof * log_det
        )
    fixed = len(scoring.expected) > 0
    scoring.offsets[_FLOOR] = (
        _gain(kind, state.hyper, probit, stats, columns, size, scoring, YES, NO) if fixed else 0.0
    )
    if scoring.offsets[_FLOOR] > limit:
        return scoring.offsets[_FLOOR]
    return surplus_again(kind, state.hyper, probit, stats, columns, size, scoring, NO)


@kernel
def surplus_again(
    kind: int,
    hyper: Floats,
    probit: Bools,
    stats: Statistics,
    columns: Ints,
    size: int,
    scoring: Scoring,
    last_only: bool,
) -> float:
    """The surplus after a change of cells alone.

    With `last_only`, the call before had these columns, and no cell has changed since but in the last.
    """
    gain = _gain(kind, hyper, probit, stats, columns, size, scoring, NO, last_only)
    return scoring.offsets[_FLOOR] if gain < scoring.offsets[_FLOOR] else gain


@kernel
def _gain(
    kind: int,
    hyper: Floats,
    probit: Bools,
    stats: Statistics,
    columns: Ints,
    size: int,
    scoring: Scoring,
    fixed: bool,
    last_only: bool,
) -> float:
    """The best fit less the background's, for the present cells or for the `fixed` scatter."""
    bases, last = _bases(kind, hyper, size), size - 1 if size else size
    n, sums, first, best = stats.counts[0], stats.moments[0, 0], 0.0, 0.0
    for k in range(len(bases)):
        base, factor = bases[k], scoring.ungrouped[k]
        for a in range(last if last_only else 0, size):
            mean = sums[columns[a]] / (stats.masses[0] + base.shrinkage)
            for b in range(a + 1):
                if fixed:
                    factor[a, b] = scoring.expected[columns[a], columns[b]]
                else:
                    factor[a, b] = product(stats, ZERO, columns[a], columns[b]) - mean * sums[columns[b]]
            factor[a, a] += base.probit_ridge if probit[columns[a]] else base.ridge
        if not last_only:
            scoring.offsets[_LEADING + k] = extend_factor(factor, ZERO, last)
        log_det = scoring.offsets[_LEADING + k] + extend_factor(factor, last, size)
        fit = scoring.offsets[k] - 0.5 * (n + base.dof) * log_det
        first = first if k else fit
        best = fit if k == 0 or fit > best else best
    return best - first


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
