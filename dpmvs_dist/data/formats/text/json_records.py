"""JSON: an object on each line, an array of objects, or an object of columns."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.text.encoding import Text
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

_START = re.compile(r'\s*(\[\s*)?\{\s*"(\\.|[^"\\])*"\s*:')
_LINES = re.compile(r"\s*\{.*\}[ \t]*\n\s*\{")
_VARIABLE = re.compile(r"(?i)([fgqvx]|var|col|item|gene|feature|probe|otu|ens[a-z]+)[ _.-]?\d+")
_WAY_OUT = "Give an object for each case, one a line or all in an array; or save the table as CSV."


def recognised(text: str, suffix: str) -> bool:
    return suffix in (".json", ".jsonl", ".ndjson") or _START.match(text) is not None


def tables(text: Text) -> Iterator[RawTable]:
    file, length = text.file, text.file.length()
    streams = _LINES.match("".join(islice(filter(str.strip, text.lines(cut=True)), 2))) is not None
    unit: Literal["line", "row"] = "line" if streams else "row"
    if not streams:
        limits.check_held(str(file.path), Size(unpacked=length))
        document = _rows(_parsed("".join(text.lines(cut=True)), 1, file.path), file.warnings)

    def records() -> Iterator[tuple[int, dict[str, Any]]]:
        lines = ((n, _parsed(line, n, file.path)) for n, line in enumerate(text.lines(), 1) if line.strip())
        for number, record in lines if streams else enumerate(document, 1):
            if not isinstance(record, dict):
                raise InputError(
                    f"{file.path}, {unit} {number}: this is not an object with names.\n{_WAY_OUT}"
                )
            yield number, dict(_cells(record, ""))

    keys, count = dict[str, Any](), 0  # every key that any record has
    for _, record in records():
        keys |= record
        count += 1
    if not keys:
        raise InputError(f"{file.path}: there is no table here.\n{_WAY_OUT}")
    rows, rest = file.admit(Size(count, len(keys), unpacked=length), streams), records()
    while batch := dict(islice(rest, rows)):
        cells = {key: pd.Series([record.get(key) for record in batch.values()], dtype=object) for key in keys}
        yield replace(read_frame(pd.DataFrame(cells)), positions=np.array(list(batch)), unit=unit)


def _parsed(text: str, line: int, path: Path) -> Any:
    try:
        return json.loads(text.rstrip())
    except (ValueError, RecursionError) as error:
        place, cause = line + getattr(error, "lineno", 1) - 1, getattr(error, "msg", error)
        raise InputError(f"{path}, line {place}: this is not JSON ({cause}).\n{_WAY_OUT}") from None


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
    numbered = all(map(str.isdigit, inner)) and not all(map(str.isdigit, outer))
    if min(mixed) == 0 < max(mixed) and not numbered:  # a column holds one type, and a case may hold several
        return mixed[0] == 0
    lead = _like_cases(inner) - _like_cases(outer)
    columns = lead >= 0 or (lead == -1 and len(outer) <= len(inner))
    if lead in (0, -1):
        warnings.append(
            f"the file does not say which keys name the cases. {quoted((inner if columns else outer)[0])} "
            "was taken as a case; if it is a variable, pass --transpose."
        )
    return columns


def _like_cases(keys: list[str]) -> int:
    """Most for pandas' own row numbers; little for a series, as years and visits make one too."""
    if keys == list(map(str, range(len(keys)))):
        return 3
    return -2 if _VARIABLE.fullmatch(keys[0]) else len({re.sub(r"\d+", "", key) for key in keys}) == 1


def _is_mixed(cells: Sequence[Any]) -> bool:
    return len({isinstance(cell, str) for cell in cells if cell is not None}) > 1
