"""A second cohort to fit afresh: the run's variables and kinds, with its own levels and scaling."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.data.column import COUNTS, Column, as_level
from dpmvs_dist.data.dataset import Dataset, read_dataset
from dpmvs_dist.data.formats.source import Source
from dpmvs_dist.data.names import fold
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.reading.new_rows import scale_with
from dpmvs_dist.refits.splits import of_rows

_COUNT = re.compile(r"n|counts?|freq(uency)?|cases")


def own_table(fitted: Dataset, source: Source, options: ColumnOptions) -> tuple[Dataset, ColumnOptions]:
    """The cohort, and the options of its reading. Its cells mean what they would in the run's table."""
    # A nominal column keeps a cell that is none of its levels as it is written.
    keeping = [replace(one, kind="nominal") if one.used and one.levels else one for one in fitted.columns]
    new = replace(fitted, columns=keeping).like(source, options)
    told: dict[str, Any] = {key: [] for key in ("continuous", "ordinal", "nominal", "log")}
    told |= {"lower": {}, "upper": {}, "levels": {}, "id": [new.id_column] if new.id_column else []}
    counts = _count_columns(fitted, new)[:1]
    used = [column for column in fitted.columns if column.used]
    frame = new.frame[[*told["id"], *counts, *(column.name for column in used)]].copy()
    # A cohort that is all of one sex, say, has no such effect to take out.
    constant = [column.name for column in fitted.covariates if frame[column.name].nunique() < 2]
    told["adjust"] = [column.name for column in fitted.covariates if column.name not in constant]
    told["circular"] = {column.name: column.period for column in used if column.period}
    for column in used:
        if column.log:
            told["log"].append(column.name)
        if column.levels:
            frame[column.name] = _with_levels(column, frame[column.name], told)
            continue
        told["continuous"].append(column.name)
        for side, limit in (("lower", column.lower), ("upper", column.upper)):
            told[side] |= {} if limit is None else {column.name: limit}
    own = ColumnOptions(**told, decimal=".", counts=counts[0] if counts else None, rarefy=False)
    read, counted = read_dataset(frame, own), {column.name for column in used if column.family == COUNTS}
    columns = [replace(one, family=COUNTS) if one.name in counted else one for one in read.columns]
    return replace(read, columns=columns, source_name=new.source_name), own


def _count_columns(fitted: Dataset, new: Dataset) -> list[str]:
    """The run's own; or a new one, where the run's cases repeat each other and the cohort's rows never do."""
    if fitted.counts_column in new.frame:
        return [str(fitted.counts_column)]
    named = [name for name in new.frame if name not in fitted.frame and _COUNT.fullmatch(fold(str(name)))]
    shared = [name for name in new.frame if name in fitted.frame and name != new.id_column]
    if not named or new.frame[shared].duplicated().any() or not fitted.frame[shared].duplicated().any():
        return []
    if not all(column.levels for column in fitted.variables):
        return []
    return [str(name) for name in named if new.frame[name].dtype.kind in "iu"]


def by_case(new: Dataset, own: Dataset) -> Dataset:
    """The rows to place, with each repeated for the cases that it stands for, as in `own`."""
    if own.counts_column is None:
        return new
    return of_rows(new, np.repeat(np.arange(new.n_rows), new.frame[own.counts_column].to_numpy(np.int64)))


def _with_levels(column: Column, cells: pd.Series, told: dict[str, Any]) -> pd.Series:
    """Tell the column's kind and levels. A cell that has no place among them is missing, as when placed."""
    spell = str if column.has_text_levels else as_level
    cells = cells.astype("string") if column.has_text_levels else cells
    present = [spell(value) for value in cells.dropna().unique()]
    new = [value for value in present if value not in column.levels]
    steps = [value for value in new if scale_with(column, [value])]
    scale = scale_with(column, steps) if steps else None
    levels = scale or [*column.levels, *(new if column.kind == "nominal" else [])]
    told["ordinal" if scale or column.kind == "ordinal" else "nominal"].append(column.name)
    if column.has_text_levels:
        told["levels"][column.name] = levels
    return cells.where(cells.isin(levels))
