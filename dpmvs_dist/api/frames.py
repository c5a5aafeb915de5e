"""Between the caller's data frames and the table as read: their index, their labels and their types."""

import io
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from dpmvs_dist.data.dataset import Column, Dataset
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.meaning import durations
from dpmvs_dist.data.reading.counts import read_counts
from dpmvs_dist.errors import InputError
from dpmvs_dist.store.run import RunFolder

INDEX_FILE = "row-index.parquet"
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


def row_index(source: pd.DataFrame | Path | None, dataset: Dataset) -> pd.Index:
    """A frame's own index. For a file, its ids, or else the index that pandas would give it."""
    if isinstance(source, pd.DataFrame):
        return source.index
    return pd.RangeIndex(dataset.n_rows) if dataset.id_column is None else pd.Index(dataset.ids)


def own_columns(dataset: Dataset, width: int) -> list[Column]:
    """The columns that stand for a frame's `width` columns; any before them came from its index."""
    return dataset.columns[-width:]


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


def remember(run: RunFolder, frame: pd.DataFrame) -> pd.DataFrame:
    """Store the frame's index with the run, so that `load` gives its results on that index too.

    Returns a copy of the frame with a row for each case.
    """
    frame = _by_case(frame, run.dataset)
    record = pd.DataFrame({_WIDTH: frame.shape[1]}, index=frame.index)
    try:
        content = record.to_parquet()
    except (pa.ArrowException, TypeError, ValueError):
        # Labels of mixed or arbitrary types have no Parquet form, so their spelling is kept.
        content = record.set_axis([str(label) for label in frame.index]).to_parquet()
    run.write_result(INDEX_FILE, content)
    return frame


def _by_case(frame: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    if dataset.transposed:
        named = dataset.columns[0].kind == "id"
        return dataset.frame.iloc[:, int(named) :].set_axis(_case_labels(frame, dataset))
    if dataset.counts_column is None:
        return frame.copy()
    position = [column.name for column in own_columns(dataset, frame.shape[1])].index(dataset.counts_column)
    counts = read_counts(read_frame(frame.iloc[:, [position]].reset_index(drop=True)), 0, None)
    return frame.take(np.repeat(np.arange(len(frame)), counts))


def recall(run: RunFolder) -> pd.DataFrame:
    """The run's table, on the index of what was fitted."""
    frame = run.dataset.frame
    with suppress(FileNotFoundError):
        record = pd.read_parquet(io.BytesIO(run.read_result(INDEX_FILE)))
        return frame.iloc[:, -int(record[_WIDTH].iloc[0]) :].set_axis(record.index)
    return frame.set_axis(row_index(None, run.dataset))


def filled_like(original: pd.DataFrame, dataset: Dataset, completed: pd.DataFrame) -> pd.DataFrame:
    """The caller's frame with its missing cells taken from `completed`, and every other cell as it was."""
    result = original.copy()
    for position, column in enumerate(own_columns(dataset, original.shape[1])):
        missing = dataset.frame[column.name].isna().to_numpy()
        if column.modelled and missing.any():
            filled = _filled(original.iloc[:, position], completed[column.name], missing, column)
            result.isetitem(position, filled.array)
        elif column.name == dataset.counts_column:
            result.isetitem(position, completed[column.name].array)
    return result


def _filled(original: pd.Series, completed: pd.Series, missing: np.ndarray, column: Column) -> pd.Series:
    cells, new = original.to_numpy(dtype=object, copy=True), completed.to_numpy(dtype=object)
    if column.levels:
        # A level is written as the caller writes it: True, "yes", or a category.
        categories = getattr(original.dtype, "categories", ())
        spelling = {str(level): level for level in categories} | dict(
            zip(new[~missing], cells[~missing], strict=True)
        )
        cells[missing] = [spelling.get(level, level) for level in new[missing]]
    elif original.dtype.kind == "m":
        cells[missing] = pd.to_timedelta(new[missing].astype(float), "s").to_numpy(object)
    elif column.form == "duration" and original.dtype.kind == "O":
        fields = str(cells[~missing][0]).count(":") + 1
        cells[missing] = [durations.as_text(length, fields, digits=0) for length in new[missing]]
    else:
        cells[missing] = new[missing]
    if column.levels or original.dtype.kind == "f" or isinstance(original.dtype, pd.StringDtype):
        return pd.Series(cells, dtype=object).astype(original.dtype)
    return pd.Series(cells, dtype=object).infer_objects()  # whole numbers become floats
