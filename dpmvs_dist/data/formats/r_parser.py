"""rdata's parser, with the compact vectors that it gets wrong."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObjectType, parse_data

_DEPTH = 200_000  # calls: it recurses for each object of a workspace


def parse(content: bytes) -> Any:
    before, extension = sys.getrecursionlimit(), ".rda" if content.startswith(b"RD") else ".rds"
    sys.setrecursionlimit(max(before, _DEPTH))  # calls within Python take no room on the C stack
    try:
        return parse_data(content, altrep_constructor_dict=_EXPANDERS, extension=extension)
    finally:
        sys.setrecursionlimit(before)


def _sequence(state: Any) -> tuple[Any, Any]:
    """rdata's own stops two short of the end of a falling one, such as n:1."""
    length, first, step = state.value[:3]
    return replace(state.info, type=RObjectType.INT), (first + step * np.arange(int(length))).astype(np.int32)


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
