"""R's .rds and .RData files: their data frames, with factors, dates and haven's value labels."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.data.formats.frames import to_column
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.formats.sheets.workbook import choose_sheet
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable, pieces, unique_names
from dpmvs_dist.errors import InputError

SUFFIXES = (".rds", ".rda", ".rdata")
_BINARY = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0")


def recognised(start: bytes, suffix: str) -> bool:
    return bool(_BINARY.match(start) or (suffix in SUFFIXES and re.match(rb"A\r?\n[23]\r?\n", start)))


class RFile:
    streams = False

    def __init__(self, file: Opened, options: ColumnOptions) -> None:
        self._file, self._options = file, options
        self._reading = partial(file.read_as, "R data", "In R, save the data frame alone with saveRDS.")
        self._warnings: list[str] = []

    def size(self) -> Size:
        with self._reading():
            return Size(len(self._row_names), len(self._frame.value), unpacked=self._file.length())

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        whole = self._table
        step = rows or len(whole.positions)
        parts = zip(*(pieces(column.cells, step) for column in whole.columns), strict=True)
        for start, part in zip(range(0, len(whole.positions), step), parts, strict=True):
            columns = [replace(column, cells=own) for column, own in zip(whole.columns, part, strict=True)]
            yield RawTable(columns, whole.positions[start : start + step], warnings=list(whole.warnings))

    @cached_property
    def _table(self) -> RawTable:
        with self._reading():
            index = self._row_names
            names = self._value(_attributes(self._frame).get("names"))
            if not len(index) or not len(self._frame.value):
                raise InputError(f"{self._file.path}: the data frame is empty.\nGive it some data.")
            headers = [""] * len(self._frame.value) if names is None else [name or "" for name in names]
            columns = [
                column
                for header, vector in zip(headers, self._frame.value, strict=True)
                for column in self._columns(str(header), vector, len(index))
            ]
            if index.dtype.kind not in "iu":  # whole numbers are positions, perhaps left over from a filter
                columns.insert(0, replace(to_column("index", pd.Series(index)), declared="index"))
        unique = unique_names([column.name for column in columns], self._warnings)
        columns = [replace(column, name=name) for column, name in zip(columns, unique, strict=True)]
        return RawTable(columns, np.arange(1, len(index) + 1), warnings=self._warnings)

    @cached_property
    def _parsed(self) -> Any:
        from dpmvs_dist.data.formats.r_parser import parse  # rdata is slow to load

        with warnings.catch_warnings(action="ignore"):
            return parse(self._file.rewound().read())

    @cached_property
    def _frame(self) -> Any:
        """The data frame that is to be read. No other object is converted, and none is run."""
        top = self._parsed.object
        objects = _pairs(top) if top.info.type.name == "LIST" else {self._file.path.stem: top}
        if top.info.type.name == "VEC" and not self._is_frame(top):
            names = self._value(_attributes(top).get("names"))
            objects = dict(zip(map(str, () if names is None else names), top.value, strict=False))
        frames = [name for name, one in objects.items() if self._is_frame(one)]
        if not frames:
            raise InputError(
                f"{self._file.path}: it holds no data frame.\n"
                'In R, save one: saveRDS(as.data.frame(x), "table.rds")'
            )
        wanted = self._options.sheet
        return objects[choose_sheet(frames, wanted, self._file.path, self._warnings, "data frame")]

    @cached_property
    def _row_names(self) -> np.ndarray:
        names = self._value(_attributes(self._frame)["row.names"])
        if len(names) == 2 and np.ma.is_masked(names):
            return np.arange(1, abs(names[1]) + 1)
        return np.asarray(names)

    @cached_property
    def _converter(self) -> Any:
        from rdata.conversion import SimpleConverter

        encoding = self._options.encoding or self._parsed.extra.encoding or "utf-8"
        return SimpleConverter({}, default_encoding=encoding)

    def _value(self, node: Any) -> Any:
        """An object's plain content, whatever its class."""
        if node is None:
            return None
        plain = replace(node, attributes=None, info=replace(node.info, object=False))
        with warnings.catch_warnings(action="ignore"):  # rdata warns of every class that it does not convert
            return self._converter.convert(plain)

    def _texts(self, node: Any, attribute: str) -> list[str]:
        found = self._value(_attributes(node).get(attribute))
        return [] if found is None else np.asarray(found).tolist()

    def _is_frame(self, node: Any) -> bool:
        return node.info.type.name == "VEC" and "data.frame" in self._texts(node, "class")

    def _columns(self, name: str, node: Any, rows: int) -> list[RawColumn]:
        """A column; or several, if it is a matrix, as scale() makes."""
        if node.info.type.name == "VEC":
            self._warnings.append(f"column {quoted(name)} is a list in R, and is read as empty.")
            return [to_column(name, pd.Series(np.full(rows, np.nan)))]
        values = self._value(node)
        shape = [int(size) for size in self._texts(node, "dim")] or [len(values)]
        if shape[0] != rows or len(values) != np.prod(shape):
            raise InputError(
                f"{self._file.path}: column {quoted(name)} has {len(values):,} values for {rows:,} rows.\n"
                "In R, check the data frame with str(), or save it with write.csv."
            )
        parts = [values[start : start + rows] for start in range(0, len(values), rows)]
        names = [name] if len(parts) == 1 else [f"{name}.{k + 1}" for k in range(len(parts))]
        return [self._column(name, node, part) for name, part in zip(names, parts, strict=True)]

    def _column(self, name: str, node: Any, values: Any) -> RawColumn:
        classes, series = self._texts(node, "class"), _series(values)
        if "factor" in classes:
            levels = np.array([None, *self._texts(node, "levels")], dtype=object)
            column = to_column(name, pd.Series(levels[series.fillna(0).to_numpy(int)], dtype=object))
            order = tuple(str(level).strip() for level in levels if level is not None)
            column = replace(column, declared="ordinal" if "ordered" in classes else "nominal", order=order)
        elif "Date" in classes or "POSIXct" in classes:
            seconds = series.astype(float) * (86_400 if "Date" in classes else 1)
            dates = pd.to_datetime(seconds.where(seconds.abs() < 9e9), unit="s")
            column = replace(to_column(name, dates.dt.date if "Date" in classes else dates), declared="date")
        elif "integer64" in classes:
            whole = np.asarray(values).view(np.int64)
            column = to_column(name, pd.Series(pd.arrays.IntegerArray(whole, whole == -(2**63))))
        else:
            absent = series.isin(self._texts(node, "na_values"))
            if bounds := self._texts(node, "na_range"):
                absent |= series.between(*bounds).fillna(False)
            column = to_column(name, series.mask(absent))
        if (labels := _attributes(node).get("labels")) is not None:
            pairs = zip(self._texts(node, "labels"), self._texts(labels, "names"), strict=False)
            own: dict = {code: text.strip() for code, text in pairs if code is not None and code == code}
            column = replace(column, labels=own)
        return replace(column, title=" ".join(map(str, self._texts(node, "label"))))


def _series(values: Any) -> pd.Series:
    if values.dtype.kind in "bi":
        kind = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
        return pd.Series(kind(np.asarray(values), np.ma.getmaskarray(values)))
    if values.dtype.kind == "f":  # R's NA is a NaN that signals
        return pd.Series(np.where(np.isnan(values), np.nan, np.ma.filled(values, np.nan)))
    return pd.Series(values, dtype=object)


def _attributes(node: Any) -> dict[str, Any]:
    return _pairs(node.attributes)


def _pairs(node: Any) -> dict[str, Any]:
    """The objects of a pair list, by name."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[symbol.value.value.decode(errors="replace")], node = node.value
    return found
