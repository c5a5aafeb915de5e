"""Parquet and Feather files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.opening import BLOCK, Opened
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.reading.raw import RawTable
from dpmvs_dist.errors import InputError

_STEP = 1024  # rows unpacked at a time: one long text that every row shares takes no room in the file


class ArrowFile:
    streams = True

    def __init__(self, file: Opened, is_parquet: bool) -> None:
        from pyarrow import parquet

        self._file = file
        with self._reading():
            if is_parquet:
                self._parquet = parquet.ParquetFile(file.rewound(), buffer_size=BLOCK // 64, pre_buffer=False)
                self._schema = self._parquet.schema_arrow
            else:
                self._parquet, self._feather = None, pa.ipc.open_file(file.rewound())
                self._schema = self._feather.schema

    def size(self) -> Size:
        with self._reading():
            if self._parquet is None:
                from pyarrow import dataset

                rows = dataset.IpcFileFormat().make_fragment(self._file.rewound()).count_rows()
                return Size(rows, len(self._schema), unpacked=self._file.length())
            about = self._parquet.metadata
            unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            return Size(about.num_rows, len(self._schema), unpacked=unpacked)

    def width(self) -> int:
        return len(self._schema)

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        held: list[pa.RecordBatch] = []
        done = count = unpacked = 0
        with self._reading():
            for piece in self._pieces(min(rows or _STEP, _STEP)):
                held.append(piece)
                count, unpacked = count + len(piece), unpacked + piece.nbytes
                limits.check_held(str(self._file.path), Size(unpacked=unpacked))
                if rows and (count >= rows or unpacked >= limits.BATCH_BYTES):
                    yield read_frame(self._frame(held, done), done)
                    held, done, count, unpacked = [], done + count, 0, 0
            if count or not done:
                yield read_frame(self._frame(held, done), done)

    def _pieces(self, step: int) -> Iterator[pa.RecordBatch]:
        if self._parquet is not None:
            yield from self._parquet.iter_batches(step, use_threads=False)
            return
        for number in range(self._feather.num_record_batches):
            stored = self._feather.get_batch(number)
            # Every slice of a column of categories would count their whole dictionary again.
            whole = len(stored) <= step or any(pa.types.is_dictionary(kind) for kind in self._schema.types)
            size = max(step, limits.batch_rows(len(self._schema))) if whole else step
            yield from (stored.slice(start, size) for start in range(0, len(stored), size))

    def _frame(self, pieces: list[pa.RecordBatch], done: int) -> pd.DataFrame:
        frame = pa.Table.from_batches(pieces, self._schema).to_pandas(integer_object_nulls=True)
        # pandas stores an index of evenly spaced numbers as their range, which Arrow drops from a part.
        for index in (self._schema.pandas_metadata or {}).get("index_columns", []):
            if isinstance(index, dict) and index.get("name") is not None:
                whole = pd.RangeIndex(index["start"], index["stop"], index["step"], name=index["name"])
                if len(whole) >= done + len(frame):
                    frame.index = whole[done : done + len(frame)]
        return frame

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            raise InputError(
                f"{self._file.path}: cannot be read ({error}).\nCopy or export it again."
            ) from None
