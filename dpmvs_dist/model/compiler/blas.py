"""SciPy's BLAS and LAPACK, called from kernels on the leading blocks of row-major buffers.

NumPy's own functions would allocate their results, and plain loops take three times as long: 6 ms and not 2
for the scatter of a 300 × 300 table, which every iteration forms. Fortran reads a row-major matrix as its
transpose, so "upper" in these calls is the lower triangle here.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.cache import blas_integer_bits
from dpmvs_dist.model.compiler.jit import kernel

_LEFT, _UPPER, _PLAIN, _TRANSPOSED = (ord(letter) for letter in "LUNT")


class NotPositiveDefinite(ArithmeticError):
    """Rounding has made a covariance matrix singular."""


def _routine(module: str, name: str, arguments: str) -> Any:
    """Bind a routine whose arguments are each a letter (c), an integer (i), a number (d) or an array (a).

    The call gives back its last integer argument, where LAPACK leaves its status. It goes through a
    named symbol, since an address could not be cached.
    """
    symbol = f"dpmvs_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.{module}", name))
    integer = types.int64 if blas_integer_bits() == 64 else types.int32
    scalars = {"c": types.uint8, "i": integer, "d": types.float64}

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = []
        given = zip(arguments, signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
        for code, kind, value in given:
            if code == "a":
                pointers.append(context.make_array(kind)(context, builder, value).data)
            else:
                cast = context.cast(builder, value, kind, scalars[code])
                pointers.append(cgutils.alloca_once_value(builder, cast))
        shape = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)
        return builder.load(pointers[arguments.rindex("i")], typ=context.get_value_type(integer))

    return intrinsic(lambda _, values: (integer(values), generate))


_gemm = _routine("cython_blas", "dgemm", "cciiidaiaidai")
_syrk = _routine("cython_blas", "dsyrk", "cciidaidai")
_trsm = _routine("cython_blas", "dtrsm", "cccciidaiai")
_trmm = _routine("cython_blas", "dtrmm", "cccciidaiai")
_potrf = _routine("cython_lapack", "dpotrf", "ciaii")


@kernel
def cross_products(left: Floats, right: Floats, first: int, last: int, out: Floats) -> None:
    """out[first:last] = left[:, first:last]' right."""
    rows, width = right.shape
    source, target, stride = left[0, first:], out[first], left.shape[1]
    count = last - first
    _gemm((_PLAIN, _TRANSPOSED, width, count, rows, 1.0, right, width, source, stride, 0.0, target, width))


@kernel
def project(rows: Floats, lower: Floats) -> None:
    """`rows` becomes rows L', for a lower-triangular L of their width."""
    count, width = rows.shape
    if width:
        _trmm((_LEFT, _UPPER, _TRANSPOSED, _PLAIN, width, count, 1.0, lower, width, rows, width))


@kernel
def add_gram(rows: Floats, size: int, kept: float, out: Floats) -> None:
    """As `gram`, but only the lower triangle, and added to `kept` times what is there."""
    if size:
        _syrk((_UPPER, _PLAIN, size, len(rows), 1.0, rows, rows.shape[1], kept, out, out.shape[1]))


@kernel
def gram(rows: Floats, size: int, out: Floats) -> None:
    """out[:size, :size] = rows[:, :size]' rows[:, :size]."""
    add_gram(rows, size, 0.0, out)
    for a in range(size):
        for b in range(a):
            out[b, a] = out[a, b]


@kernel
def factorise(matrix: Floats, size: int) -> None:
    """Overwrite the lower triangle of matrix[:size, :size] with its Cholesky factor."""
    if size and _potrf((_UPPER, size, matrix, matrix.shape[1], 0)) != 0:
        raise NotPositiveDefinite


@kernel
def divide_by_factor(rows: Floats, factor: Floats, size: int) -> None:
    """rows[:, :size] becomes rows[:, :size] L⁻¹, for the lower-triangular L in `factor`."""
    count, width = rows.shape
    if size:
        _trsm((_LEFT, _UPPER, _PLAIN, _PLAIN, size, count, 1.0, factor, factor.shape[1], rows, width))
