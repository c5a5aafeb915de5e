"""A table with a decision for every column: what the rest of the package knows as the data."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dpmvs_dist.data.artefacts.search import artefact_warnings, find_suspects, worth_testing
from dpmvs_dist.data.artefacts.suspect import Suspect, Table
from dpmvs_dist.data.column import CodedColumn, Column, TakenCode
from dpmvs_dist.data.formats.source import Source, read_batches, read_raw
from dpmvs_dist.data.names import counted, listing, quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.prepare import encode
from dpmvs_dist.data.prepare.encode import Cuts
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.data.reading import counts, one_hot
from dpmvs_dist.data.reading.cells import ReadColumn, from_stored, number_cells
from dpmvs_dist.data.reading.new_rows import NewRows
from dpmvs_dist.data.table import read_columns
from dpmvs_dist.errors import InputError

MIN_ROWS = 3
_METADATA_KEY = b"dpmvs_dist"
_STORED_BESIDE = ("warnings", "source_name", "transposed", "counts_column")


def read_dataset(source: Source, options: ColumnOptions | None = None) -> "Dataset":
    """Read a table that is to be fitted."""
    dataset = inspect_table(source, options)
    if obstacle := dataset.obstacle():
        raise InputError(obstacle)
    return dataset


def read_cases(source: Source, options: ColumnOptions) -> tuple[RawTable, ColumnOptions, str]:
    """The source's cells with a row for each case, the options that then hold, and the source's name."""
    table, name = read_raw(source, options)
    if options.counts is not None:
        table, options = counts.expanded(table, options)
    return table, options, name


def inspect_table(source: Source, options: ColumnOptions | None = None) -> "Dataset":
    """Read a table, even one with too little in it to fit."""
    table, options, name = read_cases(source, options or ColumnOptions())
    columns, id_column = read_columns(table, options, name)
    dataset = _assemble(table, columns, id_column, table.warnings, name)
    dataset.counts_column, dataset.refusal = options.counts, table.obstacle
    dataset.taken_codes = tuple(code for read in columns for code in read.taken)
    vars(dataset)["cells"] = [read.cells for read in columns if read.cells]  # as the frame would give them
    dataset.warnings += artefact_warnings(dataset.suspects())
    return dataset


@dataclass(eq=False)
class Dataset:
    """The table as read, and how each column enters the model."""

    of_scores: ClassVar[bool] = False  # whether its variables are another table's scores

    # Every row and column. Numbers are numbers, except in a column with cells such as <0.5; missing codes
    # are gone; levels have one spelling; an id is exactly as written.
    frame: pd.DataFrame = field(repr=False)
    columns: list[Column] = field(repr=False)
    id_column: str | None
    warnings: list[str]
    source_name: str
    first_row: int = 1  # of a batch, its first row's number in the whole table
    transposed: bool = False  # its rows were the source's columns
    counts_column: str | None = None  # by which each row of the source became that many rows here
    refusal: str | None = None  # why it cannot be fitted, if reading has shown that
    taken_codes: tuple[TakenCode, ...] = ()  # numbers that were read as missing though no option named them

    @property
    def n_rows(self) -> int:
        return len(self.frame)

    @cached_property
    def variables(self) -> list[Column]:
        """The modelled columns, in the order of the latent table."""
        return [column for column in self.columns if column.modelled]

    @property
    def is_items(self) -> bool:
        """Whether every variable has levels, as in a latent class analysis."""
        return all(column.levels and not column.family for column in self.variables)

    @cached_property
    def covariates(self) -> list[Column]:
        """The columns to adjust for."""
        return [column for column in self.columns if column.adjusts]

    @property
    def id_name(self) -> str:
        return self.id_column or "row"

    @property
    def ids(self) -> pd.Series:
        """Each row's id, or its number from 1."""
        if self.id_column is None:
            return pd.Series(self.first_row + np.arange(self.n_rows), name=self.id_name)
        return self.frame[self.id_column]

    @cached_property
    def cells(self) -> list[CodedColumn]:
        frame = (
            self.frame
            if len(self.columns) == self.frame.shape[1]
            else self.frame[[c.name for c in self.variables]]
        )
        plain, marks = _plain_numbers(frame), np.zeros(self.n_rows, np.int8)
        return [
            number_cells(column, plain[column.name].astype(np.float64, copy=False), marks)
            if column.name in plain and not column.has_text_levels
            else from_stored(column, self.frame[column.name])
            for column in self.variables
        ]

    def obstacle(self) -> str | None:
        """Why the table cannot be fitted, if it cannot."""
        if self.refusal:
            return self.refusal
        rows = int((~self.missing()).any(axis=1).sum()) if self.variables else self.n_rows
        if rows < MIN_ROWS:
            return (
                f"{self.source_name}: {counted(rows, 'row')} of data cannot be clustered.\n"
                f"Give at least {MIN_ROWS}; finding groups usually takes dozens."
            )
        if not self.variables:
            reasons = listing([f"{quoted(column.name)} ({column.reason})" for column in self.columns])
            return (
                f"{self.source_name}: no column is left to model. Set aside: {reasons}.\n"
                "Check the separator and the header, or give a column a kind with --continuous or --nominal."
            )
        return None

    def suspects(self, first: Sequence[str] = ()) -> list[Suspect]:
        """What might be taken for groups. Of a very wide table, the `first` variables are surely tested."""
        columns = worth_testing(self.columns, first)
        own = self if len(columns) == len(self.columns) else replace(self, columns=columns)
        if own.obstacle():
            return []
        exact, copied = own.censoring() == 0, self.counts_column is not None
        return find_suspects(Table(self.frame, columns, own.values(), exact, self.id_column, copied))

    def values(self) -> pd.DataFrame:
        """The variables in the user's units: a censored cell is its limit, and a missing one NaN.

        A column with levels holds members of `Column.levels`: floats if those are numbers.
        """
        data = {}
        for column, cells in zip(self.variables, self.cells, strict=True):
            if column.has_text_levels:
                data[column.name] = np.array([*column.levels, np.nan], dtype=object)[
                    encode.level_codes(cells)
                ]
            else:
                data[column.name] = encode.scores(column, cells)
        return pd.DataFrame(data)

    def codes(self) -> NDArray[np.int64]:
        """(n, p): each cell's position in its column's levels; −1 if missing, or if continuous."""
        pairs = zip(self.variables, self.cells, strict=True)
        none = np.full(self.n_rows, -1)
        return np.column_stack(
            [encode.level_codes(cells) if column.levels else none for column, cells in pairs]
        )

    def coded(self) -> NDArray[np.float64]:
        """(n, p): each cell as `CodedColumn.values` has it."""
        return np.column_stack([cells.values for cells in self.cells])

    def censoring(self) -> NDArray[np.int8]:
        """(n, p): −1 if left-censored, +1 if right-censored, otherwise 0."""
        return np.column_stack([cells.censoring for cells in self.cells])

    def missing(self) -> NDArray[np.bool_]:
        return np.ascontiguousarray(np.isnan([cells.values for cells in self.cells]).T)

    def latent(self, cuts: Cuts, exact: bool = False) -> LatentTable:
        """Each cell's range. With `exact`, ordinal and censored cells are points (the paper's DPM-cont)."""
        return encode.latent_table(self.variables, self.cells, cuts, exact)

    def like(self, source: Source, options: ColumnOptions | None = None) -> "Dataset":
        """New rows, with this table's kinds, scaling, levels and cuts. `options` says how to open a file."""
        return next(self.batches_like(source, options, whole=True))

    def batches_like(
        self, source: Source, options: ColumnOptions | None = None, whole: bool = False
    ) -> Iterator["Dataset"]:
        """As `like`, a batch at a time. Each batch has the warnings of all the rows so far."""
        options = options or ColumnOptions()
        reader, first = NewRows(self.columns, options.decimal), 1
        for table, name in read_batches(source, options, [c.name for c in self.columns if c.used], whole):
            columns = reader.read(table)
            has_id = any(read.column.name == self.id_column for read in columns)
            batch = _assemble(table, columns, self.id_column if has_id else None, reader.warnings(), name)
            yield replace(batch, first_row=first)
            first += batch.n_rows

    def complete(self, latent: NDArray[np.float64], cuts: Cuts) -> pd.DataFrame:
        """The frame with the variables' missing cells filled from (n, q) latent values."""
        return self.filled(self.from_latent(latent, cuts))

    def from_latent(self, latent: NDArray[np.float64], cuts: Cuts) -> NDArray[np.float64]:
        """As `coded`, with each missing cell from (n, q) latent values."""
        coded, start = self.coded(), 0
        for j, column in enumerate(self.variables):
            if (missing := np.isnan(coded[:, j])).any():
                coded[missing, j] = encode.from_latent(
                    column, latent[missing, start : start + column.width], cuts
                )
            start += column.width
        return coded

    def filled(self, coded: NDArray[np.float64]) -> pd.DataFrame:
        """The frame with the variables' missing cells taken from (n, p) `coded` ones."""
        filled = dict(self.frame.items())
        for column, cells, values in zip(self.variables, self.cells, coded.T, strict=True):
            if not cells.observed.all():
                own = column.on_circle(values[~cells.observed])
                filled[column.name] = _filled(column, self.frame[column.name], cells, own)
            if column.indicators:
                filled |= one_hot.filled(column, filled.pop(column.name), self.frame)
        if self.counts_column is not None:
            filled[self.counts_column] = pd.Series(1, self.frame.index)  # each case now has its own row
        return pd.DataFrame(filled)

    def by_source_row(self, memberships: pd.DataFrame) -> pd.DataFrame:
        """A table of memberships with one line for each row of the source, though it stood for many cases."""
        if self.counts_column is None:
            return memberships
        return counts.collapsed(memberships, self.frame[self.counts_column].to_numpy(np.int64))

    def to_stored(self) -> tuple[pa.Table, list[dict[str, Any]]]:
        plain, names = _plain_numbers(self.frame), self.frame.columns.tolist()
        others = pa.Table.from_pandas(self.frame[[n for n in names if n not in plain]], preserve_index=False)
        arrays = [pa.array(plain[n], from_pandas=True) if n in plain else others[n] for n in names]
        about = {key: getattr(self, key) for key in _STORED_BESIDE}
        about["taken_codes"] = [asdict(code) for code in self.taken_codes]
        description = [
            column.to_json() | {"labels_rows": column.name == self.id_column} for column in self.columns
        ]
        metadata = {**others.schema.metadata, _METADATA_KEY: json.dumps(about)}
        return pa.Table.from_arrays(arrays, names, metadata=metadata), description

    @classmethod
    def from_stored(cls, table: pa.Table, description: list[dict[str, Any]]) -> "Dataset":
        about = json.loads((table.schema.metadata or {}).get(_METADATA_KEY, "{}"))
        columns = [Column.from_json(one) for one in description]
        taken = tuple(TakenCode(**code) for code in about.get("taken_codes", ()))
        id_column = next((one["name"] for one in description if one["labels_rows"]), None)
        known: dict[str, Any] = {"warnings": [], "source_name": ""} | {
            key: about[key] for key in _STORED_BESIDE if key in about
        }
        return cls(table.to_pandas(), columns, id_column, taken_codes=taken, **known)

    def fingerprint(self) -> str:
        """A hash of the ids and of all that the model sees, whatever the format of the file."""
        digest = hashlib.sha256(json.dumps(self.ids.astype("string").fillna("").tolist()).encode())
        for column, cells in zip(self.variables, self.cells, strict=True):
            digest.update(json.dumps([column.name, column.kind, column.levels, column.log]).encode())
            digest.update(np.where(cells.observed, cells.values + 0.0, np.inf).astype("<f8").tobytes())
            digest.update(cells.censoring.tobytes())
        return digest.hexdigest()


def _assemble(
    table: RawTable, columns: list[ReadColumn], id_column: str | None, warnings: list[str], name: str
) -> Dataset:
    frame = pd.DataFrame({read.column.name: read.held for read in columns})
    return Dataset(
        frame, [read.column for read in columns], id_column, warnings, name, transposed=table.unit == "case"
    )


def _plain_numbers(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """The columns that NumPy holds as numbers, taken together: pandas is slow to hand out one at a time."""
    found: dict[str, np.ndarray] = {}
    for kind in (np.dtype("float64"), np.dtype("int64")):
        part = frame.iloc[:, [j for j, dtype in enumerate(frame.dtypes) if dtype == kind]]
        found.update(zip(part.columns.tolist(), np.ascontiguousarray(part.to_numpy(kind).T), strict=True))
    return found


def _filled(column: Column, stored: pd.Series, cells: CodedColumn, values: NDArray[np.float64]) -> pd.Series:
    new: list[Any] = [column.levels[int(code)] for code in values] if column.levels else values.tolist()
    if stored.dtype.kind == "b":
        new = [level == "True" for level in new]
    elif stored.dtype.kind not in "iuf":
        new = [str(value) for value in new]
    filled = stored.copy()
    filled[~cells.observed] = new
    whole = column.levels and all(isinstance(level, int) for level in column.levels)
    return filled.astype("int64") if whole and filled.dtype.kind == "f" and not (filled % 1).any() else filled
