"""Weka's and OpenML's ARFF, dense or sparse. SciPy's reader takes neither sparse rows nor strings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from dpmvs_dist.data.formats.rows.grid import Grid
from dpmvs_dist.data.formats.text.encoding import Text
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.data.raw import RawColumn, RawTable, unique_names
from dpmvs_dist.errors import InputError

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*\}}|\w+)")
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[,{{}}]|[^\s,{{}}%]+")
_WEIGHTS = "the weights in braces after its rows are not used."
_NUMERIC = ("numeric", "real", "integer")


def recognised(text: str) -> bool:
    first = next((line for line in map(str.strip, text.splitlines()) if line and line[0] != "%"), "")
    return re.match(r"(?i)@(relation|attribute)\s", first) is not None


@dataclass(frozen=True)
class _Attribute:
    name: str
    kind: str
    levels: tuple[str, ...] = ()

    @property
    def unwritten(self) -> str:
        """What a sparse row means by leaving it out."""
        return self.levels[0] if self.levels else "0" if self.kind in _NUMERIC else ""


class ArffFile:
    streams = True

    def __init__(self, text: Text) -> None:
        self._text, self._file, self._warnings = text, text.file, text.warnings
        self._attributes: list[_Attribute] = []
        for number, line in self._lines():
            if line.lower().startswith("@data"):
                self._data_line = number
                return
            if line.lower().startswith("@attribute"):
                self._attributes.append(self._attribute(number, line))
        raise InputError(f"{text.file.path}: this ARFF file has no @data line.\nCopy or export it again.")

    def size(self) -> Size:
        rows = sum(number > self._data_line for number, _ in self._lines())
        return Size(rows, len(self._attributes), unpacked=self._file.length())

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        records = ((n, self._cells(n, line)) for n, line in self._lines() if n > self._data_line)
        unique = unique_names([attribute.name for attribute in self._attributes], self._warnings)
        if not unique or (first := next(records, None)) is None:
            raise InputError(f"{self._file.path}: there are no rows of data.\nExport the table again.")
        while first is not None:
            grid = Grid.from_rows(chain([first], islice(records, rows and rows - 1)), "line")
            cells = grid.columns(len(unique), np.arange(len(grid.positions)))
            columns = [_column(*each) for each in zip(unique, cells, self._attributes, strict=True)]
            yield RawTable(columns, grid.positions, "line", ",", list(dict.fromkeys(self._warnings)))
            first = next(records, None)

    def _lines(self) -> Iterator[tuple[int, str]]:
        lines = enumerate(map(str.strip, self._text.lines()), 1)
        return ((number, line) for number, line in lines if line and line[0] != "%")

    def _attribute(self, number: int, line: str) -> _Attribute:
        found = _ATTRIBUTE.match(line)
        if found and found[2][0] == "{":
            levels = _values(_tokens(found[2])[1:-1]) if "," not in found[2] else _at_commas(found[2][1:-1])
            return _Attribute(_plain(found[1]), "nominal", tuple(levels))
        if found and found[2].lower() in (*_NUMERIC, "string", "date"):
            return _Attribute(_plain(found[1]), found[2].lower())
        raise self._refusal(number, f"{quoted(line)} is not a numeric, nominal, string or date attribute")

    def _cells(self, number: int, line: str) -> list[str]:
        if line[-1] == "}" and (weighted := re.fullmatch(r"(.+?),?\s*\{\s*[\d.]+\s*\}", line)):
            line = weighted[1]
            self._warnings += [_WEIGHTS] * (_WEIGHTS not in self._warnings)
        if line[0] == "{":
            cells = self._sparse(number, _values(_tokens(line)[1:-1]))
        elif len(cells := _at_commas(line)) != len(self._attributes):
            cells = _values(_tokens(line))  # spaces or tabs may part them too
        if len(cells) != len(self._attributes):
            raise self._refusal(
                number, f"{counted(len(cells), 'cell')}, but {len(self._attributes)} attributes"
            )
        for cell, attribute in zip(cells, self._attributes, strict=True):
            if attribute.levels and cell and cell not in attribute.levels:
                raise self._refusal(
                    number, f"{quoted(cell)} is not a declared level of {quoted(attribute.name)}"
                )
        return cells

    def _sparse(self, number: int, values: list[str]) -> list[str]:
        cells, places = [attribute.unwritten for attribute in self._attributes], values[::2]
        if len(values) % 2 or not all(place.isdecimal() and int(place) < len(cells) for place in places):
            raise self._refusal(number, "a sparse row needs an attribute's number, from 0, before each value")
        for place, value in zip(places, values[1::2], strict=True):
            cells[int(place)] = value
        return cells

    def _refusal(self, number: int, problem: str) -> InputError:
        return InputError(
            f"{self._file.path}, line {number}: {problem}.\nMend the line, or save the table as CSV."
        )


def _tokens(text: str) -> list[str]:
    return [token for token in _TOKEN.findall(text) if token[0] != "%"]


def _values(tokens: list[str]) -> list[str]:
    return [_plain(token) for token in tokens if token != ","]


def _at_commas(text: str) -> list[str]:
    if not re.search("['\"%?]", text):
        return [cell.strip() for cell in text.split(",")]
    cells: list[list[str]] = [[]]
    for token in _tokens(text):
        if token == ",":
            cells.append([])
        else:
            cells[-1].append(_plain(token))
    return [" ".join(words) for words in cells]


def _plain(token: str) -> str:
    """Without its quotes. A bare question mark is a missing cell."""
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"\\(.)", lambda found: " " if found[1] in "nrt" else found[1], token[1:-1]).strip()
    return "" if token == "?" else token


def _column(name: str, cells: pa.Array, attribute: _Attribute) -> RawColumn:
    if attribute.levels:
        return RawColumn(name, cells, "nominal", order=attribute.levels)
    return RawColumn(name, cells, "date" if attribute.kind == "date" else None)
