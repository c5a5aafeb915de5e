"""pandas frames, and the Parquet and Feather files that hold them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data.raw import RawColumn, RawTable, unique_names
from dpmvs_dist.errors import InputError

_EXACT_INTEGERS = 2**53  # beyond this, float64 would change an id


def read_arrow(content: bytes, path: Path) -> RawTable:
    from pyarrow import feather, parquet

    read = parquet.read_table if content.startswith(b"PAR1") else feather.read_table
    try:
        frame = read(pa.BufferReader(content)).to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}).\nCopy or export it again.") from None
    return read_frame(frame)


def read_frame(frame: pd.DataFrame) -> RawTable:
    if frame.empty:
        raise InputError(f"the table has {len(frame)} rows and {frame.shape[1]} columns.\nGive it some data.")
    index = frame.index
    # Whole numbers with no name are positions, perhaps left over from a filter; anything else labels rows.
    labelled = index.names != [None] or index.dtype.kind not in "iu"
    levels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels if labelled else 0)]
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    series = levels + [frame.iloc[:, position] for position in range(frame.shape[1])]
    headers = ["index" if level.name is None else _name(level.name) for level in levels]
    warnings: list[str] = []
    names = unique_names(headers + [_name(name) for name in frame.columns], warnings)
    columns = [to_column(name, cells) for name, cells in zip(names, series, strict=True)]
    for position, column in enumerate(columns):
        if position < len(levels) or re.fullmatch(r"Unnamed: 0(\.\d+)?", column.name):
            columns[position] = replace(column, declared="index")
    return RawTable(columns, np.arange(1, len(frame) + 1), warnings=warnings)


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
    if dtype.kind == "f" or (dtype.kind in "iu" and not (series.abs() > _EXACT_INTEGERS).any()):
        numbers = pa.array(series.to_numpy(dtype="float64", na_value=np.nan), from_pandas=True)
        if getattr(dtype, "itemsize", 8) == 4 and dtype.kind == "f":  # 0.1 should stay 0.1
            numbers = numbers.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
        return RawColumn(name, numbers)
    held = pd.api.types.infer_dtype(series, skipna=True)
    if held == "integer" and all(abs(cell) <= _EXACT_INTEGERS for cell in series.dropna()):
        held = "floating"
    if held in ("floating", "mixed-integer-float", "decimal"):
        return to_column(name, series.map(float, na_action="ignore").astype("Float64"))
    texts = series if held == "string" else series.astype(object).map(_text, na_action="ignore")
    cells = pc.utf8_trim_whitespace(pa.array(texts.to_numpy(object, na_value=None), pa.large_string()))
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    if dtype.kind == "M" or held in ("date", "datetime", "datetime64", "time", "period"):
        return RawColumn(name, cells, "date")
    return RawColumn(name, cells, "boolean" if held == "boolean" else None)


def to_text(cells: pa.Array) -> pa.Array:
    """Cells as text, with whole numbers written in full."""
    if not pa.types.is_floating(cells.type):
        return cells
    return pa.array([None if cell is None else _text(cell) for cell in cells.to_pylist()], pa.large_string())


def _text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _name(label: object) -> str:
    return " ".join(str(part) for part in label) if isinstance(label, tuple) else str(label)
