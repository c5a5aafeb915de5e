"""rdata's parser, with what it lacks or gets wrong, so that one odd object cannot spoil a workspace."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType, parse_data

# Type codes of R's serialize.c. Some that rdata lacks are laid out just like ones that it knows.
_RAW, _WEAK_REFERENCE, _ATTRIBUTES = 24, 23, 1 << 9
_LAID_OUT_AS = {252: 253, 250: 253, 248: 249, 247: 249}  # as the global environment; as a namespace
_PARSERS = {b"X": ("_xdr", "ParserXDR"), b"A": ("_ascii", "ParserASCII"), b"B": ("_binary", "ParserBinary")}
_DEPTH = 200_000  # calls: it recurses for each object of a workspace


def parse(content: bytes) -> Any:
    workspace = content.startswith(b"RD")
    with _deep_recursion():
        try:
            return parse_data(
                content, altrep_constructor_dict=_EXPANDERS, extension=".rda" if workspace else ".rds"
            )
        except (NotImplementedError, ValueError):  # a type that it does not know
            return _tolerant(content.partition(b"\n")[2] if workspace else content).parse_all()


def _sequence(state: Any) -> tuple[Any, Any]:
    """rdata's own stops two short of the end of a falling one, such as n:1."""
    length, first, step = state.value[:3]
    return _info(RObjectType.INT), (first + step * np.arange(int(length))).astype(np.int32)


def _deferred_text(state: Any) -> tuple[Any, Any]:
    """as.character() of numbers, in which rdata's own does not keep NA."""
    numbers, digits = state.value
    absent = np.ma.getmaskarray(numbers.value) | np.isnan(np.ma.getdata(numbers.value))
    filled = replace(numbers, value=np.where(absent, 0, np.ma.getdata(numbers.value)))
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](replace(state, value=(filled, digits)))
    return info, [
        replace(text, value=None) if gone else text for text, gone in zip(texts, absent, strict=True)
    ]


_EXPANDERS = {
    **DEFAULT_ALTREP_MAP,
    b"compact_intseq": _sequence,
    b"deferred_string": _deferred_text,
    b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
}


def _info(kind: Any, attributes: bool = False) -> Any:
    return RObjectInfo(type=kind, object=False, attributes=attributes, tag=False, gp=0, reference=0)


def _tolerant(content: bytes) -> Any:
    """A parser that also knows raw vectors and the rarer environments. It leans on rdata's internals."""
    form, _, rest = content.partition(b"\n")
    module, name = _PARSERS[form[:1]]
    base: Any = getattr(import_module(f"rdata.parser.{module}"), name)
    in_bytecode = import_module("rdata.parser._parser").BYTECODE_SPECIAL_SET  # whose code the caller has read

    class Tolerant(base):
        returned: int | None = None  # a type code that was read ahead

        def parse_int(self) -> int:
            code, self.returned = self.returned, None
            return super().parse_int() if code is None else code

        def parse_R_object(self, references: Any = None, repeats: Any = None, info_int: Any = None) -> Any:
            if info_int is not None and any(kind.value == info_int for kind in in_bytecode):
                return super().parse_R_object(references, repeats, info_int)
            references, code = [] if references is None else references, self.parse_int()
            if (kind := code & 255) not in (_RAW, _WEAK_REFERENCE):
                self.returned = _LAID_OUT_AS.get(kind, code)
                return super().parse_R_object(references, repeats, info_int)
            found = RObject(_info(RObjectType.INT, bool(code & _ATTRIBUTES)), np.zeros(0, np.int32), None)
            if kind == _WEAK_REFERENCE:
                references.append(found)
            elif form.startswith(b"A"):
                found.value = np.array([int(self._readline(), 16) for _ in range(self.parse_int())], np.int32)
            else:
                found.value = np.frombuffer(self.parse_string(self.parse_int()), np.uint8).astype(np.int32)
            if code & _ATTRIBUTES:
                found.attributes = self.parse_R_object(references, repeats)
            return found

    return Tolerant(memoryview(rest), expand_altrep=True, altrep_constructor_dict=_EXPANDERS)


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """Safe since Python 3.11, whose calls from Python to Python take no room on the C stack."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _DEPTH))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
