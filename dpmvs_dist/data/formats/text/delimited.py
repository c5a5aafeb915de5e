"""CSV and its relatives: find the separator and split the text into a grid."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median_high

import numpy as np

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.formats.rows.grid import Record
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


def tables(text: Text, options: ColumnOptions, first_line: int = 1) -> Iterator[RawTable]:
    file, sample = text.file, _first(text, _SAMPLE_LINES, _SAMPLE_CHARACTERS)
    declared = _DECLARATION.fullmatch(sample[0]) if sample else None
    separator = options.separator or (declared.group(1) if declared else _find_separator(sample))
    split = _splitter(text) if separator == " " else partial(_records, separator=separator)
    rows = file.admit(_size(split(text.lines(bounded=True), file.path), file), streams=first_line == 1)
    records = (record for record in split(text.lines(), file.path) if record[0] >= first_line)
    options = options.model_copy(update={"separator": separator})
    for table in find_tables(records, "line", str(file.path), options, rows, file.fitted or ()):
        table.separator = separator
        if len(table.columns) == 1 and (np.diff(table.positions) > 1).any():
            table.warnings.append(
                "blank lines were skipped. In a table of one column, write a missing value as NA."
            )
        yield table


def _first(text: Text, most: int, characters: int) -> list[str]:
    """The first lines that are not blank; fewer if they are long."""
    sample = []
    for line in islice(filter(str.strip, text.lines(bounded=True)), most):
        sample.append(line)
        if (characters := characters - len(line)) < 0 and len(sample) > 4:
            break
    return sample


def _splitter(text: Text) -> Callable[[Iterable[str], Path], Iterator[Record]]:
    """Where spaces part the cells, a blank one must not let those after it slide to the left."""
    sample = _first(text, aligned.SAMPLE_LINES, 20 * _SAMPLE_CHARACTERS)
    if aligned.is_ragged(sample):
        if aligned.has_single_spaces(sample):
            return partial(_records, separator=" ", runs=False)
        if fields := aligned.find_fields(sample):
            return partial(aligned.records, fields=fields)
    return partial(_records, separator=" ")


def _size(records: Iterable[Record], file: Opened) -> Size:
    """Counting stops at the first limit that is passed."""
    rows, cells, widths = 0, 0, list[int]()
    for _, record in records:
        rows, cells = rows + any(map(str.strip, record)), cells + len(record)
        if len(widths) < _SAMPLE_LINES:
            widths.append(len(record))
        if not Size(rows, 0, cells, file.stream.tell(), limits.SPARE_LINES).fits():
            break
    return Size(rows, median_high(widths or [0]), cells, file.stream.tell(), limits.SPARE_LINES)


def _records(lines: Iterable[str], path: Path, separator: str, runs: bool = True) -> Iterator[Record]:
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
                # A cell may span lines only if its quotes are in good order; elsewhere stray ones do no harm.
                list(csv.reader(taken, delimiter=separator, skipinitialspace=True, strict=True))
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
