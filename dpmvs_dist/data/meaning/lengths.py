"""Lengths in feet and inches, such as 5'11" or 5 ft 11 in."""

import re

import pyarrow as pa

_FEET = re.compile(
    r"(?i)(?P<feet>\d+) ?(?:['′’]|(?P<word>ft\.?|feet|foot))[ ,-]*"
    r"(?:(?P<inches>\d+(?:[.,]\d+)?) ?(?:''|’’|[\"″”]|in\.?|inch(?:es)?)?)?"
)


def inches(text: str) -> float | None:
    found = _FEET.fullmatch(text)
    return 12 * int(found["feet"]) + float((found["inches"] or "0").replace(",", ".")) if found else None


def as_text(length: float) -> str:
    return "{}'{}\"".format(*divmod(round(length), 12))


def are_feet(cells: pa.Array) -> bool:
    """Minutes and seconds are written with the same marks, but seconds do not stop at 12."""
    texts = [text.lstrip("<>= ") for text in cells[:200].to_pylist()]
    found = [one for one in map(_FEET.fullmatch, texts) if one]
    parts = [one["word"] or float(one["inches"].replace(",", ".")) <= 12 for one in found if one["inches"]]
    return len(found) >= 0.8 * len(texts) and sum(map(bool, parts)) > 0.9 * len(parts)
