"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.formats.rows.layout import find_tables
from dpmvs_dist.data.formats.sheets import marks
from dpmvs_dist.data.formats.sheets import size as sheet_size
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import counted, listing, quoted, suggestion
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawTable, cell_text
from dpmvs_dist.errors import InputError


class Workbook:
    streams = False

    def __init__(self, file: Opened, options: ColumnOptions) -> None:
        from python_calamine import CalamineWorkbook

        self._file, self._options = file, options
        self._reading = partial(file.read_as, "a workbook", "Save it again, without a password.")
        self._warnings: list[str] = []
        self._sizes: dict[str, Size] = {}
        self._parts: dict[str, str] = {}
        with self._reading():
            shared = file.length()
            if zipped := file.rewound().read(2) == b"PK":
                self._archive = zipfile.ZipFile(file.stream)
                # Sheets are measured one by one. All else is loaded when the workbook is opened.
                members = self._archive.infolist()
                shared = sum(one.file_size for one in members if not _is_measured(one.filename))
            limits.check_held(str(file.path), Size(unpacked=max(shared, file.length())))
            self._is_ods = zipped and "content.xml" in self._archive.namelist()
            if zipped:
                self._parts = sheet_size.sheet_parts(self._archive)
            self._book = CalamineWorkbook.from_filelike(file.rewound())
            self._name = self._choose()

    def size(self) -> Size:
        with self._reading():
            return self._size(self._name)

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        with self._reading():
            # calamine finds no merged cells in OpenDocument, and refuses to be asked for them.
            sheet = self._book.get_sheet_by_name(self._name, load_merged_cells=not self._is_ods)
            marked = self._marks(sheet)
        typed: dict[str, list[int]] = {}  # texts that could pass for numbers, and the rows that hold them
        corners = dict.fromkeys((first for first, _ in marked.merged), "")
        place, top = f"{self._file.path}, sheet {quoted(self._name)}", None
        for table in find_tables(_records(sheet, typed, corners), "row", place, self._options, rows, names):
            table.warnings[:0] = self._warnings
            top = table.positions[0] - 1 if top is None else top  # above it is the header
            merged = [(first, last, corners[first]) for first, last in marked.merged if first[0] >= top]
            _fill_merged(table, merged, across=bool(self._options.transpose))
            _warn_of_hidden(table, marked, self._options)
            _restore_numbers(table, typed)
            yield table

    def _marks(self, sheet: Any) -> marks.Marks:
        if self._name in self._parts:
            found = marks.of_xlsx(self._archive, self._parts[self._name])
        elif self._is_ods:
            return marks.of_ods(self._archive, self._name)
        else:
            found = marks.Marks()
        return replace(found, merged=sheet.merged_cell_ranges)

    def _choose(self) -> str:
        from python_calamine import SheetTypeEnum, SheetVisibleEnum

        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names, wanted = [sheet.name for sheet in sheets], self._options.sheet
        if not names:
            raise InputError(
                f"{self._file.path}: the workbook has no sheet of cells.\n"
                "Check that this is the file you meant."
            )
        if wanted is not None:
            return choose_sheet(names, wanted, self._file.path, self._warnings)
        hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
        shown = [name for name in names if name not in hidden and self._size(name).rows]
        if hidden:
            passed = (
                f"passed over the hidden sheet{'s' * (len(hidden) > 1)} {listing([*map(quoted, hidden)])}"
            )
            if not shown:
                raise InputError(
                    f"{self._file.path}: {passed}, and no other has a table.\nName one with --sheet."
                )
            self._warnings.append(f"{passed}. Pass --sheet to read one.")
        shown.sort(key=lambda name: self._size(name).rows < 5)  # a cover of a few lines is no table
        return choose_sheet(shown or names[:1], None, self._file.path, self._warnings)

    def _size(self, name: str) -> Size:
        if name not in self._sizes:
            size = sheet_size.measure(self._archive, self._parts[name]) if name in self._parts else None
            if size is None:
                sheet = self._book.get_sheet_by_name(name, load_merged_cells=False)
                size = Size(sheet.height, sheet.width, spare=limits.SPARE_LINES)
            self._sizes[name] = size
        return self._sizes[name]


def choose_sheet(
    names: list[str], wanted: str | None, path: Path, warnings: list[str], noun: str = "sheet"
) -> str:
    """The one of a file's tables that was asked for, by name or position, or else the first."""
    if wanted is None:
        if len(names) > 1:
            others = listing([quoted(name) for name in names[1:]])
            warnings.append(f"read the {noun} {quoted(names[0])}. Pass --sheet for another: {others}.")
        return names[0]
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{path}: there is no {noun} {quoted(wanted)}.\n{suggestion(wanted, names)}")


def _is_measured(member: str) -> bool:
    return member.startswith("xl/worksheets/") and member.endswith(".xml")


def _records(
    sheet: Any, typed: dict[str, list[int]], corners: dict[marks.Corner, str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows as text. Fills in `typed`, and the texts of the `corners`."""
    if not sheet.height:
        return
    wanted: dict[int, list[int]] = {}
    for at, position in corners:
        wanted.setdefault(at, []).append(position)
    for number, row in enumerate(sheet.iter_rows(), 1):
        for cell in row:
            if isinstance(cell, str) and cell and _passes_for_number(cell.strip()):
                typed.setdefault(cell.strip(), []).append(number)
        margin = [""] * (sheet.end[1] + 1 - len(row))  # calamine leaves out empty columns at the left
        cells = margin + [cell_text(cell) for cell in row]
        corners.update(
            {(number - 1, j): cells[j].strip() for j in wanted.get(number - 1, ()) if j < len(cells)}
        )
        yield number, cells


def _fill_merged(table: RawTable, merged: list[tuple[marks.Corner, marks.Corner, str]], across: bool) -> None:
    """A merged cell has its text only in its first row, but means it for all; if `across`, columns too."""
    index = {place: j for j, place in enumerate(table.places)}
    filled: dict[int, list[str | None]] = {}
    for (top, left), (bottom, right), text in merged:
        rows = range(*np.searchsorted(table.positions, [top + 1, bottom + 2]))
        places = [place for place in range(left, right + 1 if across else left + 1) if place in index]
        if not text or len(rows) * len(places) <= (top + 1 in table.positions[rows]):  # only its own cell
            continue
        for j in (index[place] for place in places):
            if j not in filled:
                filled[j] = table.columns[j].cells.to_pylist()
            filled[j][rows.start : rows.stop] = [text] * len(rows)
    for j, cells in filled.items():
        table.columns[j] = replace(table.columns[j], cells=pa.array(cells, pa.large_string()))
    if filled:
        names = listing([quoted(table.columns[j].name) for j in sorted(filled)])
        table.warnings.append(f"in {names}, a merged cell's value is taken for every cell that it covers.")


def _warn_of_hidden(table: RawTable, marked: marks.Marks, options: ColumnOptions) -> None:
    rows = table.positions[_within(table.positions - 1, marked.hidden_rows)].tolist()
    if rows:
        table.warnings.append(
            f"{counted(len(rows), 'row')} of the sheet {'are' if len(rows) > 1 else 'is'} hidden, as by a "
            f"filter, but read like the others: {listing(rows)}. To leave them out, copy the visible rows "
            "to a new sheet."
        )
    hidden = _within(np.array(table.places), marked.hidden_columns)
    names = [one.name for one, unseen in zip(table.columns, hidden, strict=True) if unseen]
    if names := [quoted(name) for name in names if not options.role(name)]:
        table.warnings.append(
            f"hidden in the sheet, but read like the other columns: {listing(names)}. "
            "--exclude leaves one out."
        )


def _within(rising: np.ndarray, spans: list[range]) -> np.ndarray:
    inside = np.zeros(len(rising), bool)
    for span in spans:
        inside[rising.searchsorted(span.start) : rising.searchsorted(span.stop)] = True
    return inside


def _passes_for_number(text: str) -> bool:
    return text[:1] in "+-.0123456789" or text.lower() in ("nan", "inf", "infinity")


def _restore_numbers(table: RawTable, typed: dict[str, list[int]]) -> None:
    """A column of true numbers must not go through the guesswork that text needs, as 1.234 would."""
    rows = set(table.positions.tolist())
    texts = pa.array([text for text, held in typed.items() if not rows.isdisjoint(held)], pa.large_string())
    for index, column in enumerate(table.columns):
        if pc.any(pc.is_in(column.cells, texts)).as_py():
            continue
        try:
            table.columns[index] = replace(column, cells=column.cells.cast(pa.float64()))
        except pa.ArrowInvalid:  # words, dates, or true and false
            continue
