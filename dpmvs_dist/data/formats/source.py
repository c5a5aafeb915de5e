"""From a path or a frame to raw tables: whole and within the limits for a fit, or in batches of new rows."""

from collections.abc import Generator, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.detect import read_file
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.opening import opened
from dpmvs_dist.data.formats.transpose import holds_names, transposed
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame

_FRAME = "data frame"


def read_raw(source: Source, options: ColumnOptions) -> tuple[RawTable, str]:
    """The table, and a name for it that gives away no folder. One that is too large is refused unread."""
    aside, turn = len({*options.id, *options.exclude}), bool(options.transpose)
    place = name = _FRAME
    if isinstance(source, pd.DataFrame):
        limits.check_shape(place, Size(*source.shape), aside, turn)
        if source.shape[not turn] - aside > limits.MAX_LATENT_COLUMNS:  # a narrower one is copied less often
            limits.check_held(place, Size(*source.shape))
    else:
        place, name = str(path := _path(source)), path.name
    [table] = _batches(source, options, None, whole=True)
    table = _upright(table, options, place)
    has_id = table.unit == "case" and table.columns[0].declared == "index"
    limits.check_shape(place, Size(len(table.positions), len(table.columns)), aside + has_id)
    return table, name


def read_batches(
    source: Source, options: ColumnOptions, names: Sequence[str], whole: bool
) -> Iterator[tuple[RawTable, str]]:
    """New rows, however many, which should have variables of these `names`: in columns, or else in rows."""
    name = _FRAME if isinstance(source, pd.DataFrame) else _path(source).name
    tables = _batches(source, options, names, whole or bool(options.transpose))
    first = next(tables)
    if options.transpose is None and not first.variables_in_rows and _has_in_rows(first, set(names)):
        tables.close()
        options = options.model_copy(update={"transpose": True})
        first = next(tables := _batches(source, options, names, whole=True))
        first.warnings.append("the fitted variables are in the rows, so each column was read as a case.")
    yield from ((_upright(table, options, name), name) for table in chain([first], tables))


def _batches(
    source: Source, options: ColumnOptions, names: Sequence[str] | None, whole: bool
) -> Generator[RawTable, None, None]:
    if isinstance(source, pd.DataFrame):
        step = len(source) if whole else limits.batch_rows(source.shape[1])
        for start in range(0, max(len(source), 1), max(step, 1)):
            yield read_frame(source.iloc[start : start + step], start)
        return
    with opened(_path(source), options, names, whole) as file:
        for table in read_file(file):
            table.warnings[:0] = dict.fromkeys(file.warnings)
            yield table


def _has_in_rows(table: RawTable, names: set[str]) -> bool:
    return names.isdisjoint(one.name for one in table.columns) and holds_names(table.columns[0], names)


def _upright(table: RawTable, options: ColumnOptions, place: str) -> RawTable:
    """The table with a row for each case."""
    turn = table.variables_in_rows if options.transpose is None else options.transpose
    return transposed(table, options, place) if turn else table


def _path(source: object) -> Path:
    if not isinstance(source, str | Path):
        raise InputError(
            f"cannot read a table from {type(source).__name__}.\nPass a path or a pandas DataFrame."
        )
    return Path(source).expanduser()
