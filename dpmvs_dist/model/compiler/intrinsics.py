"""Operations that kernels cannot spell in Python, written in LLVM's IR."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES, WIDE = 4, 16

# Callers leave out the first argument, which Numba fills in.
_operation: Callable[[Any], Callable[..., float]] = intrinsic


def _dot_by(lanes: int) -> Callable[..., float]:
    def operation(_: Any, left: Any, right: Any, blocks: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = ir.VectorType(ir.DoubleType(), lanes)
            starts = [
                builder.bitcast(context.make_array(kind)(context, builder, value).data, vector.as_pointer())
                for kind, value in zip(signature.args[:2], values[:2], strict=True)
            ]
            total = cgutils.alloca_once_value(builder, vector(None))
            with cgutils.for_range(builder, values[2]) as loop:
                one, other = (builder.load(builder.gep(start, [loop.index]), align=8) for start in starts)
                builder.store(builder.fadd(builder.load(total), builder.fmul(one, other)), total)
            parts = [builder.extract_element(builder.load(total), ir.IntType(32)(k)) for k in range(lanes)]
            while half := len(parts) // 2:
                parts = [builder.fadd(parts[k], parts[half + k]) for k in range(half)]
            return parts[0]

        contiguous = left.layout == right.layout == "C"
        return (types.float64(left, right, types.intp), generate) if contiguous else None

    return _operation(operation)


# Both take (left, right, blocks), and give the dot product of the first `blocks` × LANES numbers, or × WIDE.
# LLVM vectorises a plain loop 16 numbers at a time and leaves the rest scalar, which is most of the work at
# the lengths met here. Explicit lanes also fix the order of the sum, whatever the processor.
lane_dot, wide_dot = _dot_by(LANES), _dot_by(WIDE)


def _lane_product(adding: bool) -> Callable[..., float]:
    def operation(_: Any, out: Any, start: Any, factor: Any, source: Any, blocks: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = ir.VectorType(ir.DoubleType(), LANES)
            target, given = (
                context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 3)
            )
            target = builder.bitcast(builder.gep(target, [values[1]]), vector.as_pointer())
            given, spread = builder.bitcast(given, vector.as_pointer()), vector(None)
            for lane in range(LANES):
                spread = builder.insert_element(spread, values[2], ir.IntType(32)(lane))
            with cgutils.for_range(builder, values[4]) as loop:
                place = builder.gep(target, [loop.index])
                product = builder.fmul(spread, builder.load(builder.gep(given, [loop.index]), align=8))
                builder.store(
                    builder.fadd(builder.load(place, align=8), product) if adding else product, place, align=8
                )
            return values[2]

        signature = types.float64(out, types.intp, types.float64, source, types.intp)
        return (signature, generate) if out.layout == source.layout == "C" else None

    return _operation(operation)


# Both take (out, start, factor, source, blocks). They put `factor` times the first `blocks` × LANES numbers
# of `source` in out[start:], or add them there.
lane_set, lane_add = _lane_product(adding=False), _lane_product(adding=True)


@_operation
def from_bits(_: Any, bits: Any) -> Any:
    """The float whose 64 bits are those of an integer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.DoubleType())

    return types.float64(types.int64), generate
