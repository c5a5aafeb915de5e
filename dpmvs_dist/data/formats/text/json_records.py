"""JSON: an object on each line, an array of objects, or an object of columns."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.formats.text.encoding import decoded_lines, read_lines, stated_encoding
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.reading.raw import RawTable
from dpmvs_dist.errors import InputError

Record = tuple[int, dict[str, Any]]  # its line or row, and its cells by name
_START = re.compile(r'\s*(\[\s*)?\{\s*"(\\.|[^"\\])*"\s*:')
_LINES = re.compile(r"\s*\{.*\}[ \t]*\n\s*\{")
_WAY_OUT = "Give an object for each case, one a line or all in an array; or save the table as CSV."


def recognised(text: str, suffix: str) -> bool:
    return suffix in (".json", ".jsonl", ".ndjson") or _START.match(text) is not None


class JsonFile:
    def __init__(self, file: Opened, options: ColumnOptions) -> None:
        self._file, self._encoding = file, options.encoding
        self._warnings: list[str] = []
        lines = read_lines(file, stated_encoding(file, options.encoding) or "utf-8", "replace", cut=True)
        self.streams = _LINES.match("".join(islice(filter(str.strip, lines), 2))) is not None

    def size(self) -> Size:
        rows, names = self._outline
        return Size(rows, len(names), unpacked=self._file.length())

    def width(self) -> int:
        return len(self._outline[1])

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        keys, records = self._outline[1], self._records()
        if not keys:
            raise InputError(f"{self._file.path}: there is no table here.\n{_WAY_OUT}")
        while batch := list(islice(records, rows)):
            cells = {key: pd.Series([record.get(key) for _, record in batch], dtype=object) for key in keys}
            table = read_frame(pd.DataFrame(cells))
            table.warnings[:0] = dict.fromkeys(self._warnings)
            positions = np.array([number for number, _ in batch])
            yield replace(table, positions=positions, unit="line" if self.streams else "row")

    @cached_property
    def _outline(self) -> tuple[int, list[str]]:
        """The number of records, and every key that any of them has."""
        keys: dict[str, Any] = {}
        rows = 0
        for _, record in self._records():
            keys.update(record)
            rows += 1
        return rows, list(keys)

    def _records(self) -> Iterator[Record]:
        if not self.streams:
            return iter(self._document)
        lines = enumerate(decoded_lines(self._file, self._encoding, self._warnings), 1)
        return ((n, self._flat(self._parsed(line, n), f"line {n}")) for n, line in lines if line.strip())

    @cached_property
    def _document(self) -> list[Record]:
        limits.check_held(str(self._file.path), Size(unpacked=self._file.length()))
        encoding = stated_encoding(self._file, self._encoding) or "utf-8"
        rows = _rows(self._parsed("".join(read_lines(self._file, encoding, "strict", cut=True)), 1))
        return [(number, self._flat(row, f"row {number}")) for number, row in enumerate(rows, 1)]

    def _parsed(self, text: str, line: int) -> Any:
        try:
            return json.loads(text.rstrip())
        except (ValueError, RecursionError) as error:
            place, cause = line + getattr(error, "lineno", 1) - 1, getattr(error, "msg", error)
            raise InputError(
                f"{self._file.path}, line {place}: this is not JSON ({cause}).\n{_WAY_OUT}"
            ) from None

    def _flat(self, record: Any, where: str) -> dict[str, Any]:
        if not isinstance(record, dict):
            raise InputError(f"{self._file.path}, {where}: this is not an object with names.\n{_WAY_OUT}")
        return dict(_cells(record, ""))


def _cells(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """An inner object gives names such as scores.verbal, and an array a list of choices."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{key}.")
        else:
            yield prefix + key, "; ".join(map(str, value)) if isinstance(value, list) else value


def _rows(document: Any) -> list[Any]:
    """The cases of a whole document, in the layouts that pandas and R write."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    values = list(document.values())
    split = all(isinstance(document.get(key), list) for key in ("columns", "data"))
    if split and all(
        isinstance(row, list) and len(row) == len(document["columns"]) for row in document["data"]
    ):
        return [dict(zip(map(str, document["columns"]), row, strict=True)) for row in document["data"]]
    tables = [one for one in values if isinstance(one, list) and one and isinstance(one[0], dict)]
    if len(tables) == 1:
        return tables[0]
    if values and all(isinstance(one, list) and len(one) == len(values[0]) for one in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if values and all(isinstance(one, dict) for one in values):
        inner = list(dict.fromkeys(key for one in values for key in one))
        # Either set of keys could name the columns. There are mostly more cases than those.
        if len(inner) > len(values):
            return [{"index": key} | {name: one.get(key) for name, one in document.items()} for key in inner]
        return [{"index": key} | one for key, one in document.items()]
    return [document]
