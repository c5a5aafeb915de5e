"""Linear algebra on blocks so small that a call to BLAS would cost more than the work."""

import math

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.intrinsics import LANES, WIDE, lane_dot, wide_dot
from dpmvs_dist.model.compiler.jit import inlined, kernel


@inlined
def dot(left: Floats, right: Floats, size: int) -> float:
    rest = size & (LANES - 1)
    total = lane_dot(left, right, size // LANES)
    for k in range(rest):
        total += left[size - rest + k] * right[size - rest + k]
    return total


@inlined
def long_dot(left: Floats, right: Floats, size: int) -> float:
    """`dot` for vectors as long as a table is wide."""
    whole = size - (size & (WIDE - 1))
    return wide_dot(left, right, size // WIDE) + dot(left[whole:], right[whole:], size - whole)


@kernel
def solve_factor(factor: Floats, vector: Floats, first: int, last: int) -> None:
    """vector[:last], which is zero before `first`, becomes L⁻¹ times itself."""
    for a in range(first, last):
        vector[a] = (vector[a] - long_dot(factor[a, first:], vector[first:], a - first)) / factor[a, a]


@kernel
def extend_factor(matrix: Floats, first: int, last: int) -> float:
    """Turn rows first:last of a symmetric matrix into those of its Cholesky factor, the rows above being so.

    The diagonal holds reciprocals, which saves the divisions. Returns what these rows add to the log
    determinant: NaN, which every acceptance test refuses, if the matrix is not positive definite.
    """
    log_product, product = 0.0, 1.0
    for a in range(first, last):
        row = matrix[a]
        pivot = row[a]
        for b in range(a):
            value = row[b]
            for k in range(b):
                value -= row[k] * matrix[b, k]
            value *= matrix[b, b]
            row[b] = value
            pivot -= value * value
        if not pivot > 0.0:
            return math.nan
        row[a] = 1.0 / math.sqrt(pivot)
        product *= pivot
        if not 1e-200 < product < 1e200:
            log_product += math.log(product)
            product = 1.0
    return log_product + math.log(product)
