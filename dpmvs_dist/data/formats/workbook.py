"""Excel and OpenDocument workbooks."""

import io
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data.formats.grid import Grid
from dpmvs_dist.data.formats.layout import find_table
from dpmvs_dist.data.names import listing, quoted, suggestion
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError


def read(content: bytes, path: Path, options: ColumnOptions) -> RawTable:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    warnings: list[str] = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if options.sheet is None:
            # A cover sheet of a few lines does not count as a table.
            heights = {name: book.get_sheet_by_name(name).height for name in names}
            names = (
                sorted((name for name in names if heights[name]), key=lambda name: heights[name] < 5) or names
            )
        name = _choose(names, options.sheet, path, warnings)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}).\nSave it again, without a password."
        ) from None
    texts = ((number, [_text(cell) for cell in row]) for number, row in enumerate(rows, 1) if row)
    table = find_table(Grid.from_rows(texts, "row"), f"{path}, sheet {quoted(name)}", options.header)
    table.warnings[:0] = warnings
    _restore_numbers(table, rows)
    return table


def _choose(names: list[str], wanted: str | None, path: Path, warnings: list[str]) -> str:
    if not names:
        raise InputError(
            f"{path}: the workbook has no sheet of cells.\nCheck that this is the file you meant."
        )
    if wanted is None:
        if len(names) > 1:
            others = listing([quoted(name) for name in names[1:]])
            warnings.append(f"read the sheet {quoted(names[0])}. Pass --sheet for another: {others}.")
        return names[0]
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{path}: there is no sheet {quoted(wanted)}.\n{suggestion(wanted, names)}")


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _restore_numbers(table: RawTable, rows: list[list]) -> None:
    """A column of true numbers must not go through the guesswork that text needs, as 1.234 would."""
    typed = {
        cell.strip() for position in table.positions for cell in rows[position - 1] if isinstance(cell, str)
    }
    typed_cells = pa.array(typed, pa.large_string())
    for index, column in enumerate(table.columns):
        if pc.any(pc.is_in(column.cells, typed_cells)).as_py():
            continue
        try:
            table.columns[index] = replace(column, cells=column.cells.cast(pa.float64()))
        except pa.ArrowInvalid:  # dates, or true and false
            continue
