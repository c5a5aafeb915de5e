"""Operations that kernels cannot spell in Python, written in LLVM's IR.

Every load and address names its type, since llvmlite's pointers are ceasing to carry one.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES, WIDE = 4, 16

# Callers leave out the first argument, which Numba fills in.
_operation: Callable[[Any], Callable[..., float]] = intrinsic


def _block(builder: Any, numbers: Any, index: Any, vector: Any) -> Any:
    """The address of the `index`-th vector of an array of numbers."""
    return builder.gep(builder.bitcast(numbers, vector.as_pointer()), [index], source_etype=vector)


def emit_dot(builder: Any, left: Any, right: Any, blocks: Any, lanes: int) -> Any:
    vector = ir.VectorType(ir.DoubleType(), lanes)
    total = cgutils.alloca_once_value(builder, vector(None))
    with cgutils.for_range(builder, blocks) as loop:
        one, other = (
            builder.load(_block(builder, own, loop.index, vector), align=8, typ=vector)
            for own in (left, right)
        )
        builder.store(builder.fadd(builder.load(total, typ=vector), builder.fmul(one, other)), total)
    parts = [
        builder.extract_element(builder.load(total, typ=vector), ir.IntType(32)(k)) for k in range(lanes)
    ]
    while half := len(parts) // 2:
        parts = [builder.fadd(parts[k], parts[half + k]) for k in range(half)]
    return parts[0]


def emit_product(
    builder: Any, out: Any, start: Any, factor: Any, source: Any, blocks: Any, adding: bool
) -> None:
    vector = ir.VectorType(ir.DoubleType(), LANES)
    target, spread = builder.gep(out, [start], source_etype=ir.DoubleType()), vector(None)
    for lane in range(LANES):
        spread = builder.insert_element(spread, factor, ir.IntType(32)(lane))
    with cgutils.for_range(builder, blocks) as loop:
        place, given = (_block(builder, own, loop.index, vector) for own in (target, source))
        product = builder.fmul(spread, builder.load(given, align=8, typ=vector))
        if adding:
            product = builder.fadd(builder.load(place, align=8, typ=vector), product)
        builder.store(product, place, align=8)


def _data(context: Any, builder: Any, signature: Any, values: Any, *places: int) -> list[Any]:
    return [context.make_array(signature.args[k])(context, builder, values[k]).data for k in places]


def _dot_by(lanes: int) -> Callable[..., float]:
    def operation(_: Any, left: Any, right: Any, blocks: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            one, other = _data(context, builder, signature, values, 0, 1)
            return emit_dot(builder, one, other, values[2], lanes)

        contiguous = left.layout == right.layout == "C"
        return (types.float64(left, right, types.intp), generate) if contiguous else None

    return _operation(operation)


# Both take (left, right, blocks), and give the dot product of the first `blocks` × LANES numbers, or × WIDE.
# The scan of the rows makes one for each row and component. Explicit lanes fix the order of the sum, whatever
# the processor; a plain loop that does so takes 2.6 times as long for 16 numbers, and 4 times for 68.
lane_dot, wide_dot = _dot_by(LANES), _dot_by(WIDE)


def _lane_product(adding: bool) -> Callable[..., float]:
    def operation(_: Any, out: Any, start: Any, factor: Any, source: Any, blocks: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            target, given = _data(context, builder, signature, values, 0, 3)
            emit_product(builder, target, values[1], values[2], given, values[4], adding)
            return values[2]

        signature = types.float64(out, types.intp, types.float64, source, types.intp)
        return (signature, generate) if out.layout == source.layout == "C" else None

    return _operation(operation)


# Both take (out, start, factor, source, blocks). They put `factor` times the first `blocks` × LANES numbers
# of `source` in out[start:], or add them there.
lane_set, lane_add = _lane_product(adding=False), _lane_product(adding=True)
