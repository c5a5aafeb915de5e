"""Read new rows by the descriptions of a fitted table's columns. Nothing is inferred from them."""

from dataclasses import replace

import numpy as np

from dpmvs_dist.data import cells
from dpmvs_dist.data.cells import ReadColumn
from dpmvs_dist.data.column import Column, as_level
from dpmvs_dist.data.names import counted, listing, nearest, quoted
from dpmvs_dist.data.numbers import NumberReader
from dpmvs_dist.data.raw import RawColumn, RawTable
from dpmvs_dist.data.table import find_name
from dpmvs_dist.errors import InputError

_FAR = 10  # standard deviations of the fitted table


def read_like(table: RawTable, fitted: list[Column], decimal: str | None) -> list[ReadColumn]:
    """The fitted columns that the table has, in their fitted order, and then its other columns."""
    unused = {raw.name: raw for raw in table.columns}
    found = {column.name: find_name(column.name, list(unused)) for column in fitted}
    lacking = [column.name for column in fitted if column.modelled and found[column.name] is None]
    if lacking:
        close = nearest(lacking[0], unused.keys() - found.values())
        guess = f"Is {quoted(close)} meant as {quoted(lacking[0])}? " if close else ""
        raise InputError(
            f"the new rows lack {listing([quoted(name) for name in lacking])}, which the fit used.\n"
            f"{guess}Give them the fitted table's names; a column that was not measured may be empty."
        )
    reader = NumberReader(table, decimal)
    columns = []
    for column in fitted:
        if raw := unused.pop(found[column.name] or "", None):
            read = _variable(column, raw, table, reader) if column.modelled else None
            columns.append(read or cells.set_aside(column, raw, reader))
    others = [(Column(name, "excluded", "not in the fitted table"), raw) for name, raw in unused.items()]
    return columns + [cells.set_aside(column, raw, reader) for column, raw in others]


def _variable(column: Column, raw: RawColumn, table: RawTable, reader: NumberReader) -> ReadColumn:
    if column.has_text_levels:
        read = cells.from_texts(
            column, replace(raw, declared=None), cells.labelled(raw, column.missing_codes)
        )
    else:
        numbers = cells.with_non_detects(
            reader.read(raw, column.missing_codes, column.decimal), raw, column.lower
        )
        cells.refuse_unreadable(numbers, raw, table, flags=False)
        read = cells.from_numbers(column, numbers)
        cells.refuse_outside_log(read, numbers, table)
        _warn_of_new_values(column, numbers.values, table)
    assert read.cells is not None
    unknown = np.flatnonzero(read.stored.notna().to_numpy() & ~read.cells.observed)
    if len(unknown):
        table.warnings.append(
            f"column {quoted(column.name)}, {table.where(unknown[0])}: {quoted(read.stored[unknown[0]])} "
            f"is not a level of the fitted table, and is taken as missing "
            f"({counted(len(unknown), 'such cell')})."
        )
    return read


def _warn_of_new_values(column: Column, values: np.ndarray, table: RawTable) -> None:
    if column.kind == "ordinal":
        rows = np.flatnonzero(~np.isin(values, column.levels) & ~np.isnan(values))
        outcome = "is not a level of the fitted table, and is taken as the nearest one"
    elif column.kind == "continuous" and not column.log:
        rows = np.flatnonzero(np.abs(values - column.centre) > _FAR * column.scale)
        outcome = "lies far outside the fitted table; check its units, and that it is not a missing code"
    else:
        return
    if len(rows):
        table.warnings.append(
            f"column {quoted(column.name)}, {table.where(rows[0])}: {as_level(values[rows[0]])} {outcome} "
            f"({counted(len(rows), 'such cell')})."
        )
