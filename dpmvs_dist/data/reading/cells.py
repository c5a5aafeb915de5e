"""Turn a raw column into cells of a known kind, and into the column that the stored table holds."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data.column import UNTICKED, CodedColumn, Column, Level, TakenCode, as_level
from dpmvs_dist.data.meaning import durations, forms, lengths, lists, precision
from dpmvs_dist.data.meaning.codes import Suspect
from dpmvs_dist.data.meaning.missing import code_values, without_missing
from dpmvs_dist.data.names import counted, flag, fold, quoted, tidy
from dpmvs_dist.data.prepare.encode import within_limits
from dpmvs_dist.data.raw import RawColumn, RawTable, matches, to_text
from dpmvs_dist.data.reading.numbers import NumberReader, Numbers
from dpmvs_dist.errors import InputError

MEASURED = {"duration": durations.seconds, "feet": lengths.inches, "clock": durations.hours}


@dataclass(frozen=True)
class ReadColumn:
    """One column, read."""

    column: Column
    held: pd.Series | np.ndarray  # numbers with a decimal point, or text; missing codes are gone
    cells: CodedColumn | None = None  # of a modelled column
    suspects: tuple[Suspect, ...] = ()
    taken: tuple[TakenCode, ...] = ()

    @property
    def stored(self) -> pd.Series:
        return self.held if isinstance(self.held, pd.Series) else pd.Series(self.held)


def set_aside(column: Column, raw: RawColumn, reader: NumberReader) -> ReadColumn:
    """An id stays exactly as written. So does any other column, unless it is plainly numbers."""
    raw = raw if column.kind == "id" else as_meant(column, raw)
    cells = raw.cells if column.kind == "id" else without_missing(raw.cells, column.missing_codes)
    column = replace(column, missing=cells.null_count)
    if raw.declared == "boolean":
        return ReadColumn(column, _booleans(cells))
    if raw.labels and column.kind != "id":
        return ReadColumn(column, _declared_levels(read_texts(column, raw)))
    # A leading zero, or more digits than a float holds, marks a code.
    if not raw.is_text or not (column.kind == "id" or matches(cells, r"^0\d|^\d{16,}$|\pL\pL").any()):
        try:
            plain = replace(column, missing_codes=()) if column.kind == "id" else column
            numbers = read_numbers(plain, replace(raw, cells=cells), reader)
        except InputError:  # an open decimal mark does not matter in a column that is not modelled
            return ReadColumn(column, cells.to_pandas())
        guessed = reader.guesses.pop(raw.name, None)
        listed = numbers.decimal == "," and are_choices(cells, raw, reader)
        if not (guessed or listed or numbers.unreadable.any() or numbers.marks.any()):
            return ReadColumn(column, _stored_numbers(numbers, nullable=column.kind == "id"))
    texts, declared = to_text(cells), raw.declares_levels and column.kind != "id"
    return ReadColumn(column, _declared_levels(texts) if declared else texts.to_pandas())


def _declared_levels(texts: pa.Array) -> pd.Series:
    """Levels such as AA and Aa are stored as categories, so that they stay apart when read as an outcome."""
    spelled = spellings(texts)
    return (texts if len(count_levels(spelled)) == len(spelled) else texts.dictionary_encode()).to_pandas()


def are_choices(cells: pa.Array, raw: RawColumn, reader: NumberReader) -> bool:
    return lists.are_choices(lists.answers(cells), lambda: reader.mark_beside(raw))


def as_meant(column: Column, raw: RawColumn) -> RawColumn:
    """The column with its stored numbers as they were meant, and without those whose label is a code."""
    cells = raw.cells
    if not raw.is_text:
        values = cells.to_numpy(zero_copy_only=False)
        if raw.single:
            values = np.where(values == np.rint(values), values, precision.shortest(cells).to_numpy(False))
        cells = pa.array(precision.as_meant(values, _named_numbers(column), raw.single), from_pandas=True)
    elif whole := [f"{value:.0f}" for value in code_values(column.missing_codes) if value.is_integer()]:
        cells = pc.if_else(
            matches(cells, rf"^\(?({'|'.join(whole)}) ?[-–=:.)] ?[A-Za-z]\D*$"), None, cells
        )  # 9 - Refused
    if codes := labelled_codes(raw, column.missing_codes):
        cells = pc.if_else(pc.is_in(cells, pa.array(codes, cells.type)), None, cells)
    return replace(raw, cells=cells)


def labelled_codes(raw: RawColumn, codes: tuple[str, ...]) -> list:
    """The values whose labels are among the codes for missing."""
    named = {fold(code) for code in codes}
    return [value for value, label in raw.labels.items() if fold(label) in named]


def _named_numbers(column: Column) -> list[float]:
    limits = [limit for limit in (column.lower, column.upper) if limit is not None]
    return [*code_values(column.missing_codes), *limits]


def read_texts(column: Column, raw: RawColumn) -> pa.Array:
    """The cells as text, with each value label in place of its code."""
    levels = [str(level) for level in column.levels]
    encoded = without_missing(raw.cells, column.missing_codes, levels).dictionary_encode()
    pairs = zip(encoded.dictionary.to_pylist(), to_text(encoded.dictionary).to_pylist(), strict=True)
    spellings = pa.array([raw.labels.get(value) or text for value, text in pairs], pa.large_string())
    texts = without_missing(spellings, column.missing_codes, levels).take(encoded.indices)
    if column.form == "ticked":
        return pc.if_else(without_missing(raw.cells, ()).is_null(), pa.scalar(UNTICKED, texts.type), texts)
    return texts


def read_numbers(column: Column, raw: RawColumn, reader: NumberReader, decimal: str | None = None) -> Numbers:
    """The cells as numbers. Words such as ND or >ULOQ are censored at the column's limit, if it has one."""
    if not raw.is_text:
        return reader.read(raw, column.missing_codes)
    if column.form in MEASURED:
        raw, column, decimal = _in_one_unit(raw, column), replace(column, missing_codes=()), "."
        reader = NumberReader(RawTable([raw], np.zeros(0, np.int64), separator=","), ".")
    elif column.form == "numbered":
        encoded = without_missing(raw.cells, column.missing_codes).dictionary_encode()
        found = [(forms.numbered(text) or [text])[0] for text in encoded.dictionary.to_pylist()]
        raw = replace(raw, cells=pa.array(map(str, found), raw.cells.type).take(encoded.indices))
    numbers = reader.read(raw, column.missing_codes, decimal)
    numbers.values[:] = precision.as_meant(numbers.values, _named_numbers(column), single=False)
    numbers.values[np.isin(numbers.values, code_values(column.missing_codes)) & (numbers.marks == 0)] = np.nan
    for limit, mark, pattern in ((column.lower, -1, forms.BELOW_LIMIT), (column.upper, 1, forms.ABOVE_LIMIT)):
        if limit is not None and numbers.unreadable.any():
            beyond = numbers.unreadable & matches(raw.cells, pattern)
            numbers.values[beyond], numbers.marks[beyond], numbers.unreadable[beyond] = limit, mark, False
    return numbers


def _in_one_unit(raw: RawColumn, column: Column) -> RawColumn:
    """Codes for missing go first: 16:39 is not the code 999."""
    encoded = without_missing(raw.cells, column.missing_codes).dictionary_encode()
    measure, found = MEASURED[column.form], []
    for text in encoded.dictionary.to_pylist():
        length = measure(bare := text.lstrip("<>= "))
        found.append(text if length is None else f"{text.removesuffix(bare)}{length!r}")
    return replace(raw, cells=pa.array(found, raw.cells.type).take(encoded.indices))


def spellings(texts: pa.Array) -> dict[str, int]:
    """Rows by spelling, the most frequent first."""
    found = sorted(pc.value_counts(texts.drop_null()).to_pylist(), key=lambda v: (-v["counts"], v["values"]))
    counts: dict[str, int] = {}
    for entry in found:
        counts[tidy(entry["values"])] = counts.get(tidy(entry["values"]), 0) + entry["counts"]
    return counts


def count_levels(spelled: dict[str, int], apart: Sequence[str] = ()) -> dict[str, int]:
    """Rows by level. Spellings that differ only in case or spaces go by the most frequent, unless `apart`."""
    keys, first = Counter(map(fold, apart)), dict[str, str]()
    counts: dict[str, int] = {}
    for text, rows in spelled.items():
        level = text if keys[fold(text)] > 1 else first.setdefault(fold(text), text)
        counts[level] = counts.get(level, 0) + rows
    return counts


def level_finder(levels: Sequence[Level]) -> Callable[[str], int | None]:
    """From a text to its level's position: the one spelled like it, or the only one that folds like it."""
    exact = {tidy(str(level)): position for position, level in enumerate(levels)}
    keys = Counter(map(fold, exact))
    folded = {fold(level): position for level, position in exact.items() if keys[fold(level)] == 1}
    return lambda text: exact.get(tidy(text), folded.get(fold(text)))


def from_texts(column: Column, raw: RawColumn, texts: pa.Array) -> ReadColumn:
    """A column with text levels. A cell that is none of them is left missing, for the caller to report."""
    codes = _text_codes(column, texts)
    known = pa.array(column.levels, pa.large_string()).take(
        pa.array(codes, from_pandas=True).cast(pa.int64())
    )
    truths = raw.declared == "boolean" and column.form != "ticked"
    stored = _booleans(texts) if truths else pc.coalesce(known, texts).to_pandas()
    return _counted(column, stored, CodedColumn(codes, np.zeros(len(codes), np.int8)))


def from_numbers(column: Column, numbers: Numbers) -> ReadColumn:
    return _counted(column, _stored_numbers(numbers), number_cells(column, numbers.values, numbers.marks))


def from_stored(column: Column, stored: pd.Series) -> CodedColumn:
    """The cells of a modelled column of the stored table."""
    if column.has_text_levels:
        codes = _text_codes(
            column, pa.array(stored.astype("string").to_numpy(object, na_value=None), pa.string())
        )
        return CodedColumn(codes, np.zeros(len(codes), np.int8))
    marks = np.zeros(len(stored), np.int8)
    if stored.dtype.kind not in "iuf":
        marks = stored.str[0].map({"<": -1, ">": 1}).fillna(0).to_numpy(np.int8)
        stored = stored.str.lstrip("<>").map(float, na_action="ignore")
    return number_cells(column, stored.to_numpy(np.float64, na_value=np.nan), marks)


def refuse_unreadable(numbers: Numbers, raw: RawColumn, table: RawTable, flags: bool = True) -> None:
    """Stop at the first cell that is not a finite number."""
    rows = np.flatnonzero(numbers.unreadable)
    if not len(rows):
        return
    cell = str(raw.cells[rows[0]].as_py())
    finite = "finite " if re.fullmatch(r"[+-]?(inf|infinity|∞|[\d.]+e\+?\d+)", cell, re.IGNORECASE) else ""
    more = f" The column has {counted(len(rows) - 1, 'more such cell')}." if len(rows) > 1 else ""
    advice = _ways_out(raw, rows) if flags else "Correct the cell, or empty it."
    raise InputError(
        f"column {quoted(raw.name)}, {table.where(rows[0])}: cannot read {quoted(cell)} as a {finite}number."
        f"{more}\n{advice}"
    )


def _ways_out(raw: RawColumn, rows: np.ndarray) -> str:
    """Advice on cells that are not numbers. --missing is offered only for those that say nothing."""
    texts = [str(text) for text in pc.unique(raw.cells.take(rows))[:20].to_pylist()]
    cell, ways = texts[0], []
    if re.match(forms.BELOW_LIMIT, cell):
        ways.append(f"{flag('lower', raw.name + '=LIMIT')} if it means below a detection limit")
    elif re.match(forms.ABOVE_LIMIT, cell):
        ways.append(f"{flag('upper', raw.name + '=LIMIT')} if it means above a limit")
    elif forms.is_non_answer(cell):
        ways.append(" ".join(flag("missing", text) for text in texts if forms.is_non_answer(text)))
    elif not forms.carries_information(cell):
        ways.append(f"{flag('missing', cell)} if it stands for no value")
    ways.append(flag("exclude", raw.name))
    if len(rows) > 1 and raw.is_text and len(pc.unique(raw.cells)) <= 20:
        ways.append(f"{flag('nominal', raw.name)} if the cells are levels")
    return f"Correct the cell, or pass {' or '.join(ways)}."


def refuse_outside_log(read: ReadColumn, numbers: Numbers, table: RawTable) -> None:
    if not (column := read.column).log:
        return
    values = within_limits(column, numbers.values)
    rows = np.flatnonzero((values + column.shift <= 0) | (values < 0))
    if len(rows):
        raise InputError(
            f"column {quoted(column.name)}, {table.where(rows[0])}: {values[rows[0]]:g} has no logarithm.\n"
            "Correct the cell, mark it as missing, or fit the column without --log."
        )


def _text_codes(column: Column, texts: pa.Array) -> np.ndarray:
    encoded = texts.dictionary_encode()
    codes = pa.array(map(level_finder(column.levels), encoded.dictionary.to_pylist()), pa.float64())
    return codes.take(encoded.indices).to_numpy(zero_copy_only=False)


def number_cells(column: Column, values: np.ndarray, marks: np.ndarray) -> CodedColumn:
    """`marks` are −1 for <x and +1 for >x."""
    if column.levels:
        levels = np.array(column.levels, dtype=np.float64)
        order = np.argsort(levels)
        ranked = levels[order]
        closest = order[np.searchsorted(ranked[:-1] / 2 + ranked[1:] / 2, values)]
        # Only an ordered level can stand in for a value that the fitted table never had.
        known = ~np.isnan(values) if column.kind == "ordinal" else levels[closest] == values
        return CodedColumn(np.where(known, closest, np.nan), np.zeros_like(marks))
    if column.lower is None and column.upper is None:
        return CodedColumn(column.on_line(values), marks)
    exact, marks = marks == 0, marks.copy()
    if column.lower is not None:
        marks[exact & (values <= column.lower)] = -1
    if column.upper is not None:
        marks[exact & (values >= column.upper)] = 1
    return CodedColumn(np.where(exact, within_limits(column, values), values), marks)


def _counted(column: Column, stored: pd.Series | np.ndarray, cells: CodedColumn) -> ReadColumn:
    missing, censored = int((~cells.observed).sum()), int(np.count_nonzero(cells.censoring))
    return ReadColumn(replace(column, missing=missing, censored=censored), stored, cells)


def _stored_numbers(numbers: Numbers, nullable: bool = False) -> pd.Series | np.ndarray:
    values = numbers.values
    if numbers.marks.any():
        signs = np.array(["", ">", "<"])[numbers.marks]
        texts = [None if v != v else f"{sign}{as_level(v)}" for sign, v in zip(signs, values, strict=True)]
        return pa.array(texts, pa.large_string()).to_pandas()
    whole = are_whole(values)
    if whole.all():
        return values.astype(np.int64)
    return pd.Series(values).astype("Int64") if nullable and (whole | np.isnan(values)).all() else values


def are_whole(values: np.ndarray) -> np.ndarray:
    return (np.abs(values) <= 2**53) & (values == np.rint(values))


def _booleans(texts: pa.Array) -> pd.Series:
    return pc.equal(texts, "True").to_pandas().astype("boolean" if texts.null_count else "bool")
