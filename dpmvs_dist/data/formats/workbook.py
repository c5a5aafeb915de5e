"""Excel and OpenDocument workbooks."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats import sheet_size
from dpmvs_dist.data.formats.layout import find_tables
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import listing, quoted, suggestion
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.reading.raw import RawTable
from dpmvs_dist.errors import InputError


class Workbook:
    streams = False

    def __init__(self, file: Opened, options: ColumnOptions) -> None:
        from python_calamine import CalamineWorkbook

        self._file, self._options = file, options
        self._warnings: list[str] = []
        self._sizes: dict[str, Size] = {}
        self._parts: dict[str, str] = {}
        with self._reading():
            shared = file.length()
            if file.rewound().read(2) == b"PK":
                self._archive = zipfile.ZipFile(file.stream)
                # Sheets are measured one by one. All else is loaded when the workbook is opened.
                members = self._archive.infolist()
                shared = sum(one.file_size for one in members if not _is_measured(one.filename))
            limits.check_held(str(file.path), Size(unpacked=max(shared, file.length())))
            if file.rewound().read(2) == b"PK":
                self._parts = sheet_size.sheet_parts(self._archive)
            self._book = CalamineWorkbook.from_filelike(file.rewound())
            self._name = self._choose()

    def size(self) -> Size:
        with self._reading():
            return self._size(self._name)

    def width(self) -> int:
        return self.size().columns

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        with self._reading():
            sheet = self._book.get_sheet_by_name(self._name)
        typed: dict[str, list[int]] = {}  # texts that could pass for numbers, and the rows that hold them
        place = f"{self._file.path}, sheet {quoted(self._name)}"
        for table in find_tables(_records(sheet, typed), "row", place, self._options, rows, names):
            table.warnings[:0] = self._warnings
            _restore_numbers(table, typed)
            yield table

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
                sheet = self._book.get_sheet_by_name(name)
                size = Size(sheet.height, sheet.width, spare=limits.SPARE_LINES)
            self._sizes[name] = size
        return self._sizes[name]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from python_calamine import CalamineError

        try:
            yield
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(
                f"{self._file.path}: cannot be read as a workbook ({error}).\n"
                "Save it again, without a password."
            ) from None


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


def _records(sheet: Any, typed: dict[str, list[int]]) -> Iterator[tuple[int, list[str]]]:
    if not sheet.height:
        return
    for number, row in enumerate(sheet.iter_rows(), 1):
        for cell in row:
            if isinstance(cell, str) and cell and _passes_for_number(cell.strip()):
                typed.setdefault(cell.strip(), []).append(number)
        margin = [""] * (sheet.end[1] + 1 - len(row))  # calamine leaves out empty columns at the left
        yield number, margin + [_text(cell) for cell in row]


def _passes_for_number(text: str) -> bool:
    return text[:1] in "+-.0123456789" or text.lower() in ("nan", "inf", "infinity")


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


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
