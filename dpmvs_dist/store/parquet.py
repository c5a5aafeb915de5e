"""Draws and chain states as Parquet bytes, and back.

Actors encode them. Arrays are built from their buffers, since `pyarrow.array` would import pandas.
"""

import base64
from collections.abc import Iterator, Sequence, Sized
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from dpmvs_dist.sampler.records import WATCHED_ROWS, ChainState, Draws

LABELS_PER_BATCH = 4_000_000
_WIDE = 1000  # columns
_EVERY = b"dpmvs_every_iteration"
_NOT_SCALARS = ("chain", "iteration", "warmup", "gamma", "phi")
# A Parquet page holds under 2 GB, which a latent table can pass, so a large array takes several rows.
_PIECE_BYTES = 1 << 20
_STATE = pa.schema(
    {"name": pa.string(), "dtype": pa.string(), "shape": pa.list_(pa.int64()), "data": pa.large_binary()}
)


def table_bytes(table: pa.Table, **options: Any) -> bytes:
    sink = pa.BufferOutputStream()
    if table.num_columns > _WIDE:  # each column's dictionary and statistics would cost more than its cells
        options = {"use_dictionary": False, "write_statistics": False} | options
    pq.write_table(table, sink, compression="zstd", **options)
    return sink.getvalue().to_pybytes()


def open_bytes(content: bytes) -> pq.ParquetFile:
    return pq.ParquetFile(pa.BufferReader(content))


def encode_draws(chain: int, draws: Draws) -> bytes:
    # The labels' type depends on the table alone, so that every file of a run has one schema.
    label_type = np.int16 if draws.phi.shape[1] <= np.iinfo(np.int16).max else np.int32
    columns = {
        "chain": _column(np.full(len(draws), chain, dtype=np.int32)),
        "iteration": _column(draws.iteration),
        "warmup": _column(draws.warmup),
        **{name: _column(values) for name, values in draws.scalars.items()},
        "gamma": _lists(draws.gamma),
        "phi": _lists(draws.phi.astype(label_type, copy=False)),
    }
    table, sink = pa.Table.from_arrays(list(columns.values()), list(columns)), pa.BufferOutputStream()
    dictionary, statistics = ["chain", "phi.list.element"], ["chain", "iteration", "warmup"]
    with pq.ParquetWriter(
        sink, table.schema, compression="zstd", use_dictionary=dictionary, write_statistics=statistics
    ) as writer:
        writer.write_table(table)
        if draws.every is not None:  # in the footer, where readers of the dataset do not meet it
            writer.add_key_value_metadata({_EVERY: base64.b64encode(encode_draws(chain, draws.every))})
    return sink.getvalue().to_pybytes()


def decode_draws(content: bytes, n_rows: int) -> Iterator[Draws]:
    file, every = open_bytes(content), None
    if footer := (file.metadata.metadata or {}).get(_EVERY):
        every = Draws.join(list(decode_draws(base64.b64decode(footer), WATCHED_ROWS)))
    if every is not None and not file.metadata.num_rows:
        yield replace(every[:0], phi=np.zeros((0, n_rows), dtype=every.phi.dtype), every=every)
    for batch in file.iter_batches(max(1, LABELS_PER_BATCH // n_rows), use_threads=False):
        scalars = {name: _array(batch[name]) for name in batch.schema.names if name not in _NOT_SCALARS}
        gamma, phi = (_array(batch[name].flatten()).reshape(len(batch), -1) for name in ("gamma", "phi"))
        yield Draws(_array(batch["iteration"]), _array(batch["warmup"]), scalars, gamma, phi, every)
        every = None if every is None else every[:0]  # the first batch carries it all


def encode_state(state: ChainState, run_id: str) -> bytes:
    """Each array's bytes as they are, so that no value is converted on the way."""
    rows = []
    for name, array in state.items():
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        layout = (name.encode(), array.dtype.str.encode(), array.shape)
        for start in range(0, max(len(data), 1), _PIECE_BYTES):
            rows.append((*layout, data[start : start + _PIECE_BYTES]))
    names, types, shapes, pieces = zip(*rows, strict=True)
    sizes = _column(np.array([size for shape in shapes for size in shape], dtype=np.int64))
    columns = [
        _joined(names, pa.string(), np.int32),
        _joined(types, pa.string(), np.int32),
        pa.ListArray.from_arrays(_column(_offsets(shapes, np.int32)), sizes),
        _joined(pieces, pa.large_binary(), np.int64),
    ]
    table = pa.Table.from_arrays(columns, schema=_STATE.with_metadata({"run": run_id}))
    return table_bytes(table, use_dictionary=False, write_statistics=False, row_group_size=256)


def decode_state(content: bytes) -> tuple[ChainState, str]:
    """The state, and the identity of the run that wrote it."""
    table = open_bytes(content).read(use_threads=False)
    state = {}
    for name, group in groupby(table.to_pylist(), key=lambda row: row["name"]):
        rows = list(group)
        data = bytearray().join(row["data"] for row in rows)
        state[name] = np.frombuffer(data, rows[0]["dtype"]).reshape(rows[0]["shape"])
    return state, table.schema.metadata[b"run"].decode()


def _lists(matrix: NDArray[Any]) -> pa.Array:
    offsets = np.arange(len(matrix) + 1, dtype=np.int32) * matrix.shape[1]
    return pa.ListArray.from_arrays(_column(offsets), _column(matrix.ravel()))


def _column(values: NDArray[Any]) -> pa.Array:
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])


def _offsets(items: Sequence[Sized], dtype: type) -> NDArray[Any]:
    return np.cumsum([0, *map(len, items)], dtype=dtype)


def _joined(items: Sequence[bytes | memoryview], kind: pa.DataType, offset_type: type) -> pa.Array:
    buffers = [None, pa.py_buffer(_offsets(items, offset_type)), pa.py_buffer(b"".join(items))]
    return pa.Array.from_buffers(kind, len(items), buffers)


def _array(column: pa.Array) -> NDArray[Any]:
    return column.to_numpy(zero_copy_only=False, writable=True)
