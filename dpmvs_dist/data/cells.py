"""Turn a raw column into cells of a known kind, and into the column that the stored table holds."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data.column import Cells, Column, as_level
from dpmvs_dist.data.encode import within_limits
from dpmvs_dist.data.formats.frames import to_text
from dpmvs_dist.data.names import counted, flag, fold, quoted, tidy
from dpmvs_dist.data.numbers import NumberReader, Numbers, matches, without_missing
from dpmvs_dist.data.raw import RawColumn, RawTable
from dpmvs_dist.errors import InputError

_BELOW_LIMIT = r"(?i)^(<\s*(lod|loq|lloq|dl|mdl|rl)|n\.?d\.?|bdl|blq|bql)$"


@dataclass(frozen=True)
class ReadColumn:
    """One column, read."""

    column: Column
    stored: pd.Series  # numbers with a decimal point, or text; missing codes are gone
    cells: Cells | None = None  # of a modelled column


def text_series(cells: pa.Array) -> pd.Series:
    return cells.to_pandas()


def set_aside(column: Column, raw: RawColumn, reader: NumberReader) -> ReadColumn:
    """An id stays exactly as written. So does any other column, unless it is plainly numbers."""
    cells = raw.cells if column.kind == "id" else without_missing(raw.cells, column.missing_codes)
    column = replace(column, missing=cells.null_count)
    if raw.declared == "boolean":
        return ReadColumn(column, _booleans(cells))
    if raw.labels and column.kind != "id":
        return ReadColumn(column, text_series(labelled(raw, column.missing_codes)))
    # A leading zero, or more digits than a float holds, marks a code.
    if not raw.is_text or (column.kind != "id" and not matches(cells, r"^0\d|^\d{16,}$|\pL\pL").any()):
        try:
            numbers = reader.read(replace(raw, cells=cells), ())
        except InputError:  # an open decimal mark does not matter in a column that is not modelled
            return ReadColumn(column, text_series(cells))
        if not numbers.unreadable.any() and not numbers.marks.any():
            return ReadColumn(column, _number_series(numbers, nullable=column.kind == "id"))
    return ReadColumn(column, text_series(to_text(cells)))


def labelled(raw: RawColumn, codes: tuple[str, ...]) -> pa.Array:
    """The cells as text, with each value label in place of its code."""
    cells = without_missing(raw.cells, codes)
    encoded = cells.dictionary_encode()
    pairs = zip(encoded.dictionary.to_pylist(), to_text(encoded.dictionary).to_pylist(), strict=True)
    texts = pa.array([raw.labels.get(value) or text for value, text in pairs], pa.large_string())
    return without_missing(texts, codes).take(encoded.indices)


def count_levels(texts: pa.Array) -> dict[str, int]:
    """Rows by level. Spellings that differ only in case or spaces go by the most frequent of them."""
    found = sorted(pc.value_counts(texts.drop_null()).to_pylist(), key=lambda v: (-v["counts"], v["values"]))
    spellings: dict[str, str] = {}
    counts: dict[str, int] = {}
    for entry in found:
        level = spellings.setdefault(fold(entry["values"]), tidy(entry["values"]))
        counts[level] = counts.get(level, 0) + entry["counts"]
    return counts


def from_texts(column: Column, raw: RawColumn, texts: pa.Array) -> ReadColumn:
    """A column with text levels. A cell that is none of them is left missing, for the caller to report."""
    codes = _text_codes(column, texts)
    known = pa.array(column.levels, pa.large_string()).take(
        pa.array(codes, from_pandas=True).cast(pa.int64())
    )
    stored = _booleans(texts) if raw.declared == "boolean" else text_series(pc.coalesce(known, texts))
    return _counted(column, stored, Cells(codes, np.zeros(len(codes), np.int8)))


def from_numbers(column: Column, numbers: Numbers) -> ReadColumn:
    return _counted(column, _number_series(numbers), _number_cells(column, numbers))


def from_stored(column: Column, stored: pd.Series) -> Cells:
    """The cells of a modelled column of the stored table."""
    if column.has_text_levels:
        codes = _text_codes(
            column, pa.array(stored.astype("string").to_numpy(object, na_value=None), pa.string())
        )
        return Cells(codes, np.zeros(len(codes), np.int8))
    marks = np.zeros(len(stored), np.int8)
    if stored.dtype.kind not in "iuf":
        marks = stored.str[0].map({"<": -1, ">": 1}).fillna(0).to_numpy(np.int8)
        stored = stored.str.lstrip("<>").map(float, na_action="ignore")
    values = stored.to_numpy(np.float64, na_value=np.nan)
    return _number_cells(column, Numbers(values, marks, np.zeros(len(values), bool)))


def with_non_detects(numbers: Numbers, raw: RawColumn, lower: float | None) -> Numbers:
    """Cells such as ND or <LOD, censored at the column's lower limit if it has one."""
    if lower is not None and raw.is_text and numbers.unreadable.any():
        below = numbers.unreadable & matches(raw.cells, _BELOW_LIMIT)
        numbers.values[below], numbers.marks[below], numbers.unreadable[below] = lower, -1, False
    return numbers


def refuse_unreadable(numbers: Numbers, raw: RawColumn, table: RawTable, flags: bool = True) -> None:
    """Stop at the first cell that is not a finite number."""
    rows = np.flatnonzero(numbers.unreadable)
    if not len(rows):
        return
    cell = str(raw.cells[rows[0]].as_py())
    finite = "finite " if re.fullmatch(r"[+-]?(inf|infinity|∞|[\d.]+e\+?\d+)", cell, re.IGNORECASE) else ""
    more = f" The column has {counted(len(rows) - 1, 'more such cell')}." if len(rows) > 1 else ""
    ways = [flag("missing", cell), flag("exclude", raw.name)]
    if matches(pa.array([cell]), _BELOW_LIMIT)[0]:
        ways.insert(0, f"{flag('lower', raw.name + '=LIMIT')} if it means below a detection limit")
    elif len(rows) > 1 and len(pc.unique(raw.cells)) <= 20 and not finite:
        ways.append(f"{flag('nominal', raw.name)} if the cells are levels")
    advice = f"Correct the cell, or pass {' or '.join(ways)}." if flags else "Correct the cell, or empty it."
    raise InputError(
        f"column {quoted(raw.name)}, {table.where(rows[0])}: cannot read {quoted(cell)} as a {finite}number."
        f"{more}\n{advice}"
    )


def refuse_outside_log(read: ReadColumn, numbers: Numbers, table: RawTable) -> None:
    column = read.column
    values = within_limits(column, numbers.values)
    rows = np.flatnonzero((values + column.shift <= 0) | (values < 0))
    if column.log and len(rows):
        raise InputError(
            f"column {quoted(column.name)}, {table.where(rows[0])}: {values[rows[0]]:g} has no logarithm.\n"
            "Correct the cell, mark it as missing, or fit the column without --log."
        )


def _text_codes(column: Column, texts: pa.Array) -> np.ndarray:
    positions = {fold(str(level)): float(position) for position, level in enumerate(column.levels)}
    encoded = texts.dictionary_encode()
    codes = pa.array([positions.get(fold(text)) for text in encoded.dictionary.to_pylist()], pa.float64())
    return codes.take(encoded.indices).to_numpy(zero_copy_only=False)


def _number_cells(column: Column, numbers: Numbers) -> Cells:
    values, marks = numbers.values, numbers.marks.copy()
    if column.levels:
        levels = np.array(column.levels, dtype=np.float64)
        order = np.argsort(levels)
        ranked = levels[order]
        closest = order[np.searchsorted(ranked[:-1] / 2 + ranked[1:] / 2, values)]
        # Only an ordered level can stand in for a value that the fitted table never had.
        known = ~np.isnan(values) if column.kind == "ordinal" else levels[closest] == values
        return Cells(np.where(known, closest, np.nan), np.zeros_like(marks))
    exact = marks == 0
    if column.lower is not None:
        marks[exact & (values <= column.lower)] = -1
    if column.upper is not None:
        marks[exact & (values >= column.upper)] = 1
    return Cells(np.where(exact, within_limits(column, values), values), marks)


def _counted(column: Column, stored: pd.Series, cells: Cells) -> ReadColumn:
    missing, censored = int((~cells.observed).sum()), int(np.count_nonzero(cells.censoring))
    return ReadColumn(replace(column, missing=missing, censored=censored), stored, cells)


def _number_series(numbers: Numbers, nullable: bool = False) -> pd.Series:
    values = numbers.values
    if numbers.marks.any():
        signs = np.array(["", ">", "<"])[numbers.marks]
        texts = [None if v != v else f"{sign}{as_level(v)}" for sign, v in zip(signs, values, strict=True)]
        return text_series(pa.array(texts, pa.large_string()))
    gaps = np.isnan(values)
    if (nullable or not gaps.any()) and (
        (np.abs(values) <= 2**53) & (values == np.rint(values)) | gaps
    ).all():
        return pd.Series(values).astype("Int64" if gaps.any() else "int64")
    return pd.Series(values)


def _booleans(texts: pa.Array) -> pd.Series:
    return pc.equal(texts, "True").to_pandas().astype("boolean" if texts.null_count else "bool")
