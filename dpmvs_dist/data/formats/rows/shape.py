"""What a row of data looks like, and how like it any one row is."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dpmvs_dist.data.formats.rows.grid import Grid
from dpmvs_dist.data.meaning import forms
from dpmvs_dist.data.meaning.forms import is_number
from dpmvs_dist.data.meaning.missing import is_missing_word

_SAMPLE_ROWS, _SAMPLE_COLUMNS, _SAMPLE_CELLS = 300, 1000, 30_000
_TOP = 4  # rows that may be names, and so say nothing of the levels
_PLACEHOLDER = re.compile(r"[-?*]+|[<>].*|-?inf|none", re.IGNORECASE)


@dataclass(frozen=True)
class Likeness:
    """A row's cells, counted by what their columns mostly hold."""

    numbers: int = 0  # where numbers belong
    texts: int = 0  # words where numbers belong
    placeholders: int = 0  # what stands in for a number, such as ? or ND
    like: int = 0  # in other columns: a level of the column, or a cell in the pattern of its ids or dates
    unlike: int = 0


@dataclass(frozen=True)
class Shape:
    """The typical row of the table."""

    width: int
    filled: float
    codes: frozenset[str]  # the user's codes for missing
    numeric: list[int] = field(default_factory=list)  # the columns that hold mostly numbers
    levels: dict[int, set[str]] = field(default_factory=dict)
    patterns: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, grid: Grid, missing: Sequence[str]) -> "Shape":
        used = np.flatnonzero(grid.filled)
        filled = float(np.quantile(grid.filled[used], 0.75, method="higher"))
        typical = used[grid.filled[used] >= filled / 2]
        width = int(grid.extents[typical].max())
        shape = cls(width, filled, frozenset(entry.rpartition("=")[2].lower() for entry in missing))
        below = typical[1:] if len(typical) > 1 else typical
        step = max(1, len(below) // min(_SAMPLE_ROWS, max(20, _SAMPLE_CELLS // width)))
        sample = [grid.row(row, width)[:_SAMPLE_COLUMNS] for row in below[::step]]
        first = grid.row(typical[0], width)[:_SAMPLE_COLUMNS]
        body = [row for row in sample[_TOP - 1 :] if row != first]
        for position in range(min(width, _SAMPLE_COLUMNS)):
            cells = [row[position] for row in sample if not is_missing_word(row[position])]
            numbers = sum(map(is_number, cells))
            if numbers and 2 * numbers >= sum(
                is_number(cell) or not shape.is_placeholder(cell) for cell in cells
            ):
                shape.numeric.append(position)
            else:
                shape._learn(position, [row[position] for row in body if not is_missing_word(row[position])])
        return shape

    def _learn(self, position: int, cells: list[str]) -> None:
        if len(cells) < 6:
            return
        counts = Counter(cell.casefold() for cell in cells)
        pattern, count = Counter(map(pattern_of, cells)).most_common(1)[0]
        if 1 < len(counts) <= len(cells) / 3:
            self.levels[position] = set(counts)
        elif "0" in pattern and count >= 0.8 * len(cells):
            self.patterns[position] = pattern

    def is_placeholder(self, cell: str) -> bool:
        if cell.lower() in self.codes or _PLACEHOLDER.fullmatch(cell):
            return True
        return len(cell) < 40 and (forms.is_limit_word(cell) or forms.is_non_answer(cell))

    def fits(self, position: int, cell: str) -> bool | None:
        """Whether a cell is like its column's; None if the column has no one look."""
        if position in self.levels:
            return cell.casefold() in self.levels[position]
        if position in self.patterns:
            return pattern_of(cell) == self.patterns[position]
        return is_number(cell) if position in self.numeric else None

    def compare(self, cells: list[str]) -> Likeness:
        held = {j: cell for j, cell in enumerate(cells[:_SAMPLE_COLUMNS]) if not is_missing_word(cell)}
        found = [held[j] for j in self.numeric if j in held]
        others = [cell for cell in found if not is_number(cell)]
        placeholders = sum(map(self.is_placeholder, others))
        fits = [self.fits(j, held[j]) for j in (*self.levels, *self.patterns) if j in held]
        return Likeness(
            len(found) - len(others),
            len(others) - placeholders,
            placeholders,
            fits.count(True),
            fits.count(False),
        )


def pattern_of(cell: str) -> str:
    """What ids such as P007 and P12 have in common, or dates."""
    return re.sub(r"\d+", "0", cell)


def is_comment(grid: Grid, row: int) -> bool:
    return re.match(r"#[ #]|//|```", grid.row(row)[0]) is not None


def is_prose(text: str) -> bool:
    return len(text.split()) >= 3 or re.search(r":(\s|$)|^[*(]", text) is not None
