"""Two operations that kernels cannot spell in Python, written in LLVM's IR."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4

# Callers leave out the first argument, which Numba fills in.
_operation: Callable[[Any], Callable[..., float]] = intrinsic


@_operation
def lane_dot(_: Any, left: Any, right: Any, blocks: Any) -> Any:
    """The dot product of the first `blocks` × LANES numbers of two contiguous vectors.

    LLVM vectorises a plain loop 16 numbers at a time and leaves the rest scalar, which is most of the work
    at the lengths met here. Explicit lanes also fix the order of the sum, whatever the processor.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        starts = [
            builder.bitcast(context.make_array(kind)(context, builder, value).data, vector.as_pointer())
            for kind, value in zip(signature.args[:2], values[:2], strict=True)
        ]
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, values[2]) as loop:
            one, other = (builder.load(builder.gep(start, [loop.index]), align=8) for start in starts)
            builder.store(builder.fadd(builder.load(total), builder.fmul(one, other)), total)
        a, b, c, d = (builder.extract_element(builder.load(total), ir.IntType(32)(k)) for k in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    contiguous = left.layout == right.layout == "C"
    return (types.float64(left, right, types.intp), generate) if contiguous else None


@_operation
def from_bits(_: Any, bits: Any) -> Any:
    """The float whose 64 bits are those of an integer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.DoubleType())

    return types.float64(types.int64), generate
