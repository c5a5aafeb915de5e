"""From text to numbers: missing words, decimal marks, thousands separators, and limits such as <0.5."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmvs_dist.data.meaning.forms import LIMIT_FORMS
from dpmvs_dist.data.meaning.missing import code_values, without_missing
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.raw import RawColumn, RawTable, matches
from dpmvs_dist.errors import InputError

# Letters and the degree sign, roughly. Arrow compiles a pattern at every call, and \pL takes it milliseconds.
_LETTER = r"[A-Za-z°µ\x{C0}-\x{1FFF}\x{3040}-\x{D7FF}]"
_PARTS = (
    r"^'?(?P<mark>[<>≤≥]=?)?\s*(?P<sign>[+-]?)(?P<currency>[$€£¥]?)\s?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][+-]?\d+)?)"
    r"(?P<unit>\s?[%€£$‰]|[km]?g|[cmk]m|m[lL]|°[CF]?"
    rf"|\s{_LETTER}(?:{_LETTER}|/){{0,7}}"
    rf"|\s?(?:{_LETTER}{{1,5}}|[x×*]\s?10\^?\d+|\s10[\^*]\d+)/(?:{_LETTER}|[\d./])+)?$"
)
_ACCOUNTING = r"^\(([$€£]?[\d.,' ]+%?)\)$|^([\d.,' ]*\d)-$"  # (12.5) and 12.5- are negative
_BY_MARK = {
    ".": r"^(\d+|[1-9]\d{0,2}(([,' ]\d{3})+|(,\d\d)+,\d{3}))?(\.\d*)?([eE].*)?$",
    ",": r"^(\d+|[1-9]\d{0,2}([.' ]\d{3})+)?(,\d+)?([eE].*)?$",
}
_GROUPING = {".": r"[,' ]", ",": r"[.' ]"}
_AMBIGUOUS = r"^[+-]?([1-9]\d{0,2}\.\d{3}|\d{1,3})$"  # 1.234 could be a thousand and more
_SAMPLE, _SAMPLE_COLUMNS = 200, 300


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers, as far as that goes."""

    values: NDArray[np.float64]  # NaN if missing or unreadable; the limit if marked
    marks: NDArray[np.int8]  # −1 for <x, +1 for >x
    unreadable: NDArray[np.bool_]
    decimal: str = "."

    @classmethod
    def plain(cls, cells: pa.Array) -> "Numbers":
        values = cells.to_numpy(zero_copy_only=False, writable=True)
        return cls(values, np.zeros(len(values), np.int8), np.isinf(values))


class NumberReader:
    """Reads a table's columns as numbers. A column that leaves its decimal mark open follows the others."""

    def __init__(self, table: RawTable, decimal: str | None) -> None:
        self._table = table
        self._decimal = decimal
        self.guesses: dict[str, str] = {}  # a warning for each column whose mark nothing settled

    def read(self, column: RawColumn, codes: Sequence[str], fallback: str | None = None) -> Numbers:
        cells = without_missing(column.cells, codes)
        numbers = self._read_text(column, cells, fallback) if column.is_text else Numbers.plain(cells)
        coded = np.isin(numbers.values, code_values(codes)) & (numbers.marks == 0)
        numbers.unreadable[coded] = False
        numbers.values[coded | numbers.unreadable] = math.nan
        return numbers

    def _read_text(self, column: RawColumn, cells: pa.Array, fallback: str | None) -> Numbers:
        if not any(matches(part, r"(?i)[\d０-９]|inf").any() for part in (cells[:_SAMPLE], cells)):
            words = cells.is_valid().to_numpy(zero_copy_only=False, writable=True)
            return Numbers(np.full(len(cells), math.nan), np.zeros(len(cells), np.int8), words)
        if self._decimal != "," and not matches(cells.drop_null()[:_SAMPLE], _AMBIGUOUS).all():
            try:
                return Numbers.plain(cells.cast(pa.float64()))
            except pa.ArrowInvalid:
                pass
        # Each spelling is read once, which makes short work of columns with few values.
        encoded = cells.dictionary_encode()
        rows = encoded.indices.fill_null(len(encoded.dictionary)).to_numpy()
        counts = np.bincount(rows, minlength=len(encoded.dictionary) + 1)[:-1]
        parts = _split(encoded.dictionary)
        decimal = self._decimal or _evident_mark(parts["digits"], counts)
        decimal = decimal or self._settle(column, parts["digits"], encoded.dictionary, rows, fallback)
        values = _to_floats(parts, decimal)
        marks = matches(parts["mark"], "[>≥]").astype(np.int8) - matches(parts["mark"], "[<≤]")
        values[_odd_units(parts, counts * np.isfinite(values), marks != 0)] = math.nan
        marks[np.isnan(values)] = 0
        unreadable = np.append(~np.isfinite(values), False)
        return Numbers(
            np.append(values, math.nan)[rows], np.append(marks, np.int8(0))[rows], unreadable[rows], decimal
        )

    def _settle(
        self, column: RawColumn, digits: pa.Array, spellings: pa.Array, rows: NDArray, fallback: str | None
    ) -> str:
        """The decimal mark of a column in which both give numbers, as 1,234 does."""
        doubtful = np.flatnonzero(matches(digits, r"^[1-9]\d{0,2}[.,]\d{3}$"))
        if not len(doubtful):
            return "."
        if mark := self._table_mark() or fallback:
            return mark
        cell, separator = spellings[doubtful[0]].as_py(), self._table.separator
        # Programs that separate cells with commas write decimal points; those that use semicolons seldom do.
        if separator == "," or ("." in cell and separator != ";"):
            return "."
        where = self._table.where(int(np.argmax(rows == doubtful[0])))
        if separator is None:  # a sheet or a frame, whose true numbers show no mark
            self.guesses.setdefault(
                column.name,
                f"column {quoted(column.name)}, {where}: the comma in {quoted(cell)} is taken to mark "
                "thousands. If it is the decimal mark, pass --decimal ,",
            )
            return "."
        raise InputError(
            f"column {quoted(column.name)}, {where}: {quoted(cell)} could be a decimal or thousands, "
            "and the rest of the table does not say which.\nName the decimal mark: --decimal . or --decimal ,"
        )

    def mark_beside(self, column: RawColumn) -> str | None:
        """The decimal mark that the user names, or that the other columns agree on."""
        return self._decimal or self._table_mark(column.name) or {";": ","}.get(self._table.separator or "")

    def usual_mark(self) -> str | None:
        """The mark by which 1.234 and 1,234 are read in any column, unless that is left open."""
        return self._decimal or self._table_mark() or (None if self._table.separator == ";" else ".")

    def _table_mark(self, but: str = "") -> str | None:
        marks = {mark for name, mark in self._marks.items() if mark and name != but}
        return marks.pop() if len(marks) == 1 else None

    @cached_property
    def _marks(self) -> dict[str, str | None]:
        columns = [one for one in self._table.columns if one.is_text][:_SAMPLE_COLUMNS]
        texts = {one.name: one.cells.drop_null()[:_SAMPLE] for one in columns}
        digits = _split(pa.concat_arrays(list(texts.values())))["digits"]
        point, comma = matches(digits, _BY_MARK["."]), matches(digits, _BY_MARK[","])
        ends = np.cumsum([len(cells) for cells in texts.values()])[:-1]
        sides = zip(texts, np.split(point & ~comma, ends), np.split(comma & ~point, ends), strict=True)
        return {name: _likelier_mark(points.sum(), commas.sum()) for name, points, commas in sides}


def _split(cells: pa.Array) -> dict[str, pa.Array]:
    """The parts of each cell that has the form of a number; null for the others."""
    plain = pc.replace_substring_regex(pc.utf8_normalize(cells, "NFKC"), "[−–]", "-")
    plain = pc.replace_substring_regex(plain, _ACCOUNTING, r"-\1\2")
    if matches(plain, r"(?i)\d.*(\+|plus| (or|and|&) )|([a-z.] |[a-z.][(<]|=[<>]).*\d").any():
        for pattern, signed in LIMIT_FORMS:
            plain = pc.replace_substring_regex(plain, pattern, signed)
    parts = pc.extract_regex(pc.replace_substring(plain, "’", "'"), _PARTS)
    return dict(zip((field.name for field in parts.type), parts.flatten(), strict=True))


def _evident_mark(digits: pa.Array, counts: NDArray) -> str | None:
    """The decimal mark that more cells insist on, if any does."""
    point, comma = matches(digits, _BY_MARK["."]), matches(digits, _BY_MARK[","])
    return _likelier_mark(counts[point & ~comma].sum(), counts[comma & ~point].sum())


def _likelier_mark(only_point: int, only_comma: int) -> str | None:
    if not only_point and not only_comma:
        return None
    return "." if only_point >= only_comma else ","


def _to_floats(parts: dict[str, pa.Array], decimal: str) -> NDArray[np.float64]:
    digits = pc.if_else(matches(parts["digits"], _BY_MARK[decimal]), parts["digits"], None)
    digits = pc.replace_substring(pc.replace_substring_regex(digits, _GROUPING[decimal], ""), ",", ".")
    values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(matches(parts["sign"], "-"), -values, values)


def _odd_units(parts: dict[str, pa.Array], counts: NDArray, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Cells whose unit is not the column's: 50% among fractions, or 70 lb among kilograms."""
    odd = np.zeros(len(counts), dtype=bool)
    for part in ("currency", "unit"):
        texts = pc.replace_substring_regex(parts[part], r"^\s|([a-z]{3})s$", r"\1").fill_null("")  # day, days
        ratio = matches(texts, "/")
        units = pc.if_else(ratio, pc.utf8_lower(texts), texts).dictionary_encode().indices.to_numpy()
        differs = units != np.argmax(np.bincount(units, counts, minlength=1))
        # A laboratory may spell its one unit out only in some cells, such as those at a limit.
        spelled = matches(texts, ".") & (counts > 0)
        plain = (counts > 0) & ~marked & ~ratio
        if len(np.unique(units[spelled])) != 1 or len(np.unique(units[plain])) > 1:
            odd |= differs
    return odd
