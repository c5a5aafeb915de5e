"""From a path or a frame to raw tables: whole and within the limits for a fit, or in batches of new rows."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.detect import open_table
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.grid import is_number
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.reading import clues
from dpmvs_dist.data.reading.numbers import is_missing_word
from dpmvs_dist.data.reading.raw import RawColumn, RawTable
from dpmvs_dist.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame

_FRAME = "data frame"
_FIRST_ROWS = 50


def read_raw(source: Source, options: ColumnOptions) -> tuple[RawTable, str]:
    """The table, and a name for it that gives away no folder. One that is too large is refused unread."""
    aside = {*options.id, *options.exclude}
    if isinstance(source, pd.DataFrame):
        limits.check_shape(_FRAME, Size(*source.shape), len(aside))
        _check_first_rows(_FRAME, Size(*source.shape), aside, lambda: read_frame(source.head(_FIRST_ROWS)))
        return read_frame(source), _FRAME
    path = _path(source)
    with open_table(path, options) as reader:
        size = reader.size()
        limits.check_size(str(path), size, len(aside))
        _check_first_rows(str(path), size, aside, lambda: next(reader.tables(_FIRST_ROWS)))
        table = next(reader.tables(None))
    limits.check_shape(str(path), Size(len(table.positions), len(table.columns)), len(aside))
    return table, path.name


def read_batches(
    source: Source, options: ColumnOptions, names: Sequence[str], whole: bool
) -> Iterator[tuple[RawTable, str]]:
    """New rows, however many, which should have columns of these `names`."""
    if isinstance(source, pd.DataFrame):
        step = len(source) if whole else limits.batch_rows(source.shape[1])
        for start in range(0, max(len(source), 1), max(step, 1)):
            yield read_frame(source.iloc[start : start + step], start), _FRAME
        return
    path = _path(source)
    with open_table(path, options, bounded=False) as reader:
        if not reader.streams:
            way_out = "Save it as CSV or Parquet, which are read a part at a time."
            limits.check_held(str(path), reader.size(), way_out)
        for table in reader.tables(None if whole else limits.batch_rows(reader.width()), names):
            yield table, path.name


def _path(source: object) -> Path:
    if not isinstance(source, str | Path):
        raise InputError(
            f"cannot read a table from {type(source).__name__}.\nPass a path or a pandas DataFrame."
        )
    return Path(source).expanduser()


def _check_first_rows(place: str, size: Size, aside: set[str], first: Callable[[], RawTable]) -> None:
    """Refuse a wide table whose first rows already show too many different variables."""
    if size.columns - len(aside) > limits.MAX_LATENT_COLUMNS:
        columns = [column for column in first().columns if column.name not in aside and not column.declared]
        variables = {_variable(column) for column in columns} - {()}
        limits.check_width(place, len(variables), size.rows, size.columns)


def _variable(column: RawColumn) -> tuple:
    """A column's first cells, if they vary as measurements or levels do and no id does; otherwise nothing."""
    cells = column.cells[:_FIRST_ROWS].to_pylist()
    held = [str(cell) for cell in cells if cell is not None and not is_missing_word(cell)]
    distinct, name = set(held), column.name
    if len(distinct) < 2 or clues.named_as_id(name) or clues.named_as_unit(name) or clues.named_as_date(name):
        return ()
    if not all(map(is_number, held[:3])):
        return tuple(cells) if len(distinct) <= min(10, len(held) / 3) else ()
    whole = all(cell.removesuffix(".0").isdigit() for cell in held)
    rising = whole and len(distinct) == len(held) and held == sorted(held, key=lambda cell: (len(cell), cell))
    return () if rising else tuple(cells)
