"""pandas frames."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data.meaning.precision import shortest
from dpmvs_dist.data.raw import RawColumn, RawTable, cell_text, to_text, unique_names
from dpmvs_dist.errors import InputError

_EXACT_INTEGERS = 2**53  # beyond this, float64 would change an id


def read_frame(frame: pd.DataFrame, before: int = 0) -> RawTable:
    """The frame, which follows `before` rows of its table."""
    if frame.empty:
        raise InputError(f"the table has {len(frame)} rows and {frame.shape[1]} columns.\nGive it some data.")
    index = frame.index
    # Whole numbers with no name are positions, perhaps left over from a filter; anything else labels rows.
    labelled = index.names != [None] or index.dtype.kind not in "iu"
    levels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels if labelled else 0)]
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    series = levels + [cells for _, cells in frame.items()]
    headers = ["index" if level.name is None else _name(level.name) for level in levels]
    warnings: list[str] = []
    names = unique_names(headers + [_name(name) for name in frame.columns], warnings)
    columns = [to_column(name, cells) for name, cells in zip(names, series, strict=True)]
    for position, column in enumerate(columns):
        if position < len(levels) or re.fullmatch(r"Unnamed: 0(\.\d+)?", column.name):
            columns[position] = replace(column, declared="index")
    return RawTable(columns, before + np.arange(1, len(frame) + 1), warnings=warnings)


def to_column(name: str, series: pd.Series) -> RawColumn:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        plain = to_column(name, pd.Series(dtype.categories))
        codes = series.cat.codes.to_numpy()
        cells = plain.cells.take(pa.array(codes, mask=codes < 0))
        if not dtype.ordered:
            return RawColumn(name, cells, plain.declared or "nominal")
        return RawColumn(name, cells, "ordinal", order=tuple(to_text(plain.cells).drop_null().to_pylist()))
    if dtype.kind == "m":
        return to_column(name, series.dt.total_seconds())
    if dtype.kind == "f" or (dtype.kind in "iu" and _fit_floats(series)):
        numbers = pa.array(series.to_numpy(dtype="float64", na_value=np.nan), from_pandas=True)
        single = getattr(dtype, "itemsize", 8) == 4 and dtype.kind == "f"
        return RawColumn(name, shortest(numbers) if single else numbers, single=single)
    held = pd.api.types.infer_dtype(series, skipna=True)
    if held == "integer" and all(abs(cell) <= _EXACT_INTEGERS for cell in series.dropna()):
        held = "floating"
    if held in ("floating", "mixed-integer-float", "decimal"):
        return to_column(name, series.map(float, na_action="ignore").astype("Float64"))
    texts = series if held == "string" else series.astype(object).map(cell_text, na_action="ignore")
    cells = pc.utf8_trim_whitespace(pa.array(texts.to_numpy(object, na_value=None), pa.large_string()))
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    if dtype.kind == "M" or held in ("date", "datetime", "datetime64", "period"):
        return RawColumn(name, cells, "date")
    return RawColumn(name, cells, "boolean" if held == "boolean" else None)


def _fit_floats(integers: pd.Series) -> bool:
    held = integers.to_numpy() if isinstance(integers.dtype, np.dtype) else integers.dropna().to_numpy()
    return not (np.abs(held) > _EXACT_INTEGERS).any()


def _name(label: object) -> str:
    return " ".join(str(part) for part in label) if isinstance(label, tuple) else str(label)
