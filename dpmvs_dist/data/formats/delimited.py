"""CSV and its relatives: find the separator and split the text into a grid."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from dpmvs_dist.data.formats.encoding import decode
from dpmvs_dist.data.formats.grid import Grid, is_number
from dpmvs_dist.data.formats.layout import find_table
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

_SEPARATORS = "\t;|,"  # a comma is the likeliest to be part of a cell, so it loses ties
_SAMPLE_LINES = 200


def read(content: bytes, path: Path, options: ColumnOptions) -> RawTable:
    warnings: list[str] = []
    lines = io.StringIO(decode(content, path, options.encoding, warnings), newline=None).readlines()
    separator = options.separator
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\n?', lines[0], re.IGNORECASE)):
        separator, lines[0] = separator or declared.group(1), "\n"
    separator = separator or _find_separator(lines)
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    table = find_table(Grid.from_rows(_records(lines, separator, path), "line"), str(path), options.header)
    table.separator = separator
    if len(table.columns) == 1 and (np.diff(table.positions) > 1).any():
        table.warnings.append("blank lines were skipped. In a table of one column, write a gap as NA.")
    table.warnings[:0] = warnings
    return table


def _records(lines: list[str], separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not a blank line, with the line it starts on."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for record in reader:
            if reader.line_num > start + 1:
                _check_quotes(lines[start : reader.line_num], separator)
            if len(record) > 1 or lines[start].strip():
                yield start + 1, record
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f"{path}, line {start + 1}: a quotation mark opens here and swallows the lines after it.\n"
            'Close it or remove it; inside a quoted cell, write it twice ("").'
        ) from None


def _check_quotes(lines: list[str], separator: str) -> None:
    """A cell may span lines only if its quotes are in good order; elsewhere stray quotes do no harm."""
    list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))


def _find_separator(lines: list[str]) -> str:
    sample = list(islice((line for line in lines if line.strip()), _SAMPLE_LINES))
    if len(sample) > 1 and "," not in sample[0] and _is_one_column_with_commas(sample[1:]):
        return ";"
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0:
        return best
    spaced = [line.split() for line in sample]
    if sum(len(cells) > 1 and any(map(is_number, cells[1:])) for cells in spaced) > len(spaced) / 2:
        return " "
    return ","


def _is_one_column_with_commas(lines: list[str]) -> bool:
    return all(re.fullmatch(r"[<>]?[+-]?[\d.]+,\d+|[^,;|\t ]*", line.strip()) for line in lines) and any(
        re.search(r"\d,\d", line) for line in lines
    )


def _score(sample: list[str], separator: str) -> float:
    """High if the separator cuts most lines into equally many cells that hold no other separator."""
    rows = [row for line in sample for row in csv.reader([line[:100_000]], delimiter=separator)]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if widths.total() < len(rows) / 3 or not widths:
        return 0
    width, count = widths.most_common(1)[0]
    cells = [cell for row in rows if len(row) == width for cell in row[:50]]
    clean = sum(not re.search(f"[{_SEPARATORS}]", cell) or is_number(cell) for cell in cells)
    return (count + widths.total()) * (clean + 1) / (len(cells) + 1)
