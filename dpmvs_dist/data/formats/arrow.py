"""Parquet, Feather and Arrow's stream format."""

import base64
from collections.abc import Iterable, Iterator

import pandas as pd
import pyarrow as pa

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.opening import BLOCK, Opened
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.raw import RawTable

Stored = tuple[pa.Schema, Size, Iterable[pa.RecordBatch]]
_STEP = 1024  # rows unpacked at a time: one long text that every row shares takes no room in the file


def layout(start: bytes) -> str | None:
    """Which of these formats a file is in, by its first bytes."""
    if start.startswith(b"\xff\xff\xff\xff") and start[7:8] == b"\0":
        return "stream"
    starts = {b"PAR1\x15": "parquet", b"ARROW1\0": "feather", b"FEA1\0\0\0\0": "feather 1"}
    return next((name for mark, name in starts.items() if start.startswith(mark)), None)


def tables(file: Opened, layout: str) -> Iterator[RawTable]:
    with file.read_as(layout.title(), "Copy or export it again."):
        schema, size, stored = _parquet(file) if layout == "parquet" else _ipc(file, layout)
        rows = file.admit(size, streams=layout in ("parquet", "feather"))
        step, held = rows or size.rows or 1, []
        done = count = unpacked = 0
        for piece in (one.slice(start, step) for one in stored for start in range(0, len(one), step)):
            held.append(piece := _without_views(piece))
            count, unpacked = count + len(piece), unpacked + piece.nbytes
            limits.check_held(str(file.path), Size(unpacked=unpacked))
            if rows and (count >= rows or unpacked >= limits.BATCH_BYTES):
                yield _table(pa.Table.from_batches(held), schema, done, size.rows)
                held, done, count, unpacked = [], done + count, 0, 0
        if count or not done:
            yield _table(pa.Table.from_batches(held, None if held else schema), schema, done, size.rows)


def _parquet(file: Opened) -> Stored:
    from pyarrow import parquet

    opened = parquet.ParquetFile(file.rewound(), buffer_size=BLOCK // 64, pre_buffer=False)
    about, schema = opened.metadata, opened.schema_arrow
    if written := (about.metadata or {}).get(b"ARROW:schema"):  # which alone knows categories of numbers
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(written)))
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    size = Size(about.num_rows, len(schema), unpacked=unpacked)
    step = _STEP if file.whole else min(limits.batch_rows(len(schema)), _STEP)
    return schema, size, opened.iter_batches(step, use_threads=False)


def _ipc(file: Opened, layout: str) -> Stored:
    from pyarrow import dataset, feather

    if layout == "feather":
        rows = dataset.IpcFileFormat().make_fragment(file.rewound()).count_rows()
        opened = pa.ipc.open_file(file.rewound())
        size = Size(rows, len(opened.schema), unpacked=file.length())
        return opened.schema, size, map(opened.get_batch, range(opened.num_record_batches))
    limits.check_held(str(file.path), Size(unpacked=file.length()))
    stream = file.rewound()
    whole = pa.ipc.open_stream(stream).read_all() if layout == "stream" else feather.read_table(stream)
    return whole.schema, Size(whole.num_rows, whole.num_columns, unpacked=whole.nbytes), whole.to_batches()


def _table(part: pa.Table, schema: pa.Schema, done: int, rows: int) -> RawTable:
    """A part that follows `done` of the file's `rows`."""
    frame = part.replace_schema_metadata(schema.metadata).to_pandas(integer_object_nulls=True)
    for name, ordered in _categories(schema).items():
        if name in frame.columns and frame[name].ndim == 1 and frame[name].dtype != "category":
            frame[name] = pd.Categorical(frame[name], ordered=ordered)
    # pandas stores an index of evenly spaced numbers as their range, which Arrow drops from a part.
    warnings = []
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("name") is not None:
            whole = pd.RangeIndex(index["start"], index["stop"], index["step"], name=index["name"])
            if len(whole) == rows:
                frame.index = whole[done : done + len(frame)]
            else:
                frame = frame.reset_index(drop=True)
                warnings.append(
                    f"the file no longer holds the ids {quoted(index['name'])}: rows were removed or "
                    "added after pandas stored them as a range. The rows are numbered instead. To keep "
                    "ids, make them a column with reset_index() before filtering."
                )
    table = read_frame(frame, done)
    table.warnings += warnings
    return table


def _categories(schema: pa.Schema) -> dict[str, bool]:
    """Whether each column of categories is ordered. Parquet gives any but text back as plain values."""
    found = {
        one["name"]: bool((one.get("metadata") or {}).get("ordered"))
        for one in (schema.pandas_metadata or {}).get("columns", [])
        if one.get("pandas_type") == "categorical"
    }
    return found | {one.name: one.type.ordered for one in schema if pa.types.is_dictionary(one.type)}


def _without_views(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Text as Polars and DuckDB may store it, in the plain types, which every Arrow and pandas can handle."""
    if not any("_view" in str(kind) for kind in set(batch.schema.types)):
        return batch
    return pa.RecordBatch.from_arrays([_plain(cells) for cells in batch.columns], batch.schema.names)


def _plain(cells: pa.Array) -> pa.Array:
    kind = cells.type
    if "_view" not in str(kind):
        return cells
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(
            cells.indices.cast(pa.int32()), _plain(cells.dictionary), ordered=kind.ordered
        )
    values = cells.to_pylist()
    if str(kind) == "binary_view":
        return pa.array(values, pa.large_binary())
    return pa.array([None if value is None else str(value) for value in values], pa.large_string())
