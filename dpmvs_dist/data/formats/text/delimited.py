"""CSV and its relatives: find the separator and split the text into a grid."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from statistics import median_high

import numpy as np

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.rows.layout import find_tables
from dpmvs_dist.data.formats.text import aligned
from dpmvs_dist.data.formats.text.encoding import Text
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.meaning.forms import is_number
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

_SEPARATORS = "\t;|,"  # a comma is the likeliest to be part of a cell, so it loses ties
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 1_000_000
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n?', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')


class TextFile:
    streams = True

    def __init__(self, text: Text, options: ColumnOptions, first_line: int = 1) -> None:
        self._text, self._file, self._options, self._first_line = text, text.file, options, first_line
        sample = self._sample()
        declared = _DECLARATION.fullmatch(sample[0]) if sample else None
        self._separator = options.separator or (declared.group(1) if declared else _find_separator(sample))
        bare = [_QUOTED.sub("x", line) for line in sample]
        widths = [
            len(line.split() if self._separator == " " else line.split(self._separator)) for line in bare
        ]
        self._width = median_high(widths or [0])

    def size(self) -> Size:
        opens = re.compile(f'(^|{re.escape(self._separator)}) *"')
        blank, separator = f"{self._separator} \t\n", self._separator
        rows = cells = 0
        inside = False  # of a quoted cell that spans lines
        for number, line in enumerate(self._text.lines(), 1):
            if not inside and line != "\n":
                rows += bool(line.strip(blank))
                cells += self._width if separator == " " or '"' in line else line.count(separator) + 1
            if '"' in line and line.count('"') % 2:
                inside = not inside and opens.search(line) is not None
            if (number % 1000 == 0 or len(line) > 1000) and not self._size(rows, cells).fits():
                break
            if number > limits.MAX_LINES:
                raise InputError(
                    f"{self._file.path}: the file has more lines, blank ones included, than the limit of "
                    f"{limits.MAX_LINES:,}.\nRemove the blank lines, or export the table again."
                )
        return self._size(rows, cells)

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        path, records = self._file.path, self._records()
        options = self._options.model_copy(update={"separator": self._separator})
        records = (record for record in records if record[0] >= self._first_line)
        for table in find_tables(records, "line", str(path), options, rows, names):
            table.separator = self._separator
            if len(table.columns) == 1 and (np.diff(table.positions) > 1).any():
                table.warnings.append(
                    "blank lines were skipped. In a table of one column, write a missing value as NA."
                )
            table.warnings[:0] = self._text.warnings
            yield table

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Where spaces part the cells, a blank one must not let those after it slide to the left."""
        path, lines = self._file.path, self._text.lines()
        if self._separator != " ":
            return _records(lines, self._separator, path)
        first = list(
            islice(lines, min(aligned.SAMPLE_LINES, 20 * _SAMPLE_CHARACTERS // (10 * self._width + 1)))
        )
        sample, lines = [line for line in first if line.strip()], chain(first, lines)
        if aligned.is_ragged(sample):
            if aligned.has_single_spaces(sample):
                return _records(lines, " ", path, runs=False)
            if fields := aligned.find_fields(sample):
                return aligned.records(lines, fields, path)
        return _records(lines, " ", path)

    def _size(self, rows: int, cells: int) -> Size:
        return Size(rows, self._width, cells, self._file.stream.tell(), limits.SPARE_LINES)

    def _sample(self) -> list[str]:
        sample, length = [], 0
        for number, line in enumerate(self._text.lines()):
            length += len(line)
            if line.strip():
                sample.append(line)
            enough = len(sample) == _SAMPLE_LINES or (length > _SAMPLE_CHARACTERS and len(sample) > 4)
            if enough or length > 5 * limits.MAX_LINE or number > limits.MAX_LINES:
                break
        return sample


def _records(
    lines: Iterable[str], separator: str, path: Path, runs: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not a blank line, with the line it starts on. `runs` of spaces count as one."""
    taken: list[str] = []  # the lines of the record that is being read

    def noted() -> Iterator[str]:
        for number, line in enumerate(lines):
            if not number and _DECLARATION.fullmatch(line):
                line = "\n"
            taken.append(line.replace("\t", " ").strip() + "\n" if separator == " " and runs else line)
            yield taken[-1]

    start = 1
    try:
        for record in csv.reader(noted(), delimiter=separator, skipinitialspace=runs):
            if len(taken) > 1:
                _check_quotes(taken, separator)
            if len(record) > 1 or taken[0].strip():
                yield start, record
            start += len(taken)
            taken.clear()
    except csv.Error:
        if len(taken) == 1:
            raise InputError(
                f"{path}, line {start}: a cell is longer than the limit of {csv.field_size_limit():,} "
                "characters.\nShorten or remove it. If the separator was misjudged, pass --separator."
            ) from None
        raise InputError(
            f"{path}, line {start}: a quotation mark opens here and swallows the lines after it.\n"
            'Close it or remove it; inside a quoted cell, write it twice ("").'
        ) from None


def _check_quotes(lines: list[str], separator: str) -> None:
    """A cell may span lines only if its quotes are in good order; elsewhere stray quotes do no harm."""
    list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))


def _find_separator(lines: list[str]) -> str:
    sample = [line[:100_000] for line in lines]
    if len(sample) > 1 and "," not in sample[0] and _is_one_column_with_commas(sample[1:]):
        return ";"
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    spaced = [line.split() for line in sample]
    if scores[best] > 0 and not (best == "," and _has_only_decimal_commas(sample)):
        return best
    if sum(len(cells) > 1 and any(map(is_number, cells[1:])) for cells in spaced) > len(spaced) / 2:
        return " "
    return ","


def _has_only_decimal_commas(lines: list[str]) -> bool:
    """Whether commas stand only inside numbers that spaces set apart, as in 72,4   7,5."""
    rows = [line.split() for line in lines if "," in line]
    words = (word for row in rows for word in row if "," in word)
    return all(len(row) > 1 for row in rows) and all(re.fullmatch(r"[<>]?[+-]?[\d.]+,\d+", w) for w in words)


def _is_one_column_with_commas(lines: list[str]) -> bool:
    return all(re.fullmatch(r"[<>]?[+-]?[\d.]+,\d+|[^,;|\t ]*", line.strip()) for line in lines) and any(
        re.search(r"\d,\d", line) for line in lines
    )


def _score(sample: list[str], separator: str) -> float:
    """High if the separator cuts most lines into equally many cells that hold no other separator."""
    rows = [row for line in sample for row in csv.reader([line], delimiter=separator)]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if widths.total() < len(rows) / 3 or not widths:
        return 0
    width, count = widths.most_common(1)[0]
    cells = [cell for row in rows if len(row) == width for cell in row[:50]]
    clean = sum(not re.search(f"[{_SEPARATORS}]", cell) or is_number(cell) for cell in cells)
    return (count + widths.total()) * (clean + 1) / (len(cells) + 1)
