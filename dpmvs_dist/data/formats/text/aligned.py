"""Text whose cells stand in fixed places, so that a blank cell shows only by where the others are."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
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
    used = np.zeros(max(map(len, rows), default=0) + 1, bool)
    for line in rows[ends : len(rows) - ends]:
        _mark(used, line)
    # A title or a note runs across the fields. Any other line near an end may widen one, or add one.
    for line in [*rows[:ends][::-1], *rows[len(rows) - ends :]]:
        fields = _runs(used)
        spans = (word.span() for word in _WORD.finditer(line))
        if not _is_prose(line) and all(
            sum(_overlap(one, field) > 0 for field in fields) < 2 for one in spans
        ):
            _mark(used, line)
    fields = _joined(_runs(used), rows[ends : len(rows) - ends][:1000], lines[: _start(lines)])
    crowded = any(_place(line, fields) is None for line in rows[ends : len(rows) - ends][:1000])
    return fields if len(fields) > 1 and not crowded else None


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


def _joined(fields: list[Span], rows: list[str], above: list[str]) -> list[Span]:
    """With words that are one space apart in one field, as in New York, unless each has its own name."""
    names = [
        word.span() for word in _WORD.finditer(max(above, key=lambda line: len(line.split()), default=""))
    ]
    joined = fields[:1]
    for field in fields[1:]:
        left = joined[-1]
        cells = [line[slice(*one)].strip() for line in rows for one in (left, field)]
        named = sum(_overlap(name, (left[0], field[1])) > 0 for name in names) > 1
        if field[0] - left[1] == 1 and not named and not any(map(is_number, cells)):
            joined[-1] = (left[0], field[1])
        else:
            joined.append(field)
    return joined


def _is_prose(line: str) -> bool:
    """Whether it is a run of words, one space apart and few of them numbers."""
    words = line.split()
    return "  " not in line.strip() and len(words) > 1 and sum(map(is_number, words)) < len(words) / 2


def _has_numbers(line: str) -> bool:
    return any(map(is_number, line.split()[:50]))


def _start(lines: list[str]) -> int:
    return next((k for k, line in enumerate(lines) if _has_numbers(line)), 0)


def _mark(used: np.ndarray, line: str) -> None:
    for word in _WORD.finditer(line):
        used[word.start() : word.end()] = True


def _runs(used: np.ndarray) -> list[Span]:
    edges = np.flatnonzero(np.diff(used, prepend=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _overlap(one: Span, other: Span) -> int:
    """Negative if they are apart."""
    return min(one[1], other[1]) - max(one[0], other[0])


def _place(line: str, fields: list[Span]) -> list[str] | None:
    """The line's cells; None if a word lies in no one field, or if two numbers lie in one."""
    cells: list[list[str]] = [[] for _ in fields]
    at = 0
    for word in _WORD.finditer(line):
        while at < len(fields) and fields[at][1] <= word.start():
            at += 1
        if (
            at == len(fields)
            or fields[at][0] >= word.end()
            or (at + 1 < len(fields) and fields[at + 1][0] < word.end())
        ):
            return None
        cells[at].append(word.group().strip('"'))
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
    parts = [
        word
        for phrase in phrases
        for word in (
            _WORD.finditer(line, *phrase.span())
            if sum(_overlap(phrase.span(), field) > 0 for field in fields) > 1
            else [phrase]
        )
    ]
    if len(parts) > len(fields) and len(phrases) > 1:
        empty = [part.span() for part in parts if all(_overlap(part.span(), field) <= 0 for field in fields)]
        if len(empty) == len(parts) - len(fields):
            fields = sorted([*fields, *empty])
    cells = [""] * len(fields)
    for part in parts:
        nearest = max(range(len(fields)), key=lambda k: _overlap(part.span(), fields[k]))
        cells[nearest] = f"{cells[nearest]} {part.group().strip(chr(34))}".strip()
    return cells, fields
