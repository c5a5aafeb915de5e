"""The cells of a text file or a sheet, held in Arrow so that large tables stay small and quick."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmvs_dist.data.raw import pieces

Record = tuple[int, list[str]]  # a row's number in its file, and its cells
_BATCH_CELLS = 200_000


@dataclass(frozen=True)
class Grid:
    """Rows of trimmed text, which may differ in length."""

    cells: pa.Array  # row after row
    starts: NDArray[np.int64]  # row i is cells[starts[i]:starts[i] + widths[i]]
    widths: NDArray[np.int64]
    filled: NDArray[np.int64]  # the number of cells that are not empty
    extents: NDArray[np.int64]  # the width without empty cells at the end
    positions: NDArray[np.int64]  # the line or row number in the source
    unit: Literal["line", "row"]

    @classmethod
    def from_rows(cls, rows: Iterable[Record], unit: Literal["line", "row"]) -> "Grid":
        """From (number, cells) pairs, each with at least one cell."""
        positions: list[int] = []
        lengths: list[int] = []
        chunks = [pa.array([], pa.large_string())]
        for batch in _batched(rows):
            positions += [position for position, _ in batch]
            lengths += [len(cells) for _, cells in batch]
            nested = pa.array([cells for _, cells in batch], pa.list_(pa.large_string()))
            chunks.append(pc.utf8_trim_whitespace(nested.flatten()))
        cells = pa.concat_arrays(chunks)
        widths = np.array(lengths, dtype=np.int64)
        starts = np.cumsum(widths) - widths
        used = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
        filled = np.add.reduceat(used, starts, dtype=np.int64)
        ends = np.maximum.reduceat(np.arange(1, len(used) + 1) * used, starts)
        return cls(cells, starts, widths, filled, np.maximum(ends - starts, 0), np.array(positions), unit)

    def row(self, index: int, width: int = 0) -> list[str]:
        """One row, padded with empty cells to at least `width`."""
        own = self.cells.slice(self.starts[index], self.widths[index])
        cells: list[str] = own.to_numpy(zero_copy_only=False).tolist()  # far quicker than to_pylist
        return cells + [""] * (width - len(cells))

    def column(self, position: int | NDArray[np.int64], rows: NDArray[np.int64]) -> pa.Array:
        """One column of the given rows, null where a cell is empty or absent."""
        cells = self.cells.take(pa.array(self.starts[rows] + position, mask=self.widths[rows] <= position))
        return pc.if_else(pc.equal(cells, ""), None, cells)

    def columns(self, count: int, rows: NDArray[np.int64]) -> list[pa.Array]:
        """The first `count` columns. Short ones are taken many at a time, since each call to Arrow costs."""
        found, step = [], max(1, _BATCH_CELLS // len(rows))
        for start in range(0, count, step):
            positions = np.arange(start, min(start + step, count))
            cells = self.column(positions.repeat(len(rows)), np.tile(rows, len(positions)))
            found += pieces(cells, len(rows))
        return found

    def where(self, index: int) -> str:
        return f"{self.unit} {self.positions[index]}"


def _batched(rows: Iterable[Record]) -> Iterator[list[Record]]:
    """A few rows at a time: as Python's strings, cells take several times the memory."""
    batch, cells = [], 0
    for row in rows:
        batch.append(row)
        cells += len(row[1])
        if cells >= _BATCH_CELLS:
            yield batch
            batch, cells = [], 0
    if batch:
        yield batch
