"""One nominal variable that a table holds as a column of 0 and 1 for each level."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from dpmvs_dist.data.column import Column, Level
from dpmvs_dist.data.names import fold, listing, quoted
from dpmvs_dist.data.raw import RawColumn, RawTable, unique_names
from dpmvs_dist.data.reading import cells
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.texts import MAX_NOMINAL_LEVELS

_TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


def joined(members: Sequence[ReadColumn], table: RawTable, taken: list[str]) -> ReadColumn:
    """The variable, under a name that is not `taken`. Its levels are the names of its `members`."""
    names = [read.column.name for read in members]
    stem = re.sub(r"[\W_]+[^\W_]*$", "", os.path.commonprefix(names)) or "/".join(names)  # noqa: RUF071
    name, shown = unique_names([*taken, stem], [])[-1], listing([quoted(one) for one in names])
    # Some tables mark the level by the lower of the two values.
    step = -1 if np.nanmean([read.cells.values for read in members if read.cells]) > 0.5 else 1
    marks = tuple((one.name, *one.levels[::step]) for one in (read.column for read in members))
    column = Column(name, "nominal", f"the one-hot columns {shown}", indicators=marks)  # type: ignore[arg-type]
    raw = levels_of(column, {read.column.name: read.stored for read in members})
    counts = cells.spellings(raw.cells)
    if len(counts) > MAX_NOMINAL_LEVELS:
        table.warnings.append(f"{shown} are one-hot codes of too many levels to model, and are set aside.")
        return ReadColumn(replace(column, kind="excluded"), raw.cells.to_pandas())
    table.warnings.append(f"{shown} are one-hot codes, and are modelled as one variable, {quoted(name)}.")
    column = replace(column, levels=tuple(counts), counts=tuple(counts.values()))
    return cells.from_texts(column, raw, raw.cells)


def levels_of(column: Column, members: Mapping[str, pd.Series]) -> RawColumn:
    """Each row's level, from the cells of the one-hot columns."""
    yes = np.array([_holds(members[name], mark) for name, _, mark in column.indicators])
    no = np.array([_holds(members[name], mark) for name, mark, _ in column.indicators])
    names = np.array([name for name, _, _ in column.indicators], dtype=object)
    levels = names[yes.argmax(axis=0)]
    levels[~yes.any(axis=0)] = None
    levels[no.all(axis=0)], levels[yes.sum(axis=0) > 1] = "(none)", "(several)"
    return RawColumn(column.name, pa.array(levels, pa.large_string()))


def filled(column: Column, levels: pd.Series, frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The one-hot columns of `frame`, with their missing cells taken from the variable's `levels`."""
    found = {}
    for name, no, yes in column.indicators:
        marks = (levels == name).map({False: no, True: yes})
        own = frame[name].fillna(marks == "True" if frame[name].dtype.kind == "b" else marks)
        found[name] = own.astype("int64") if isinstance(no, int) and isinstance(yes, int) else own
    return found


def _holds(stored: pd.Series, mark: Level) -> np.ndarray:
    def key(cell: object) -> str:
        return _TRUTHS.get(text := fold(str(cell)).removesuffix(".0"), text)

    return stored.isin([cell for cell in stored.dropna().unique() if key(cell) == key(mark)]).to_numpy(bool)
