"""Text whose cells stand in fixed places, so that a blank cell shows only by where the others are."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from operator import itemgetter
from pathlib import Path

import numpy as np

from dpmvs_dist.data.meaning.forms import is_number
from dpmvs_dist.data.names import quoted
from dpmvs_dist.errors import InputError

Span = tuple[int, int]

SAMPLE_LINES = 20_000
_ENDS = 10  # lines at either end that may be titles or notes
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+( \S+)*')  # words one space apart


def is_ragged(lines: list[str]) -> bool:
    """Whether runs of spaces cut some rows of data into fewer cells than others, or than there are names."""
    counts = {len(_WORD.findall(line)) for line in lines if _has_numbers(line) and not _is_prose(line)}
    names = [len(_PHRASE.findall(line)) for line in lines[: _start(lines)]]
    return len(counts) > 1 or max(names, default=0) > min(counts, default=np.inf)


def has_single_spaces(lines: list[str]) -> bool:
    """Whether exactly one space parts all cells, blank ones too, as a program writes them."""
    counts = Counter(re.sub(r'"[^"]*"', "x", line.rstrip("\n")).count(" ") for line in lines[_start(lines) :])
    spaces, usual = counts.most_common(1)[0] if counts else (0, 0)
    return usual >= 0.95 * counts.total() and any(len(_WORD.findall(line)) > spaces for line in lines)


def find_fields(lines: list[str]) -> list[Span] | None:
    """The stretches of a line that cells fill, if blank space runs between them down all rows of data."""
    rows = [line.expandtabs() for line in lines if _has_numbers(line)]
    ends = min(_ENDS, len(rows) // 4)
    middle = rows[ends : len(rows) - ends]
    fields = _union({span for line in middle for span in _words(line)})
    # A title or a note runs across the fields. Any other line near an end may widen one, or add one.
    for line in [*rows[:ends][::-1], *rows[len(rows) - ends :]]:
        if not _is_prose(line) and all(len(_touched(span, fields)) < 2 for span in _words(line)):
            fields = _union([*fields, *_words(line)])
    # Words one space apart are one cell, as in New York, unless each has its own name.
    names, joined = _words(max(lines[: _start(lines)], key=lambda line: len(line.split()), default="")), []
    for left, right in pairwise(fields):
        both, close = (left[0], right[1]), right[0] - left[1] == 1
        words = (word for line in middle[:1000] for word in line[slice(*both)].split())
        if close and len(_touched(both, names)) < 2 and not any(map(is_number, words)):
            joined.append(both)
    fields = _union(fields + joined)
    return fields if len(fields) > 1 and all(_place(line, fields) for line in middle[:1000]) else None


def records(lines: Iterable[str], path: Path, fields: list[Span]) -> Iterator[tuple[int, list[str]]]:
    """Each line that is not blank, with its number."""
    in_data = False
    for number, line in enumerate(lines, 1):
        if not (line := line.expandtabs().rstrip()):
            continue
        numeric, words = _has_numbers(line), line.split()
        cells = _place(line, fields) if in_data or numeric else None
        if cells is not None and (in_data or not _is_prose(line)):
            in_data = True
        elif in_data and numeric and not _is_prose(line):
            raise InputError(
                f"{path}, line {number}: {quoted(line.strip())} does not keep to the columns of the other "
                "lines.\nAlign its cells, or save the table as CSV."
            )
        elif not in_data and len(words) > 1 and not (numeric and _is_prose(line)):
            cells, fields = _names(line, fields)
        else:
            cells = None
        yield number, cells or [line.strip()]


def _is_prose(line: str) -> bool:
    """Whether it is a run of words, one space apart and few of them numbers."""
    words = line.split()
    return "  " not in line.strip() and len(words) > 1 and sum(map(is_number, words)) < len(words) / 2


def _has_numbers(line: str) -> bool:
    return any(map(is_number, line.split()[:50]))


def _start(lines: list[str]) -> int:
    return next((k for k, line in enumerate(lines) if _has_numbers(line)), 0)


def _words(line: str) -> list[Span]:
    return [word.span() for word in _WORD.finditer(line)]


def _union(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1]:
            start, stop = joined[-1][0], max(stop, joined.pop()[1])
        joined.append((start, stop))
    return joined


def _touched(span: Span, fields: list[Span]) -> range:
    """The places of the fields that a stretch overlaps."""
    first = bisect_right(fields, span[0], key=itemgetter(1))
    return range(first, bisect_left(fields, span[1], key=itemgetter(0)))


def _place(line: str, fields: list[Span]) -> list[str] | None:
    """The line's cells; None if a word lies in no one field, or if two numbers lie in one."""
    cells: list[list[str]] = [[] for _ in fields]
    for word in _WORD.finditer(line):
        if len(places := _touched(word.span(), fields)) != 1:
            return None
        cells[places[0]].append(word.group().strip('"'))
    if any(len(own) > 1 and all(map(is_number, own)) for own in cells):
        return None
    return [" ".join(own) for own in cells]


def _names(line: str, fields: list[Span]) -> tuple[list[str], list[Span]]:
    """A line above the data as cells, and the fields with one more for each name above only blanks."""
    phrases, words = list(_PHRASE.finditer(line)), list(_WORD.finditer(line))
    for parts in (phrases, words):
        if len(parts) == len(fields):  # names need not be aligned as their cells are
            return [part.group().strip('"') for part in parts], fields
    if len(phrases) == 1 and len(words) < len(fields) - 1:
        return [line.strip()], fields  # a title
    spans: list[Span] = []
    for phrase in (one.span() for one in phrases):
        several = len(_touched(phrase, fields)) > 1
        spans += [word.span() for word in _WORD.finditer(line, *phrase)] if several else [phrase]
    empty = [span for span in spans if not _touched(span, fields)]
    if len(phrases) > 1 and len(empty) == len(spans) - len(fields):
        fields = sorted([*fields, *empty])
    cells = [""] * len(fields)
    for start, stop in spans:
        nearest = np.argmax([min(stop, right) - max(start, left) for left, right in fields])
        cells[nearest] = f"{cells[nearest]} {line[start:stop].strip(chr(34))}".strip()
    return cells, fields
