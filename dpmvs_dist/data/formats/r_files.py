"""R's .rds and .RData files: their data frames, with factors, dates and haven's value labels."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.data.formats.frames import to_column
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.raw import RawColumn, RawTable, unique_names
from dpmvs_dist.errors import InputError

SUFFIXES = (".rds", ".rda", ".rdata")
_BINARY = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0")


def recognised(start: bytes, suffix: str) -> bool:
    return bool(_BINARY.match(start) or (suffix in SUFFIXES and re.match(rb"A\r?\n[23]\r?\n", start)))


@dataclass(frozen=True)
class _Object:
    """A parsed object. Only what is asked for is converted, and nothing is run."""

    node: Any
    converter: Any

    @property
    def is_list(self) -> bool:
        return bool(self.node.info.type.name == "VEC")

    @property
    def is_frame(self) -> bool:
        return self.is_list and "data.frame" in self.about("class")

    def content(self) -> Any:
        """Its plain content, whatever its class."""
        info = replace(self.node.info, object=False)
        return self.converter.convert(replace(self.node, attributes=None, info=info))

    def attribute(self, name: str) -> "_Object | None":
        node = _pairs(self.node.attributes).get(name)
        return node and _Object(node, self.converter)

    def about(self, name: str) -> list:
        found = self.attribute(name)
        content = found and found.content()
        return [] if content is None else np.ma.asarray(content).tolist()


def tables(file: Opened) -> Iterator[RawTable]:
    way_out = "In R, save the data frame alone with saveRDS."
    # rdata warns of every class that it does not convert.
    with file.read_as("R data", way_out), warnings.catch_warnings(action="ignore"):
        frame = _data_frame(file)
        vectors, index = frame.node.value, frame.about("row.names")
        rows = abs(index[1]) if len(index) == 2 and index[0] is None else len(index)  # R's short form of 1:n
        step = file.admit(Size(rows, len(vectors), unpacked=file.length()))
        if not rows or not len(vectors):
            raise InputError(f"{file.path}: the data frame is empty.\nGive it some data.")
        columns = [
            column
            for header, node in zip(frame.about("names") or [""] * len(vectors), vectors, strict=True)
            for column in _columns(header or "", replace(frame, node=node), rows, file)
        ]
        if not isinstance(index[-1], int):  # whole numbers are positions, perhaps left over from a filter
            columns.insert(0, replace(to_column("index", pd.Series(index)), declared="index"))
    names = unique_names([column.name for column in columns], file.warnings)
    columns = [replace(column, name=name) for column, name in zip(columns, names, strict=True)]
    return RawTable(columns, np.arange(1, rows + 1)).batches(step)


def _data_frame(file: Opened) -> _Object:
    from rdata.conversion import SimpleConverter  # slow to load

    from dpmvs_dist.data.formats.r_parser import parse

    parsed = parse(file.rewound().read())
    encoding = file.options.encoding or parsed.extra.encoding or "utf-8"
    top = _Object(parsed.object, SimpleConverter({}, default_encoding=encoding))
    nodes = _pairs(top.node) or {file.path.stem: top.node}
    if top.is_list and not top.is_frame:
        nodes = dict(zip(map(str, top.about("names")), top.node.value, strict=False))
    frames = {name: one for name, node in nodes.items() if (one := replace(top, node=node)).is_frame}
    if not frames:
        raise InputError(
            f'{file.path}: it holds no data frame.\nIn R, save one: saveRDS(as.data.frame(x), "table.rds")'
        )
    return frames[file.choose(list(frames), "data frame")]


def _columns(name: str, vector: _Object, rows: int, file: Opened) -> list[RawColumn]:
    """A column; or several, if it is a matrix, as scale() makes."""
    if vector.is_list:
        file.warnings.append(f"column {quoted(name)} is a list in R, and is read as empty.")
        return [to_column(name, pd.Series(np.full(rows, np.nan)))]
    values = vector.content()
    shape = vector.about("dim") or [len(values)]
    if shape[0] != rows or len(values) != np.prod(shape):
        raise InputError(
            f"{file.path}: column {quoted(name)} has {len(values):,} values for {rows:,} rows.\n"
            "In R, check the data frame with str(), or save it with write.csv."
        )
    parts = [values[start : start + rows] for start in range(0, len(values), rows)]
    names = [name] if len(parts) == 1 else [f"{name}.{k + 1}" for k in range(len(parts))]
    return [_column(name, vector, part) for name, part in zip(names, parts, strict=True)]


def _column(name: str, vector: _Object, values: Any) -> RawColumn:
    classes, series = vector.about("class"), _series(values)
    if "factor" in classes:
        levels = np.array([None, *vector.about("levels")], dtype=object)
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
        absent = series.isin(vector.about("na_values"))
        if bounds := vector.about("na_range"):
            absent |= series.between(*bounds).fillna(False)
        column = to_column(name, series.mask(absent))
    if labels := vector.attribute("labels"):
        pairs = zip(vector.about("labels"), labels.about("names"), strict=False)
        own: dict = {code: text.strip() for code, text in pairs if code is not None and code == code}
        column = replace(column, labels=own)
    return replace(column, title=" ".join(map(str, vector.about("label"))))


def _series(values: Any) -> pd.Series:
    if values.dtype.kind in "bi":
        kind = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
        return pd.Series(kind(np.asarray(values), np.ma.getmaskarray(values)))
    if values.dtype.kind == "f":  # R's NA is a NaN that signals
        return pd.Series(np.where(np.isnan(values), np.nan, np.ma.filled(values, np.nan)))
    return pd.Series(values, dtype=object)


def _pairs(node: Any) -> dict[str, Any]:
    """The objects of a pair list, by name."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[symbol.value.value.decode(errors="replace")], node = node.value
    return found
