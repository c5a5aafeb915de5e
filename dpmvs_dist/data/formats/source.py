"""From a path or a frame to raw tables: whole and within the limits for a fit, or in batches of new rows."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.detect import open_table
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.grid import is_number
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.numbers import is_missing_word
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable
from dpmvs_dist.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame

_FRAME = "data frame"
_FIRST_ROWS = 30
_SPARE_COLUMNS = 50  # that may yet turn out to be ids, dates or copies


def read_raw(source: Source, options: ColumnOptions) -> tuple[RawTable, str]:
    """The table, and a name for it that gives away no folder. One that is too large is refused unread."""
    aside = {*options.id, *options.exclude}
    if isinstance(source, pd.DataFrame):
        limits.check_shape(_FRAME, Size(*source.shape), len(aside))
        return read_frame(source), _FRAME
    path = _path(source)
    with open_table(path, options) as reader:
        size = reader.size()
        limits.check_size(str(path), size, len(aside))
        if size.columns - len(aside) > limits.MAX_LATENT_COLUMNS + _SPARE_COLUMNS:
            first = next(reader.tables(_FIRST_ROWS))
            variables = {_variable(column) for column in first.columns if column.name not in aside} - {()}
            limits.check_width(str(path), len(variables) - _SPARE_COLUMNS, size.rows, size.columns)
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


def _variable(column: RawColumn) -> tuple:
    """A column's first cells, if they vary, as numbers or among a few levels; otherwise nothing."""
    cells = column.cells[: 4 * _FIRST_ROWS].to_pylist()
    held = {cell for cell in cells if cell is not None and not is_missing_word(cell)}
    numeric = not column.is_text or all(map(is_number, list(held)[:3]))
    return tuple(cells) if len(held) > 1 and (numeric or len(held) <= min(10, len(cells) / 3)) else ()
