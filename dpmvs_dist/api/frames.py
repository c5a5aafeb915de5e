"""Between the caller's data frames and the table as read: their index, their labels and their types."""

import io
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from dpmvs_dist.data.dataset import Column, Dataset
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.meaning import durations, lengths
from dpmvs_dist.data.names import find_name
from dpmvs_dist.data.reading.counts import read_counts
from dpmvs_dist.errors import InputError
from dpmvs_dist.store.contents import INDEX
from dpmvs_dist.store.run import RunFolder

_WIDTH = "__columns__"

Table: TypeAlias = pd.DataFrame | np.ndarray | str | os.PathLike[str]


def as_source(data: Any) -> pd.DataFrame | Path:
    """A path or a pandas frame, from either or from an array or another library's frame."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | os.PathLike):
        return Path(data)
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return pd.DataFrame(data, columns=[f"x{j}" for j in range(data.shape[1])]).infer_objects()
    if hasattr(data, "to_pandas") and isinstance(frame := data.to_pandas(), pd.DataFrame):
        return frame
    raise InputError(
        f"cannot read a table from this {type(data).__name__}.\n"
        "Pass a DataFrame, a two-dimensional array or a path. For one row, pass frame.loc[[label]]."
    )


def with_ids(source: pd.DataFrame | Path, fitted: pd.Index, dataset: Dataset) -> pd.DataFrame | Path:
    """A frame that lacks the run's ids gets those of the `fitted` rows that have its index labels."""
    if not isinstance(source, pd.DataFrame) or dataset.id_name in (*source.columns, *source.index.names):
        return source
    ids = dict(zip(fitted, dataset.ids, strict=True))
    if len(ids) < dataset.ids.nunique():
        raise InputError(
            f"join: the fitted table's index repeats.\nGive the frame a column {dataset.id_name}."
        )
    named = [str(ids.get(label, f"index {label}")) for label in source.index]
    return source.reset_index(drop=True).assign(**{dataset.id_name: named})


def own_columns(dataset: Dataset, width: int) -> list[Column]:
    """The columns that stand for a frame's `width` columns; any before them were made in reading."""
    return dataset.columns[-width:]


def in_order(new: Dataset, frame: pd.DataFrame) -> Dataset:
    """New rows whose last columns stand for the frame's own, as a fitted table's do."""
    held = {column.name: column for column in new.columns}
    names = [raw.name for raw in read_frame(frame.head(1)).columns][-frame.shape[1] :]
    own = [held.pop(find_name(name, held) or name) for name in names]
    return replace(new, columns=[*held.values(), *own])


def new_index(frame: pd.DataFrame, new: Dataset) -> pd.Index:
    """The caller's labels for the new cases in a frame, of which `new` is the last batch."""
    return _case_labels(frame, new) if new.transposed else frame.index


def _case_labels(frame: pd.DataFrame, dataset: Dataset) -> pd.Index:
    """The labels of those columns of a transposed frame that were read as cases."""
    names = pd.Index([column.name for column in read_frame(frame.head(1)).columns][-frame.shape[1] :])
    for column in dataset.columns:
        if (
            not column.modelled
            and (places := names.get_indexer(dataset.frame[column.name].astype(str))).min() >= 0
        ):
            return frame.columns[places]
    return pd.RangeIndex(dataset.n_rows)


def indexed(frame: pd.DataFrame, dataset: Dataset) -> tuple[pd.DataFrame, dict[str, bytes]]:
    """A copy of the frame with a row for each case, and the file that keeps its index with a run."""
    frame = _by_case(frame, dataset)
    record = pd.DataFrame({_WIDTH: frame.shape[1]}, index=frame.index)
    try:
        content = record.to_parquet()
    except (pa.ArrowException, TypeError, ValueError):
        # Labels of mixed or arbitrary types have no Parquet form, so their spelling is kept.
        content = record.set_axis([str(label) for label in frame.index]).to_parquet()
    return frame, {INDEX: content}


def _by_case(frame: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    if dataset.transposed:
        own = [column for column in dataset.columns if not column.indicators]
        return dataset.frame[[column.name for column in own[own[0].kind == "id" :]]].set_axis(
            _case_labels(frame, dataset)
        )
    if dataset.counts_column is None:
        return frame.copy()
    position = [column.name for column in own_columns(dataset, frame.shape[1])].index(dataset.counts_column)
    counts = read_counts(read_frame(frame.iloc[:, [position]].reset_index(drop=True)), 0, None)
    return frame.take(np.repeat(np.arange(len(frame)), counts))


def recall(run: RunFolder) -> pd.DataFrame:
    """The run's table, on the index of what was fitted."""
    frame = run.dataset.frame
    with suppress(FileNotFoundError):
        record = pd.read_parquet(io.BytesIO(run.read_result(INDEX)))
        return frame.iloc[:, -int(record[_WIDTH].iloc[0]) :].set_axis(record.index)
    return frame.set_axis(range(len(frame)) if run.dataset.id_column is None else pd.Index(run.dataset.ids))


def filled_like(original: pd.DataFrame, dataset: Dataset, completed: pd.DataFrame) -> pd.DataFrame:
    """The caller's frame with its missing cells taken from `completed`, and every other cell as it was."""
    result = original.copy()
    marks = {name: levels for one in dataset.variables for name, *levels in one.indicators}
    for position, column in enumerate(own_columns(dataset, original.shape[1])):
        missing = dataset.frame[column.name].isna().to_numpy()
        if column.name in marks:
            column = replace(column, kind="binary", levels=tuple(marks[column.name]))
        if column.modelled and (missing & completed[column.name].notna().to_numpy()).any():
            filled = _filled(original.iloc[:, position], completed[column.name], missing, column)
            result.isetitem(position, filled.array)
        elif column.name == dataset.counts_column:
            result.isetitem(position, completed[column.name].array)
    return result


def _filled(original: pd.Series, completed: pd.Series, missing: np.ndarray, column: Column) -> pd.Series:
    cells, new = original.to_numpy(dtype=object, copy=True), completed.to_numpy(dtype=object)
    given, missing = ~missing, missing & completed.notna().to_numpy()
    if column.levels:
        # A level is written as the caller writes it: True, "yes", or a category.
        categories = getattr(original.dtype, "categories", ())
        spelling = {str(level): level for level in categories} | dict(
            zip(new[given], cells[given], strict=True)
        )
        cells[missing] = [spelling.get(level, level) for level in new[missing]]
    elif original.dtype.kind == "m":
        cells[missing] = pd.to_timedelta(new[missing].astype(float), "s").to_numpy(object)
    elif column.form == "duration" and original.dtype.kind == "O":
        fields = str(next(iter(cells[given]), "::")).count(":") + 1
        cells[missing] = [durations.as_text(length, fields, digits=0) for length in new[missing]]
    elif column.form == "clock":
        cells[missing] = [durations.as_text(round(60 * hours) % 1440, 2) for hours in new[missing]]
    elif column.form == "feet":
        cells[missing] = [lengths.as_text(length) for length in new[missing]]
    else:
        cells[missing] = new[missing]
    if column.levels or original.dtype.kind == "f" or isinstance(original.dtype, pd.StringDtype):
        return pd.Series(cells, dtype=object).astype(original.dtype)
    return pd.Series(cells, dtype=object).infer_objects()  # whole numbers become floats
