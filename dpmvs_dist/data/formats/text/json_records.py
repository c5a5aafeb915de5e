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
from dpmvs_dist.data.formats.text.encoding import Text
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

Record = tuple[int, dict[str, Any]]  # its line or row, and its cells by name
_START = re.compile(r'\s*(\[\s*)?\{\s*"(\\.|[^"\\])*"\s*:')
_LINES = re.compile(r"\s*\{.*\}[ \t]*\n\s*\{")
_VARIABLE = re.compile(r"(?i)([fgqvx]|var|col|item|gene|feature|probe|otu|ens[a-z]+)[ _.-]?\d+")
_WAY_OUT = "Give an object for each case, one a line or all in an array; or save the table as CSV."


def recognised(text: str, suffix: str) -> bool:
    return suffix in (".json", ".jsonl", ".ndjson") or _START.match(text) is not None


class JsonFile:
    def __init__(self, text: Text) -> None:
        self._text, self._file, self._warnings = text, text.file, text.warnings
        self.streams = _LINES.match("".join(islice(filter(str.strip, text.lines(cut=True)), 2))) is not None

    def size(self) -> Size:
        rows, names = self._outline
        return Size(rows, len(names), unpacked=self._file.length())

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
        lines = enumerate(self._text.lines(), 1)
        return ((n, self._flat(self._parsed(line, n), f"line {n}")) for n, line in lines if line.strip())

    @cached_property
    def _document(self) -> list[Record]:
        limits.check_held(str(self._file.path), Size(unpacked=self._file.length()))
        rows = _rows(self._parsed("".join(self._text.lines(cut=True)), 1), self._warnings)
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


def _rows(document: Any, warnings: list[str]) -> list[Any]:
    """The cases of a whole document, in the layouts that pandas and R write."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    values = list(document.values())
    split = all(isinstance(document.get(key), list) for key in ("columns", "data"))
    if split and all(
        isinstance(row, list) and len(row) == len(document["columns"]) for row in document["data"]
    ):
        rows = [dict(zip(map(str, document["columns"]), row, strict=True)) for row in document["data"]]
        ids = document.get("index")
        if not isinstance(ids, list) or len(ids) != len(rows) or ids == list(range(len(rows))):
            return rows
        return [{"index": label} | row for label, row in zip(ids, rows, strict=True)]
    tables = [one for one in values if isinstance(one, list) and one and isinstance(one[0], dict)]
    if len(tables) == 1:
        return tables[0]
    if values and all(isinstance(one, list) and len(one) == len(values[0]) for one in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if values and all(isinstance(one, dict) for one in values):
        inner = list(dict.fromkeys(key for one in values for key in one))
        if _holds_columns(document, inner, warnings):
            return [{"index": key} | {name: one.get(key) for name, one in document.items()} for key in inner]
        return [{"index": key} | one for key, one in document.items()]
    return [document]


def _holds_columns(document: dict[str, dict[str, Any]], inner: list[str], warnings: list[str]) -> bool:
    """Whether an object of objects has one for each column, as pandas writes it by default, or each case."""
    outer = list(document)
    by_outer = [[one.get(key) for key in inner] for one in document.values()]
    mixed = [sum(map(_is_mixed, lines)) for lines in (by_outer, zip(*by_outer, strict=True))]
    if all(key.isdigit() for key in inner) and not all(key.isdigit() for key in outer):
        return True
    if min(mixed) == 0 < max(mixed):  # a column holds one type, and a case may hold several
        return mixed[0] == 0
    if len(outer) <= len(inner):
        return True
    stems = [{re.sub(r"\d+", "", key) for key in keys} for keys in (outer, inner)]
    serial = len(stems[0]) == 1 < len(stems[1]) and not _VARIABLE.fullmatch(outer[0])
    columns = not (serial or (stems[0] == {""} and stems[1] != {""}))
    warnings.append(
        f"the file does not say which keys name the cases. {quoted((inner if columns else outer)[0])} was "
        "taken as a case; if it is a variable, pass --transpose."
    )
    return columns


def _is_mixed(cells: Sequence[Any]) -> bool:
    return len({isinstance(cell, str) for cell in cells if cell is not None}) > 1
