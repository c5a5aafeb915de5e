"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.formats.rows.grid import Record
from dpmvs_dist.data.formats.rows.layout import find_tables
from dpmvs_dist.data.formats.sheets import marks
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import counted, listing, quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawTable, cell_text
from dpmvs_dist.errors import InputError

_NUMBER_LIKE = re.compile(r"(?i)\s*([-+.0-9]|(nan|inf|infinity)\s*$)")


def tables(file: Opened) -> Iterator[RawTable]:
    with file.read_as("a workbook", "Save it again, without a password."):
        sheet, marked, rows = _load(file)
    typed: dict[int, list[int]] = defaultdict(list)
    place, options = f"{file.path}, sheet {quoted(sheet.name)}", file.options
    [table] = find_tables(_records(sheet, typed), "row", place, options, None, file.fitted or ())
    _fill_merged(table, marked.merged, across=bool(options.transpose))
    _warn_of_hidden(table, marked, options)
    # A column of true numbers must not go through the guesswork that text needs, as 1.234 would.
    for j, (column, position) in enumerate(zip(table.columns, table.places, strict=True)):
        if not np.isin(typed[position], table.positions).any():
            with suppress(pa.ArrowInvalid):  # words, dates, or true and false
                table.columns[j] = replace(column, cells=column.cells.cast(pa.float64()))
    return table.batches(rows)


def _load(file: Opened) -> tuple[Any, marks.Marks, int | None]:
    """The sheet that is to be read, its marks, and the rows of a batch."""
    from python_calamine import CalamineWorkbook

    archive = zipfile.ZipFile(file.stream) if file.rewound().read(2) == b"PK" else None
    # Sheets are measured one by one. All else is loaded when the workbook is opened.
    members = archive.infolist() if archive else []
    shared = sum(one.file_size for one in members if not re.fullmatch(r"xl/worksheets/.*\.xml", one.filename))
    limits.check_held(str(file.path), Size(unpacked=max(shared, file.length())))
    parts = marks.sheet_parts(archive) if archive else {}
    book = CalamineWorkbook.from_filelike(file.rewound())

    @cache
    def measured(name: str) -> tuple[Size, marks.Marks]:
        found = marks.of_xlsx(archive, parts[name]) if archive and name in parts else marks.Marks()
        if found.size:
            return found.size, found
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        return Size(sheet.height, sheet.width, spare=limits.SPARE_LINES), found

    name = _choose(book, file, lambda name: measured(name)[0].rows)
    size, marked = measured(name)
    rows = file.admit(size)
    if archive and "content.xml" in archive.namelist():
        # calamine finds no merged cells in OpenDocument, and refuses to be asked for them.
        return book.get_sheet_by_name(name, load_merged_cells=False), marks.of_ods(archive, name), rows
    sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    return sheet, replace(marked, merged=sheet.merged_cell_ranges), rows


def _choose(book: Any, file: Opened, rows: Callable[[str], int]) -> str:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not (names := [sheet.name for sheet in sheets]):
        raise InputError(
            f"{file.path}: the workbook has no sheet of cells.\nCheck that this is the file you meant."
        )
    if file.options.sheet is not None:
        return file.choose(names, "sheet")
    hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
    shown = [name for name in names if name not in hidden and rows(name)]
    if hidden:
        passed = f"passed over the hidden sheet{'s' * (len(hidden) > 1)} {listing([*map(quoted, hidden)])}"
        if not shown:
            raise InputError(f"{file.path}: {passed}, and no other has a table.\nName one with --sheet.")
        file.warnings.append(f"{passed}. Pass --sheet to read one.")
    shown.sort(key=lambda name: rows(name) < 5)  # a cover of a few lines is no table
    return file.choose(shown or names[:1], "sheet")


def _records(sheet: Any, typed: dict[int, list[int]]) -> Iterator[Record]:
    """The rows as text. `typed` gets, for each column, the rows whose text could pass for a number."""
    for number, row in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        cells = [""] * (sheet.end[1] + 1 - len(row)) + row  # calamine leaves out empty columns at the left
        for position, cell in enumerate(cells):
            if isinstance(cell, str) and _NUMBER_LIKE.match(cell):
                typed[position].append(number)
        yield number, [cell_text(cell) for cell in cells]


def _fill_merged(table: RawTable, merged: list[tuple[marks.Corner, marks.Corner]], across: bool) -> None:
    """A merged cell has its text only in its first row, but means it for all; if `across`, columns too."""
    index = {place: j for j, place in enumerate(table.places)}
    filled: dict[int, list[str | None]] = {}
    for (top, left), (bottom, right) in merged:
        rows = range(*np.searchsorted(table.positions, [top + 1, bottom + 2]))
        covered = [index[place] for place in range(left, right + 1 if across else left + 1) if place in index]
        if len(rows) * len(covered) < 2 or not (text := table.columns[covered[0]].cells[rows[0]].as_py()):
            continue
        for j in covered:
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
