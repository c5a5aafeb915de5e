"""Cells that hold no value: the usual words for that, and the user's codes."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

# "None" is not among them, since it is often a level; nor is "Na", which is sodium.
_WORDS = "NA na N/A n/a N/a N.A. n.a. <NA> NaN nan NAN NaT NULL null Null \\N ."
_SHEET_ERRORS = "#N/A #NA #NULL! #DIV/0! #VALUE! #NUM! #REF! #NAME? #NV"
MISSING_WORDS = frozenset(["", *_WORDS.split(), *_SHEET_ERRORS.split()])


def is_missing_word(cell: str) -> bool:
    return cell in MISSING_WORDS


def without_missing(cells: pa.Array, codes: Sequence[str], levels: Sequence[str] = ()) -> pa.Array:
    """The cells, null where they hold a word for missing or one of the user's codes.

    Named `levels` are kept, unless a code is spelled exactly like one.
    """
    if pa.types.is_floating(cells.type):
        return pc.if_else(pc.is_in(cells, pa.array(code_values(codes), pa.float64())), None, cells)
    absent = pc.is_in(cells, pa.array(MISSING_WORDS, cells.type))
    if codes:
        spellings = pa.array([code.strip().lower() for code in codes], cells.type)
        absent = pc.or_(absent, pc.is_in(pc.utf8_lower(cells), spellings))
    if kept := [level for level in levels if level not in codes]:
        absent = pc.and_not(absent, pc.is_in(cells, pa.array(kept, cells.type)))
    return pc.if_else(absent, None, cells)


def code_values(codes: Sequence[str]) -> list[float]:
    """The codes that are numbers, so that -99 also matches -99.0."""
    values = []
    for code in codes:
        try:
            values.append(float(code.replace(",", ".")))
        except ValueError:
            continue
    return values
