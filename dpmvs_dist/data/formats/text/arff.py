"""Weka's and OpenML's ARFF, dense or sparse. SciPy's reader takes neither sparse rows nor strings."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from dpmvs_dist.data.formats.rows.grid import Grid, Record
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


class _BadLine(Exception):
    """What is wrong with a line."""


def tables(text: Text) -> Iterator[RawTable]:
    file, length, number = text.file, text.file.length(), 0
    count, lines = sum(1 for _ in _lines(text)), _lines(text)
    columns: list[RawColumn] = []
    unwritten: list[str] = []  # what a sparse row means by leaving each one out

    def records() -> Iterator[Record]:
        nonlocal number
        for number, line in lines:
            yield number, _cells(line, columns, unwritten, file.warnings)

    try:
        for number, line in lines:  # noqa: B007
            count -= 1
            if line.lower().startswith("@data"):
                break
            if line.lower().startswith("@attribute"):
                column, default = _attribute(line)
                columns.append(column)
                unwritten.append(default)
        else:
            raise InputError(f"{file.path}: this ARFF file has no @data line.\nCopy or export it again.")
        if not (columns and count):
            raise InputError(f"{file.path}: there are no rows of data.\nExport the table again.")
        rows = file.admit(Size(count, len(columns), unpacked=length), streams=True) or count
        names = unique_names([column.name for column in columns], file.warnings)
        for _ in range(0, count, rows):
            grid = Grid.from_rows(islice(records(), rows), "line")
            cells = grid.columns(len(names), np.arange(len(grid.positions)))
            filled = [replace(one, name=names[j], cells=cells[j]) for j, one in enumerate(columns)]
            yield RawTable(filled, grid.positions, "line", ",")
    except _BadLine as problem:
        raise InputError(
            f"{file.path}, line {number}: {problem}.\nMend the line, or save the table as CSV."
        ) from None


def _lines(text: Text) -> Iterator[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.lines()), 1)
    return ((number, line) for number, line in lines if line and line[0] != "%")


def _attribute(line: str) -> tuple[RawColumn, str]:
    """The column without its cells, and the value of a cell that is not written."""
    found = _ATTRIBUTE.match(line)
    if found and found[2][0] == "{":
        levels = (_at_commas if "," in found[2] else _values)(found[2][1:-1])
        return RawColumn(_plain(found[1]), None, "nominal", order=tuple(levels)), "".join(levels[:1])
    if found and (kind := found[2].lower()) in (*_NUMERIC, "string", "date"):
        return RawColumn(_plain(found[1]), None, "date" if kind == "date" else None), "0" * (kind in _NUMERIC)
    raise _BadLine(f"{quoted(line)} is not a numeric, nominal, string or date attribute")


def _cells(line: str, columns: list[RawColumn], unwritten: list[str], warnings: list[str]) -> list[str]:
    if line[-1] == "}" and (weighted := re.fullmatch(r"(.+?),?\s*\{\s*[\d.]+\s*\}", line)):
        line = weighted[1]
        warnings += [_WEIGHTS] * (_WEIGHTS not in warnings)
    if line[0] == "{":
        cells, values = list(unwritten), _values(line)[1:-1]
        if len(values) % 2 or not all(at.isdecimal() and int(at) < len(cells) for at in values[::2]):
            raise _BadLine("a sparse row needs an attribute's number, from 0, before each value")
        for at, value in zip(values[::2], values[1::2], strict=True):
            cells[int(at)] = value
    elif len(cells := _at_commas(line)) != len(columns):
        cells = _values(line)  # spaces or tabs may part them too
    if len(cells) != len(columns):
        raise _BadLine(f"{counted(len(cells), 'cell')}, but {len(columns)} attributes")
    for cell, column in zip(cells, columns, strict=True):
        if column.order and cell and cell not in column.order:
            raise _BadLine(f"{quoted(cell)} is not a declared level of {quoted(column.name)}")
    return cells


def _values(text: str) -> list[str]:
    return [_plain(token) for token in _TOKEN.findall(text) if token[0] not in "%,"]


def _at_commas(text: str) -> list[str]:
    if not re.search("['\"%?]", text):
        return [cell.strip() for cell in text.split(",")]
    cells: list[list[str]] = [[]]
    for token in _TOKEN.findall(text):
        if token == ",":
            cells.append([])
        elif token[0] != "%":
            cells[-1].append(_plain(token))
    return [" ".join(words) for words in cells]


def _plain(token: str) -> str:
    """Without its quotes. A bare question mark is a missing cell."""
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"\\(.)", lambda found: " " if found[1] in "nrt" else found[1], token[1:-1]).strip()
    return "" if token == "?" else token
