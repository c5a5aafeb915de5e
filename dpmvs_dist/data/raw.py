"""A table as its source holds it, before any column has a kind."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmvs_dist.data.names import quoted, tidy


@dataclass(frozen=True)
class RawColumn:
    """A column's cells, with whatever the source says about them."""

    name: str
    cells: pa.Array  # trimmed text or float64; null where the source has nothing
    declared: Literal["date", "index", "annotation", "boolean", "ordinal", "nominal", "duration"] | None = (
        None
    )
    labels: dict[float, str] | dict[str, str] = field(default_factory=dict)  # value labels, by code
    order: tuple[str, ...] = ()  # the source's own order of the levels
    title: str = ""  # the source's description of the column
    single: bool = False  # stored in single precision

    @property
    def is_text(self) -> bool:
        return not pa.types.is_floating(self.cells.type)

    @property
    def declares_levels(self) -> bool:
        return bool(self.labels) or self.declared in ("ordinal", "nominal")


@dataclass
class RawTable:
    """Columns of equal length, and how to point the user to a row."""

    columns: list[RawColumn]
    positions: NDArray[np.int64]  # each row's number in the source
    unit: Literal["line", "row", "case"] = "row"  # a case is a column of the source
    separator: str | None = None  # of a text file; it bears on what 1,234 means
    warnings: list[str] = field(default_factory=list)
    left_out: frozenset[str] = frozenset()  # columns of a transposed source that are not among its cases
    places: list[int] = field(default_factory=list)  # of a grid: each column's position in it, from 0
    obstacle: str | None = None  # why it cannot be fitted, if reading has shown that
    variables_in_rows: bool = False  # as the format says
    annotation_rows: int = 0  # how many of the first such variables only describe the cases

    def where(self, row: int) -> str:
        if self.unit == "case" and self.columns[0].declared == "index":
            return f"case {quoted(self.columns[0].cells[row].as_py())}"
        return f"{self.unit} {self.positions[row]}"

    def batches(self, rows: int | None) -> Iterator["RawTable"]:
        """Its parts of so many `rows`, or else itself."""
        if rows is None:
            yield self
            return
        for part in np.split(np.arange(len(self.positions)), range(rows, len(self.positions), rows)):
            columns = [replace(column, cells=column.cells.take(part)) for column in self.columns]
            yield replace(self, columns=columns, positions=self.positions[part], warnings=[*self.warnings])


def pieces(cells: pa.Array, length: int) -> list[pa.Array]:
    """Consecutive parts, each a copy: Arrow 17's if_else garbles text that is a slice of a longer array."""
    return [pa.concat_arrays([cells.slice(start, length)]) for start in range(0, len(cells), length)]


def unique_names(headers: list[str], warnings: list[str]) -> list[str]:
    """A name of its own for every column: blank ones are numbered, and repeats get a suffix."""
    given = [tidy(header) for header in headers]
    taken = set(given)
    names: dict[str, None] = {}
    last: dict[str, int] = {}  # each repeated name's latest suffix
    for position, header in enumerate(given, 1):
        name = header
        if not header or header in names:
            stem = header or "column"
            number = last.get(header, 2) if header else position
            while (name := f"{stem}_{number}") in taken:
                number += 1
            taken.add(name)
            if header:
                last[header] = number
                warnings.append(
                    f"the name {quoted(header)} repeats; column {position} is now {quoted(name)}."
                )
        names[name] = None
    return list(names)


def matches(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def to_text(cells: pa.Array) -> pa.Array:
    """Cells as text, with whole numbers written in full."""
    if not pa.types.is_floating(cells.type):
        return cells
    return pa.array(
        [None if cell is None else cell_text(cell) for cell in cells.to_pylist()], pa.large_string()
    )


def cell_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
