"""Pass a large named tuple to kernels by its address.

Numba passes a tuple as all the numbers in it, seven or more for each array, and every move takes every
buffer. Without this, the first run's compile takes 1.6 times as long: 70 s and not 43.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Fields = TypeVar("Fields")


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference[{target.instance_class.__name__}]")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    place, whole = kind.target.fields.index(name), context.get_value_type(kind.target)
    field = _part(builder, address, whole, place)
    if isinstance(kind.target[place], types.BaseNamedTuple):
        return field
    return emit_constant(builder, field, whole.elements[place])


def _part(builder: Any, address: Any, whole: Any, place: int) -> Any:
    """The address of one part of a structure, whose type is named: llvmlite's pointers may not carry it."""
    index = ir.IntType(32)
    found = builder.gep(address, [index(0), index(place)], inbounds=True, source_etype=whole)
    return builder.bitcast(found, whole.elements[place].as_pointer())


def emit_constant(builder: Any, address: Any, kind: Any) -> Any:
    """Load number by number, and tell LLVM that none ever changes, so that it takes them out of loops."""
    if not isinstance(kind, ir.Aggregate):
        value = builder.load(address, typ=kind)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    whole = kind(ir.Undefined)
    for place in range(len(kind)):
        part = emit_constant(builder, _part(builder, address, kind, place), kind.elements[place])
        whole = builder.insert_value(whole, part, place)
    return whole


def _store(_: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = cgutils.alloca_once_value(builder, values[0])
        # Passing through empty assembly, the address exists only once the tuple is stored. No load can
        # then be moved ahead of that.
        shape = ir.FunctionType(address.type, [address.type])
        return builder.asm(shape, "", "=r,0,~{memory}", [address], side_effect=True)

    return _Reference(fields)(fields), generate


# The tuple's fields, read by name as ever. It lies on the caller's stack, so it must not be returned.
by_reference: Callable[[Fields], Fields] = intrinsic(_store)  # type: ignore[assignment]
