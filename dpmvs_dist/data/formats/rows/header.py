"""The rows at the top: which give the names, and which of those below them only describe the columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dpmvs_dist.data.formats.rows.grid import Grid
from dpmvs_dist.data.formats.rows.shape import Shape, is_comment, is_prose
from dpmvs_dist.data.meaning.clues import count_upwards
from dpmvs_dist.data.meaning.forms import is_number
from dpmvs_dist.data.names import fold
from dpmvs_dist.data.raw import unique_names
from dpmvs_dist.errors import InputError

_TOP_ROWS = 100  # how far down a header may stand
_NO_CELL = re.compile(r'[-–—=_:]+|\{".*\}')


@dataclass(frozen=True)
class Header:
    names: list[str] | None  # None if the table has no header
    start: int  # its first row
    stop: int  # the first row after it


def find_header(
    grid: Grid, shape: Shape, place: str, position: int | None, known: Sequence[str], warnings: list[str]
) -> Header:
    """The header at the user's `position`; or the likeliest; or, if that lacks `known` names, their row."""
    if position == 0:
        return Header(None, 0, 0)
    used = [int(row) for row in np.flatnonzero(grid.filled)[:_TOP_ROWS]]
    if position is not None:
        found = np.flatnonzero((grid.positions == position) & (grid.filled > 0))
        if not len(found):
            raise InputError(f"{place}: {grid.unit} {position} holds no names.\nPass another --header.")
        return _single(grid, int(found[0]))
    doubts: list[str] = []
    header = _likeliest(grid, shape, used, doubts)
    wanted = set(map(fold, known))
    if not _names_all(header.names or [""] * shape.width, wanted):
        for row in used[:10]:
            if _names_all(grid.row(row), wanted):
                return _single(grid, row)
    warnings += doubts
    return header


def _names_all(cells: list[str], wanted: set[str]) -> bool:
    return not wanted or wanted <= set(map(fold, unique_names(cells, [])))


def _likeliest(grid: Grid, shape: Shape, used: list[int], warnings: list[str]) -> Header:
    candidates, stop = _rows_of_names(grid, shape, used)
    if not candidates and _is_data(grid, shape, stop, warnings):
        while stop and _adjoins(grid, stop - 1) and _is_sparse_data(grid, shape, stop - 1):
            stop -= 1
        return Header(None, stop, stop)
    row = max(candidates or [stop], key=lambda row: _score(grid, shape, row))
    return _stacked(grid, shape, row, warnings) or _single(grid, row)


def _single(grid: Grid, row: int) -> Header:
    return Header(grid.row(row), row, row + 1)


def _rows_of_names(grid: Grid, shape: Shape, used: list[int]) -> tuple[list[int], int]:
    """The wide rows of text that come before the first full row of data, and that row."""
    candidates = []
    for row in used:
        found = shape.compare(grid.row(row))
        wide = grid.filled[row] >= min(shape.filled, max(2, shape.filled / 2))
        words = found.texts + (found.placeholders if found.texts else 0)
        if wide and (words > found.numbers or (found.unlike > 1 and not found.like + found.numbers)):
            candidates.append(row)
        elif grid.filled[row] + (not grid.row(row)[0]) > 0.75 * shape.filled and not is_comment(grid, row):
            return candidates, row
    return candidates, used[0]


def _score(grid: Grid, shape: Shape, row: int) -> tuple[int, bool, bool]:
    """A header has the most different names; a title tends to be a comment, or to stand apart."""
    cells = grid.row(row, shape.width)[: shape.width]
    return len(set(cells[1:]) - {""}), not is_comment(grid, row), _adjoins(grid, row)


def _adjoins(grid: Grid, row: int) -> bool:
    following = row + 1 < len(grid.filled) and grid.filled[row + 1] > 0
    return bool(following and grid.positions[row + 1] == grid.positions[row] + 1)


def _is_data(grid: Grid, shape: Shape, row: int, warnings: list[str]) -> bool:
    """Whether a first row that is not plainly names is data. Where it could be either, say what was done."""
    cells = grid.row(row, shape.width)
    found = shape.compare(cells)
    numbers = [cells[j] for j in shape.numeric if is_number(cells[j])]
    if found.texts:
        data = found.like > found.unlike + found.texts
    elif numbers:
        headed = not cells[0] and all(map(str.isdigit, numbers))  # row names have no name above them
        data = found.like > found.unlike or not (headed or count_upwards(numbers))
    else:
        recurring = _recurring(grid, row)
        data = found.like + bool(found.placeholders) > 1 and found.like >= 3 * found.unlike
        data = data or recurring > max(1, 0.6 * grid.filled[row])
        found = replace(found, like=max(found.like, recurring))
    if data:
        why = "holds numbers" if numbers else "is like the rows below it"
        warnings.append(
            f"{grid.where(row)} {why}, so it was taken as data, and the columns were numbered. "
            f"If it is the header, pass --header {grid.positions[row]}."
        )
    elif numbers or found.like > found.unlike or (not shape.numeric and _has_repeats(cells)):
        what = "numbers" if numbers else "cells"
        warnings.append(
            f"the {what} in {grid.where(row)} were taken as names. If they are data, pass --header 0."
        )
    return data


def _recurring(grid: Grid, row: int) -> int:
    """How many of a row's cells come again in their columns, among other values."""
    cells = grid.row(row)[:50]
    others = (grid.row(other, len(cells))[:50] for other in range(row + 1, len(grid.filled))[:_TOP_ROWS])
    columns = [set(column) - {""} for column in zip(*(one for one in others if one != cells), strict=False)]
    return sum(cell in column and len(column) > 1 for cell, column in zip(cells, columns, strict=False))


def _is_sparse_data(grid: Grid, shape: Shape, row: int) -> bool:
    found = shape.compare(grid.row(row))
    whole = grid.widths[row] >= shape.width and not is_comment(grid, row)
    return bool(whole and not found.texts and found.numbers + found.like > found.unlike)


def _has_repeats(cells: list[str]) -> bool:
    names = [cell for cell in cells if cell]
    return len(set(names)) < len(names)


def _stacked(grid: Grid, shape: Shape, row: int, warnings: list[str]) -> Header | None:
    """A header of two or three rows, as merged cells make, if `row` alone does not name every column."""
    own = grid.row(row, shape.width)[: shape.width]
    if all(own[1:]) and not _has_repeats(own):
        above = grid.row(row - 1) if row and _adjoins(grid, row - 1) and grid.filled[row - 1] > 1 else [""]
        return Header([above[0], *grid.row(row)[1:]], row - 1, row + 1) if above[0] and not own[0] else None
    found = []
    for height, rise in ((2, 1), (2, 0), (3, 2), (3, 1), (3, 0)):
        rows = range(row - rise, row - rise + height)
        if rows[0] < 0 or grid.filled[rows[0]] < 2 or not all(_adjoins(grid, one) for one in rows[:-1]):
            continue
        tiers = [grid.row(one, shape.width)[: shape.width] for one in rows]
        names = _joined(tiers)
        lower = all(_is_lower_tier(shape, tiers[0], tier) for tier in tiers[1:])
        if lower and all(map(any, list(zip(*tiers, strict=True))[1:])) and not _has_repeats(names):
            found.append(Header(names, rows[0], rows[-1] + 1))
    if not found:
        return None
    header = next((one for one in found if one.names and one.names[0]), found[0])
    warnings.append(
        f"the names were put together from {grid.unit}s {grid.positions[header.start]} to "
        f"{grid.positions[header.stop - 1]}. To take them from one alone, pass --header."
    )
    return header


def _alone(top: list[str]) -> list[bool]:
    """Which cells of the top row stand over one column only."""
    before, after = ["", *top[:-1]], [*top[1:], None]
    return [
        bool(cell) and a != cell and b not in ("", cell)
        for a, cell, b in zip(before, top, after, strict=True)
    ]


def _is_lower_tier(shape: Shape, top: list[str], cells: list[str]) -> bool:
    """Whether a row goes on with the names. It may hold years or visit numbers, if it has no id."""
    found = shape.compare(cells)
    if not found.numbers:
        return found.texts + found.unlike > found.like or not (found.like or found.placeholders or cells[0])
    beneath = [cell for cell, alone in zip(cells, _alone(top), strict=True) if alone]
    whole = all(cell.isdigit() for cell in cells if is_number(cell))
    return (
        whole
        and not found.like
        and not cells[0]
        and not all(beneath or [""])
        and not any(map(is_number, beneath))
    )


def _joined(tiers: list[list[str]]) -> list[str]:
    """Each column's name. A merged cell has its text only in its first column, and covers those after it."""
    names, path = [], [""] * len(tiers)
    for cells, alone in zip(zip(*tiers, strict=True), _alone(tiers[0]), strict=True):
        first = next((tier for tier, cell in enumerate(cells) if cell), len(tiers) - 1)
        path[first:] = cells[first:]
        names.append(cells[0] if alone else " ".join(dict.fromkeys(filter(None, path))))
    return names


def _describes(cells: list[str], shape: Shape) -> bool:
    """Whether a row is a drawn rule, import codes, units or questions: no number, and unlike its columns."""
    found, held = shape.compare(cells), [cell for cell in cells if cell]
    if len(held) > 1 and all(_NO_CELL.fullmatch(cell) and cell not in shape.codes for cell in held):
        return True
    if found.numbers or found.like > found.texts / 2:
        return False
    words, odd = [cell for cell in held if cell.strip("-–—")], found.texts + found.unlike
    if found.texts == len(words) == 1:
        return shape.width > 1 and not words[0][0].isdigit()
    telling = any(map(is_prose, words)) or not (cells[0] or found.texts)
    return found.texts > 1 or odd > 2 or (odd == 2 and telling)


def count_descriptions(grid: Grid, shape: Shape, used: Sequence[int]) -> int:
    """How many of the first rows below the header describe the columns. Data must follow them."""
    return next((k for k, row in enumerate(used[:6]) if not _describes(grid.row(row, shape.width), shape)), 0)
