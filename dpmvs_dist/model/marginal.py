"""The normal-inverse-Wishart marginal likelihood of a group of rows.

V = Ψ + X'X − ss' / (mass + λ)
log m(X) = log_constant + (ν / 2) log|Ψ| − ((n + ν) / 2) log|V|

A row of weight w has its covariance divided by w. Sums and products are weighted, and `mass` is the sum of
the weights. The weights' own factor, which no grouping changes, is left out.
"""

import math

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.compiler.jit import kernel
from dpmvs_dist.model.linalg import extend_factor
from dpmvs_dist.model.prior import Base, scale_entry


@kernel
def log_constant(base: Base, count: int, mass: float, size: int) -> float:
    """The terms of log m that do not depend on the values of the `count` × `size` cells."""
    total = 0.5 * size * (math.log(base.shrinkage / (mass + base.shrinkage)) - count * math.log(math.pi))
    # Γ(x) Γ(x − ½) = 2^(2 − 2x) √π Γ(2x − 1) takes the factors of Γ_d two at a time.
    for pair in range(size // 2):
        shape = base.dof - 2.0 * pair - 1.0
        total += math.lgamma(shape + count) - math.lgamma(shape) - count * math.log(2.0)
    if size % 2:
        shape = 0.5 * (base.dof - size + 1.0)
        total += math.lgamma(shape + 0.5 * count) - math.lgamma(shape)
    return total


@kernel
def log_det_scale(
    base: Base, psi: Floats, probit: Bools, columns: Ints, first: int, last: int, factor: Floats
) -> float:
    """What columns[first:last] add to log|Ψ|; `factor` carries the work on the columns before them."""
    if base.dense:
        for a in range(first, last):
            for b in range(a + 1):
                factor[a, b] = psi[columns[a], columns[b]]
        return extend_factor(factor, first, last)
    probits = 0
    for a in range(first, last):
        probits += probit[columns[a]]
    total = (last - first - probits) * math.log(base.ridge)
    return total + probits * math.log(base.probit_ridge) if probits else total


@kernel
def add_prior(
    base: Base, psi: Floats, probit: Bools, columns: Ints, mass: float, sums: Floats, matrix: Floats
) -> None:
    """Turn the lower triangle of X'X into that of V."""
    weight = 1.0 / (mass + base.shrinkage)
    for a in range(len(columns)):
        for b in range(a + 1):
            entry = scale_entry(base, psi, probit, columns[a], columns[b])
            matrix[a, b] += entry - weight * sums[a] * sums[b]
