"""The rows that are not cases below the data and among them: summaries, subtotals and notes."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow.compute as pc

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.formats.rows.grid import Grid
from dpmvs_dist.data.formats.rows.shape import Shape, is_comment, is_prose
from dpmvs_dist.data.meaning.forms import is_number
from dpmvs_dist.data.meaning.missing import is_missing_word
from dpmvs_dist.data.raw import matches

Statistic = Callable[[Floats], Any]

_LONGEST = 40  # rows of summary
_UNKNOWN = 4  # rows on end among them, under labels that are not listed here
_UNLABELLED = 15  # rows, from which no case has every column's extreme by chance
_COLUMNS = 12  # in which a row is checked against the statistics
# Words that name nothing but a summary, and words that may also be somebody's name or a country's code.
_SURE = (
    r"(sub-?|grand |overall |column |group )?(totals?|totale|totaal|sum|summe|summa|suma|somme|(ins)?gesamt"
    r"|means?|averages?|avg|mittelwert|moyenne|promedio|gemiddelde|median[ae]?|médiane|minimum|maximum"
    r"|variance|st(d|and(ard)?)?\.?[ _]?(dev(iation)?|err(or)?|abw(eichung)?)|[ée]cart[- ]type"
    r"|合计|合計|平均|итого)"
)
_DOUBTFUL = (
    r"(valid |no\. |number )?(n|count|missing|obs|s\.?d|std|s\.?e\.?m?|%?\s?(cv|rsd)|var|min|max|range|mode"
    r"|iqr|q[1-3]|\d\d?(\.\d)?%( ci)?|%|.*(percentile|quartile)|skew(ness)?|kurtosis|overall|all|m[eé]dia|mw)"
)
_REMARK = r"\.?:?(\s*[(\[±/,+=].*| (of|all|score|value)s?\b.*| n)?"  # Mean (SD), Total, n = 30
_STATISTICS: tuple[Statistic, ...] = (np.sum, np.mean, lambda x: np.std(x, ddof=1), np.std)
_PICKS: tuple[Statistic, ...] = (np.min, np.max, np.median, len)  # which a case can equal too


def footer_start(grid: Grid, shape: Shape, headers: list[str], used: Ints, transposed: bool) -> int:
    """How many of the `used` rows come before the summaries and notes."""
    end = _Summaries(grid, shape, used).start() if shape.width > 1 and not transposed else len(used)
    # Where rows are variables, MAX may be a gene: only a plain word for a summary counts.
    while transposed and end > 1 and re.fullmatch(f"(?i){_SURE}{_REMARK}", grid.row(used[end - 1])[0]):
        end -= 1
    summarised = end < len(used)
    while summarised and end > 1 and grid.row(used[end - 1], shape.width)[1:] == headers[1:]:
        end -= 1
    stop = end
    while end > 1 and _may_be_note(grid, shape, used[end - 1]):
        end -= 1
    while end < stop and not _starts_notes(grid, shape, used[end:stop], summarised):
        end += 1
    return end


def subtotals(grid: Grid, shape: Shape, rows: Ints) -> Ints:
    """The summaries among the rows: "Subtotal", "North Total" below North, or "Mean" among numbered ids."""
    if shape.width == 1 or not shape.numeric:
        return rows[:0]
    labels = grid.column(0, rows)
    found = []
    for at in np.flatnonzero(matches(labels, f"(?i)(^| ){_SURE}{_REMARK}$")):
        label, before = labels[at].as_py(), labels[at - 1].as_py() if at else None
        named = re.fullmatch(f"(?i){_SURE}{_REMARK}", label) is not None
        foreign = 0 not in shape.levels and shape.fits(0, label) is False
        if (named and (foreign or label.lower().startswith("sub"))) or label.startswith(f"{before} "):
            found.append(at)
    return rows[found]


class _Summaries:
    """A run of summaries starts at a row that surely is one, and goes on while no row is like a case."""

    def __init__(self, grid: Grid, shape: Shape, used: Ints) -> None:
        self.grid, self.shape, self.used = grid, shape, used

    def start(self) -> int:
        start, unknown = len(self.used), 0
        for at in range(len(self.used) - 1, max(len(self.used) - _LONGEST, 0), -1):
            if self.is_sure(at):
                start, unknown = at, 0
                continue
            unknown += not self.is_familiar(at)
            if unknown > _UNKNOWN or self.is_case(at):
                break
        return start

    def label(self, at: int) -> tuple[int, str]:
        return next((j, cell) for j, cell in enumerate(self.grid.row(self.used[at])) if cell)

    def is_level(self, at: int) -> bool:
        """In a column of levels such as "average" and "good", the word is data."""
        position, label = self.label(at)
        if position in self.shape.numeric or position in self.shape.patterns:
            return False
        same = pc.sum(pc.equal(self.grid.column(position, self.used), label)).as_py()
        return bool(same > 1 and not label.lower().startswith("sub"))

    def is_sure(self, at: int) -> bool:
        position, label = self.label(at)
        if re.fullmatch(f"(?i){_SURE}{_REMARK}", label):
            return not self.is_level(at)
        if re.fullmatch(f"(?i){_DOUBTFUL}{_REMARK}|{_SURE} .*|.* {_SURE}", label) and not self.is_level(at):
            among_ids = position not in self.shape.levels and self.shape.fits(position, label) is False
            foreign = (
                among_ids and not self.shape.is_placeholder(label) and not self.has_case_cells(at, position)
            )
            return foreign or self.is_computed(at, _STATISTICS + _PICKS, least=1 + is_number(label))
        return not self.has_case_cells(at) and (
            self.is_computed(at, _STATISTICS, least=2) or self.is_picked(at)
        )

    def is_picked(self, at: int) -> bool:
        """Whether it has each column's extreme, median or count, by no tie at a limit and as no repeat."""
        if at < _UNLABELLED:
            return False
        same = np.array([values[:at] == values[at] for values in self.numbers.values()], ndmin=2)
        rare = (same.sum(axis=1) <= 1).sum() >= 3 and not same.all(axis=0).any()
        return bool(rare and self.is_computed(at, _PICKS, least=3))

    def is_familiar(self, at: int) -> bool:
        """Whether the row is a note, or has a label that summaries have."""
        named = re.fullmatch(f"(?i){_DOUBTFUL}{_REMARK}", self.label(at)[1])
        return bool(named) or _may_be_note(self.grid, self.shape, self.used[at])

    def is_case(self, at: int) -> bool:
        position, label = self.label(at)
        if is_number(label) and not position and not label.endswith("%"):
            return not self.is_computed(at, _PICKS, least=2)
        return self.has_case_cells(at) or self.is_level(at)

    def has_case_cells(self, at: int, but: int = -1) -> bool:
        cells = self.grid.row(self.used[at])
        return self.shape.compare(["" if j == but else cell for j, cell in enumerate(cells)]).like > 0

    @cached_property
    def numbers(self) -> dict[int, Floats]:
        found = {}
        for position in self.shape.numeric[:_COLUMNS]:
            cells = pc.replace_substring(self.grid.column(position, self.used), ",", ".")
            plain = pc.if_else(matches(cells, r"^-?\d+(\.\d+)?$"), cells, None)
            found[position] = plain.cast("float64").to_numpy(zero_copy_only=False)
        return found

    def is_computed(self, at: int, statistics: tuple[Statistic, ...], least: int) -> bool:
        """Whether the row's numbers are all one statistic of the rows above, to the digits that they show."""
        cells = self.grid.row(self.used[at], self.shape.width)
        held = [j for j, values in self.numbers.items() if not np.isnan(values[at])]
        if len(held) < least:
            return False
        slack = {j: 0.51 * 10.0 ** -len(re.sub(r"^[^.,]*.?", "", cells[j])) for j in held}
        for statistic in statistics:
            # The rows just above may be summaries too, which the statistic leaves out.
            for end in range(at, max(at - 6, 4), -1):
                sharp = 0
                for j in held:
                    above = self.numbers[j][:end][~np.isnan(self.numbers[j][:end])]
                    tolerance = slack[j] + 1e-9 * abs(self.numbers[j][at])
                    if len(above) < 3 or abs(statistic(above) - self.numbers[j][at]) > tolerance:
                        break
                    # Among a few whole numbers, a case often equals the rounded mean.
                    beyond = self.numbers[j][at] > above.max() + 2
                    sharp += statistic in _PICKS or beyond or slack[j] < above.std() / 30
                else:
                    if sharp >= least:
                        return True
        return False


def _may_be_note(grid: Grid, shape: Shape, row: int) -> bool:
    cells = [cell for cell in grid.row(row) if cell]
    if is_comment(grid, row) and grid.filled[row] < shape.filled:
        return True
    if all(is_missing_word(cell) for cell in cells) or is_number(cells[0]):
        return False
    if shape.filled == 1:  # every row is sparse, so only a sentence among numbers stands out
        return bool(shape.numeric) and is_prose(cells[0]) and not shape.is_placeholder(cells[0])
    numbers = shape.compare(grid.row(row)).numbers
    if grid.widths[row] < shape.width and is_prose(cells[0]) and not numbers:
        return True
    sparse = len(cells) <= max(1, min(2, shape.filled / 2))
    return sparse and (not numbers or cells[0].endswith(":"))


def _starts_notes(grid: Grid, shape: Shape, rows: Ints, summarised: bool) -> bool:
    """Whether sparse last rows are notes. A row that has only its id, or one answer, filled in is data."""
    first = rows[0]
    apart = not grid.filled[first - 1] or grid.positions[first] > grid.positions[first - 1] + 1
    position, text = next((j, cell) for j, cell in enumerate(grid.row(first)) if cell)
    if position in shape.levels and shape.fits(position, text):
        return False
    if is_comment(grid, first) or is_prose(text):
        return True
    if re.search(r"\d", text):
        return bool(apart and " " in text)
    later = any(is_prose(cell) for row in rows[1:] for cell in grid.row(row))
    return bool(apart or later or (summarised and shape.fits(position, text) is False))
