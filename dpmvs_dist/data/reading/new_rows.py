"""Read new rows by the descriptions of a fitted table's columns. Nothing is inferred from them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data.column import Column, Level, as_level
from dpmvs_dist.data.meaning import clues, codes, scales
from dpmvs_dist.data.names import counted, find_name, listing, nearest, quoted, words
from dpmvs_dist.data.prepare.encode import from_latent, within_limits
from dpmvs_dist.data.raw import RawColumn, RawTable
from dpmvs_dist.data.reading import bulk, cells, one_hot
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.numbers import NumberReader, Numbers
from dpmvs_dist.data.reading.subject import AS_SET
from dpmvs_dist.data.safe import printable
from dpmvs_dist.errors import InputError

_FAR = 10  # standard deviations of the fitted table
_STEPS = 3  # a number further beyond a scale of two levels, such as 9 beside 1 and 2, is more likely a code
_SURE = 5  # cells, of a new value and expected of an absent one
_SCALE_WORDS = {"grade", "stage", "score", "level", "severity", "rating", "ecog", "nyha", "count"}
_NEAREST = "is not a level of the fitted table, and is taken as the nearest one"
_FAR_OUT = "lies far outside the fitted table; check its units, and that it is not a missing code"
_NO_LEVEL = "is not a level of the fitted table, and is taken as missing"
_NO_VALUE = "lies far off the scale of the fitted table, and is taken as missing"


class LackingColumns(InputError):
    """The new rows lack variables of the fit."""

    def __init__(self, message: str, names: list[str] | None = None) -> None:
        super().__init__(message)
        self.names = names or []


class NewRows:
    """Reads batch after batch, and counts across them the cells that it warns of."""

    def __init__(self, fitted: list[Column], decimal: str | None) -> None:
        self._fitted, self._decimal = fitted, decimal
        self._general: dict[str, None] = {}
        self._first: dict[tuple[str, str], str] = {}  # by column and outcome, the first such cell
        self._counts: Counter[tuple[str, str]] = Counter()
        self._recoded: list[str] = []

    def read(self, table: RawTable) -> list[ReadColumn]:
        """The fitted columns that the table has, in their fitted order, and then its other columns."""
        unused = {raw.name: raw for raw in table.columns}
        reader = NumberReader(table, self._decimal)
        for column in self._fitted:
            names = {name: find_name(name, unused) for name, _, _ in column.indicators}
            if column.indicators and not find_name(column.name, unused):
                _match([replace(column, name=name) for name in names], unused.keys())
                held = {name: unused[own].cells.to_pandas() for name, own in names.items() if own}
                unused[column.name] = one_hot.levels_of(column, held)
        found = _match(self._fitted, unused.keys())
        pairs = [(one, raw) for one in self._fitted if (raw := unused.pop(found[one.name] or "", None))]
        plain, columns = bulk.new_numbers(pairs, reader), []
        for column, raw in pairs:
            read = self._variable(column, raw, table, reader, plain.get(column.name)) if column.used else None
            columns.append(read or cells.set_aside(column, raw, reader))
        if self._recoded:
            raise InputError(
                f"the new rows are coded otherwise than the fitted table: {listing(self._recoded, 10)}.\n"
                "Give them the fitted table's codes. To place the rows without a column, leave it empty."
            )
        self._general |= dict.fromkeys(table.warnings)
        others = [(Column(name, "excluded", "not in the fitted table"), raw) for name, raw in unused.items()]
        return columns + [cells.set_aside(column, raw, reader) for column, raw in others]

    def warnings(self) -> list[str]:
        about_cells = [
            f"column {quoted(name)}, {first} {outcome} ({counted(self._counts[name, outcome], 'such cell')})."
            for (name, outcome), first in self._first.items()
        ]
        return [*self._general, *about_cells]

    def _variable(
        self, column: Column, raw: RawColumn, table: RawTable, reader: NumberReader, numbers: Numbers | None
    ) -> ReadColumn:
        """`numbers` are its cells, if they have been read with many other columns'."""
        raw = raw if numbers else cells.as_meant(column, replace(raw, declared=None))
        if column.has_text_levels:
            texts = cells.read_texts(column, raw)
            self._recoded += _other_coding(column, cells.spellings(texts))
            read = cells.from_texts(column, raw, self._texts(column, texts, table))
        else:
            numbers = numbers or cells.read_numbers(column, raw, reader, column.decimal)
            cells.refuse_unreadable(numbers, raw, table, flags=False)
            if column.levels:
                seen, counts = np.unique(numbers.values[~np.isnan(numbers.values)], return_counts=True)
                self._recoded += _other_coding(column, dict(zip(map(as_level, seen), counts, strict=True)))
            rows = _not_values(column, numbers)
            self._note(column, _NO_VALUE, table, rows, numbers.values)
            numbers.values[rows] = np.nan
            rows = _new_values(column, numbers.values)
            self._note(column, _NEAREST if column.levels else _FAR_OUT, table, rows, numbers.values)
            if column.kind == "binary":
                low, high = sorted(map(float, column.levels))
                numbers.values[rows] = np.where(numbers.values[rows] > (low + high) / 2, high, low)
            read = cells.from_numbers(column, numbers)
            cells.refuse_outside_log(read, numbers, table)
        assert read.cells is not None
        rows = np.flatnonzero(np.asarray(pd.notna(read.held)) & ~read.cells.observed)
        self._note(column, _NO_LEVEL, table, rows, read.held)
        return read

    def _texts(self, column: Column, texts: pa.Array, table: RawTable) -> pa.Array:
        """The cells, with each new step of the column's scale replaced by the fitted level beside it."""
        find = cells.level_finder(column.levels)
        for text in pc.unique(texts.drop_null()).to_pylist():
            if find(text) is None and (scale := scale_with(column, [text])):
                level, here = scale[scale.index(text) - 1 if scale[0] != text else 1], pc.equal(texts, text)
                rows = np.flatnonzero(here.fill_null(False).to_numpy(zero_copy_only=False))
                self._note(column, _NEAREST, table, rows, texts)
                texts = pc.if_else(here, pa.scalar(level, texts.type), texts)
        return texts

    def _note(self, column: Column, outcome: str, table: RawTable, rows: np.ndarray, held: Any) -> None:
        if len(rows):
            cell = held[rows[0]]
            shown = as_level(cell) if isinstance(cell, float) else quoted(cell)
            self._first.setdefault((column.name, outcome), f"{table.where(rows[0])}: {shown}")
            self._counts[column.name, outcome] += len(rows)


def scale_with(column: Column, new: Iterable[Level]) -> list[Level] | None:
    """The column's levels and the `new` ones in order; None unless they are all steps of one scale.

    Two levels were fitted as binary, but may be all that the table had of a longer scale, as grades 2 and 3.
    """
    new, unordered = list(new), column.reason.startswith(AS_SET) or clues.named_as_code(column.name)
    if column.kind != "ordinal" and (column.kind != "binary" or unordered):
        return None
    if not column.has_text_levels:
        steps = all(_continues(column, float(value)) for value in new)
        return sorted([*column.levels, *new]) if steps else None
    texts = [str(level) for level in (*column.levels, *new)]
    order = [] if codes.among_texts(dict.fromkeys(texts, 1)) else scales.known_order(texts, sure=False) or []
    for scale in (order, order[::-1]):
        if tuple(level for level in scale if level in column.levels) == column.levels:
            return list(scale)
    return None


def _continues(column: Column, value: float) -> bool:
    """Whether a number is another step of a column's scale, and no slip or code for "other" or "unknown"."""
    if column.kind == "ordinal":
        low, *_, high = sorted(map(float, column.levels))
        reach = max(high - low, _STEPS * (high - low) / (len(column.levels) - 1))
        return low - reach <= value <= high + reach and not value < 0 <= low
    (low, high), named = sorted(map(float, column.levels)), set(words(column.name))
    if named & {"sex", "gender"} or ((low, high) == (0, 1) and not named & _SCALE_WORDS):
        return False
    step = min(high - low, 1.0)
    return (
        value >= min(low, 0) and (value - low) % step == 0 and max(low - value, value - high) <= _STEPS * step
    )


def _match(fitted: list[Column], names: Collection[str]) -> dict[str, str | None]:
    """Each fitted column's name among the new rows."""
    found = {column.name: find_name(column.name, names) for column in fitted}
    lacking = [column.name for column in fitted if column.used and found[column.name] is None]
    if lacking:
        close = nearest(lacking[0], set(names) - set(found.values()))
        guess = f"Is {quoted(close)} meant as {quoted(lacking[0])}? " if close else ""
        raise LackingColumns(
            f"the new rows lack {listing([quoted(name) for name in lacking])}, which the fit used.\n"
            f"{guess}Give them the fitted table's names; a column that was not measured may be empty.",
            lacking,
        )
    return found


def _other_coding(column: Column, counts: Mapping[Any, int]) -> list[str]:
    """The column's two codings, if a new value has taken the place of a fitted one that is surely absent.

    A cohort may well have other grades, or come from other sites.
    """
    find = cells.level_finder(column.levels)
    places = {level: find(str(level)) for level in counts}
    strange = sum(rows for level, rows in counts.items() if places[level] is None)
    absent = sum(rows for place, rows in enumerate(column.counts) if place not in places.values())
    expected = absent / max(sum(column.counts), 1) * sum(counts.values())
    if min(strange, expected) < _SURE or len(counts) != len(column.levels):
        return []
    if column.has_text_levels:
        if clues.named_as_code(column.name) or scale_with(column, [k for k in counts if places[k] is None]):
            return []
    elif len(counts) == 2 and not _SCALE_WORDS.isdisjoint(words(column.name)):
        return []
    fitted, new = (" / ".join(map(printable, map(str, sorted(one)[:8]))) for one in (column.levels, counts))
    return [f"{quoted(column.name)} was {fitted} and is {new}"]


def _not_values(column: Column, numbers: Numbers) -> np.ndarray:
    """The rows that hold a code for missing which the fitted table lacked, or no step of an ordered scale."""
    values = numbers.values
    if column.kind == "ordinal":
        new = np.setdiff1d(values[~np.isnan(values)], column.levels)
        return np.flatnonzero(np.isin(values, [one for one in new if not _continues(column, one)]))
    if column.levels or "" in column.missing_codes or column.form != "plain":
        return np.zeros(0, np.int64)
    # The fitted table's range is not stored; nearly all of it lies within three standard deviations.
    low, high = from_latent(column, np.array([[-3.0], [3.0]]), "auto")
    low, high = (column.origin, column.origin + column.period) if column.period else (low, high)
    beyond = (
        (within_limits(column, values) == values) & (numbers.marks == 0) & ((values < low) | (values > high))
    )
    far = [one for one in np.unique(values[beyond]) if codes.is_far_code(one, low, high)]
    return np.flatnonzero(beyond & np.isin(values, far))


def _new_values(column: Column, values: np.ndarray) -> np.ndarray:
    """The rows that are kept though the fit never met such values."""
    if column.levels:
        new = np.setdiff1d(values[~np.isnan(values)], column.levels)
        return np.flatnonzero(np.isin(values, [one for one in new if scale_with(column, [one])]))
    return np.flatnonzero(
        (np.abs(column.on_line(values) - column.centre) > _FAR * column.scale) & (not column.log)
    )
