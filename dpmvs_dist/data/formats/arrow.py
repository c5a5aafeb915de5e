"""Parquet, Feather and Arrow's stream format."""

import base64
from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd
import pyarrow as pa

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.opening import BLOCK, Opened
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.raw import RawTable

_STEP = 1024  # rows unpacked at a time: one long text that every row shares takes no room in the file


def layout(start: bytes) -> str | None:
    """Which of these formats a file is in, by its first bytes."""
    if start.startswith(b"\xff\xff\xff\xff") and start[7:8] == b"\0":
        return "stream"
    starts = {b"PAR1\x15": "parquet", b"ARROW1\0": "feather", b"FEA1\0\0\0\0": "feather 1"}
    return next((name for mark, name in starts.items() if start.startswith(mark)), None)


class ArrowFile:
    def __init__(self, file: Opened, layout: str) -> None:
        from pyarrow import feather, parquet

        self._file, self._parquet, self._whole = file, None, None
        self._reading = partial(file.read_as, layout.title(), "Copy or export it again.")
        self.streams = layout in ("parquet", "feather")
        with self._reading():
            if layout == "parquet":
                self._parquet = parquet.ParquetFile(file.rewound(), buffer_size=BLOCK // 64, pre_buffer=False)
                self._schema = self._parquet.schema_arrow
            elif layout == "feather":
                self._feather = pa.ipc.open_file(file.rewound())
                self._schema = self._feather.schema
            else:
                limits.check_held(str(file.path), Size(unpacked=file.length()))
                stream = file.rewound()
                self._whole = (
                    pa.ipc.open_stream(stream).read_all()
                    if layout == "stream"
                    else feather.read_table(stream)
                )
                self._schema = self._whole.schema

    def size(self) -> Size:
        with self._reading():
            if self._whole is not None:
                return Size(len(self._whole), len(self._schema), unpacked=self._whole.nbytes)
            if self._parquet is None:
                from pyarrow import dataset

                rows = dataset.IpcFileFormat().make_fragment(self._file.rewound()).count_rows()
                return Size(rows, len(self._schema), unpacked=self._file.length())
            about = self._parquet.metadata
            unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            return Size(about.num_rows, len(self._schema), unpacked=unpacked)

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        held: list[pa.RecordBatch] = []
        done = count = unpacked = 0
        with self._reading():
            for piece in self._pieces(min(rows or _STEP, _STEP)):
                held.append(piece := _without_views(piece))
                count, unpacked = count + len(piece), unpacked + piece.nbytes
                limits.check_held(str(self._file.path), Size(unpacked=unpacked))
                if rows and (count >= rows or unpacked >= limits.BATCH_BYTES):
                    yield self._table(held, done)
                    held, done, count, unpacked = [], done + count, 0, 0
            if count or not done:
                yield self._table(held, done)

    def _pieces(self, step: int) -> Iterator[pa.RecordBatch]:
        if self._parquet is not None:
            yield from self._parquet.iter_batches(step, use_threads=False)
            return
        if self._whole is None:
            batches = map(self._feather.get_batch, range(self._feather.num_record_batches))
        for stored in batches if self._whole is None else self._whole.to_batches():
            # Every slice of a column of categories would count their whole dictionary again.
            whole = len(stored) <= step or any(pa.types.is_dictionary(kind) for kind in self._schema.types)
            size = max(step, limits.batch_rows(len(self._schema))) if whole else step
            yield from (stored.slice(start, size) for start in range(0, len(stored), size))

    def _table(self, pieces: list[pa.RecordBatch], done: int) -> RawTable:
        schema = pieces[0].schema.with_metadata(self._schema.metadata or {}) if pieces else self._schema
        frame = pa.Table.from_batches(pieces, schema).to_pandas(integer_object_nulls=True)
        for name, ordered in self._categories().items():
            if name in frame.columns and frame[name].ndim == 1 and frame[name].dtype != "category":
                frame[name] = pd.Categorical(frame[name], ordered=ordered)
        # pandas stores an index of evenly spaced numbers as their range, which Arrow drops from a part.
        warnings = []
        for index in (self._schema.pandas_metadata or {}).get("index_columns", []):
            if isinstance(index, dict) and index.get("name") is not None:
                whole = pd.RangeIndex(index["start"], index["stop"], index["step"], name=index["name"])
                if len(whole) == self.size().rows:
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

    def _categories(self) -> dict[str, bool]:
        """Whether each column of categories is ordered. Parquet gives any but text back as plain values."""
        if self._parquet is None:
            return {}
        described = (self._schema.pandas_metadata or {}).get("columns", [])
        found = {
            one["name"]: bool((one.get("metadata") or {}).get("ordered"))
            for one in described
            if one.get("pandas_type") == "categorical"
        }
        if written := (self._parquet.metadata.metadata or {}).get(b"ARROW:schema"):
            fields = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(written)))
            found |= {one.name: one.type.ordered for one in fields if pa.types.is_dictionary(one.type)}
        return found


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
