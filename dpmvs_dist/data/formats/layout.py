"""Find the table in a grid: its header, its rows, and the titles, units and notes around them."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmvs_dist.data.formats.grid import Grid, is_number
from dpmvs_dist.data.names import counted, listing, quoted
from dpmvs_dist.data.numbers import is_missing_word
from dpmvs_dist.data.raw import RawColumn, RawTable, unique_names
from dpmvs_dist.errors import InputError

Rows = NDArray[np.int64]
_TOP_ROWS = 100  # how far down a header may stand
_PLACEHOLDER = re.compile(r"[-?*]+|<.*|n\.?d\.?|bdl|blq|-?inf|missing|unknown|none", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|median|st\.? ?dev\.?):?", re.IGNORECASE
)


@dataclass(frozen=True)
class _Shape:
    """What the typical row of the table looks like."""

    width: int
    filled: float
    numeric: list[int]  # the columns that hold mostly numbers

    @classmethod
    def of(cls, grid: Grid) -> "_Shape":
        used = np.flatnonzero(grid.filled)
        filled = float(np.quantile(grid.filled[used], 0.75, method="higher"))
        typical = used[grid.filled[used] >= filled / 2]
        width = int(grid.extents[typical].max())
        below = typical[1:] if len(typical) > 1 else typical
        sample = [grid.row(row, width) for row in below[:: max(1, len(below) // 40)]]
        numeric = []
        for position in range(width):
            cells = [row[position] for row in sample if not is_missing_word(row[position])]
            if cells and sum(map(is_number, cells)) >= len(cells) / 2:
                numeric.append(position)
        return cls(width, filled, numeric)

    def count(self, cells: list[str]) -> tuple[int, int]:
        """How many numbers, and how many other texts, a row has where the table has numbers."""
        found = [cells[j] for j in self.numeric if j < len(cells) and not is_missing_word(cells[j])]
        numbers = sum(map(is_number, found))
        return numbers, len(found) - numbers


def find_table(grid: Grid, place: str, header_position: int | None) -> RawTable:
    if not grid.filled.any():
        raise InputError(f"{place}: there is no table here.\nCheck that this is the file you meant.")
    shape = _Shape.of(grid)
    warnings: list[str] = []
    header, first = _header(grid, shape, place, header_position, warnings)
    headers = [""] * shape.width if header is None else grid.row(header)
    above = np.flatnonzero(grid.filled[: first if header is None else header])
    _note_skipped(grid, above, "above the header", "If the header is there, pass --header.", warnings)
    rows = _body(grid, shape, headers, np.arange(first, len(grid.filled)), warnings)
    if not len(rows):
        raise InputError(f"{place}: there are no rows of data below the header.\nExport the table again.")
    if header is not None and _has_row_names(grid, headers, rows):
        headers = ["", *headers]
    _check_widths(grid, headers, rows, place, warnings)
    kept = [(name, grid.column(position, rows)) for position, name in enumerate(headers)]
    kept = [(name, cells) for name, cells in kept if name or cells.null_count < len(cells)]
    names = unique_names([name for name, _ in kept], warnings)
    columns = [RawColumn(name, cells) for name, (_, cells) in zip(names, kept, strict=True)]
    if header is not None and not kept[0][0]:
        columns[0] = RawColumn(names[0], kept[0][1], "index")
    return RawTable(columns, grid.positions[rows], grid.unit, warnings=warnings)


def _header(
    grid: Grid, shape: _Shape, place: str, position: int | None, warnings: list[str]
) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row after it."""
    if position == 0:
        return None, 0
    if position is not None:
        found = np.flatnonzero((grid.positions == position) & (grid.filled > 0))
        if not len(found):
            raise InputError(f"{place}: {grid.unit} {position} holds no names.\nPass another --header.")
        return int(found[0]), int(found[0]) + 1
    candidates, stop = _rows_of_names(grid, shape)
    if candidates:
        header = max(candidates, key=lambda row: _header_score(grid, shape, row))
        return header, header + 1
    cells = grid.row(stop, shape.width)
    numbers, texts = shape.count(cells)
    if texts or not numbers or not cells[0]:
        return stop, stop + 1
    if _counts_upwards([cells[j] for j in shape.numeric]):
        warnings.append(
            f"the numbers in {grid.where(stop)} were taken as names. If they are data, pass --header 0."
        )
        return stop, stop + 1
    warnings.append(
        f"{grid.where(stop)} holds numbers, so it was taken as data, and the columns were numbered. "
        f"If it is the header, pass --header {grid.positions[stop]}."
    )
    return None, stop


def _rows_of_names(grid: Grid, shape: _Shape) -> tuple[list[int], int]:
    """The wide rows of text that come before the first full row of data, and that row."""
    used = [int(row) for row in np.flatnonzero(grid.filled)[:_TOP_ROWS]]
    candidates = []
    for row in used:
        numbers, texts = shape.count(grid.row(row))
        wide = grid.filled[row] >= min(shape.filled, max(2, shape.filled / 2))
        if texts > numbers and wide:
            candidates.append(row)
        elif grid.filled[row] + (not grid.row(row)[0]) > 0.75 * shape.filled and not _is_comment(grid, row):
            return candidates, row
    return candidates, used[0]


def _header_score(grid: Grid, shape: _Shape, row: int) -> tuple[int, bool, bool]:
    """A header has the most different names; a title tends to be a comment, or to stand apart."""
    cells = grid.row(row, shape.width)[: shape.width]
    following = row + 1 < len(grid.filled) and grid.filled[row + 1] > 0
    adjoins = following and grid.positions[row + 1] == grid.positions[row] + 1
    return len(set(cells[1:]) - {""}), not _is_comment(grid, row), bool(adjoins)


def _is_comment(grid: Grid, row: int) -> bool:
    return re.match(r"#[ #]|//|```", grid.row(row)[0]) is not None


def _counts_upwards(cells: list[str]) -> bool:
    """Whether numbers rise in equal steps, or for long, as years, wavelengths and column numbers do."""
    try:
        steps = np.diff([float(cell) for cell in cells])
    except ValueError:
        return False
    if len(steps) >= 7:
        return bool(steps.min() > 0)
    equal = len(set(steps)) == 1 and (steps[0] == 1 or (len(steps) > 1 and steps[0] > 0))
    return equal and all(cell.isdigit() for cell in cells)


def _body(grid: Grid, shape: _Shape, headers: list[str], rows: Rows, warnings: list[str]) -> Rows:
    """The rows of data among `rows`, with a warning for each kind of row left out."""
    used = rows[grid.filled[rows] > 0]
    if len(used) > 1 and _is_units(grid, shape, used[0], used[1]):
        _note_skipped(grid, used[:1], "as units below the header", "", warnings)
        used = used[1:]
        rows = rows[rows >= used[0]]
    end = len(used)
    while end > 1 and (_is_summary(grid, shape, used[end - 1]) or _may_be_note(grid, shape, used[end - 1])):
        end -= 1
    while end < len(used) and not _starts_notes(grid, shape, used[end:]):
        end += 1
    _note_skipped(grid, used[end:], "as notes or totals below the table", "", warnings)
    if not end:
        return used[:0]
    # Bare separators inside a text file are a row with every cell missing, which is how pandas and R
    # read them; keeping it keeps the results in step with the user's own copy of the table.
    inside = rows[rows <= used[end - 1]] if grid.unit == "line" else used[:end]
    empty = np.setdiff1d(rows, np.union1d(inside, used))
    if end == len(used) and len(empty):
        warnings.append(f"skipped {counted(len(empty), 'empty row')}, from {grid.where(empty[0])}.")
    alike = inside[pc.equal(grid.column(0, inside), headers[0]).fill_null(False).to_numpy(False)]
    repeats = np.array([row for row in alike if grid.row(row) == headers], dtype=np.int64)
    if shape.numeric and not any(map(is_number, headers)):
        _note_skipped(grid, repeats, "as a repeat of the header", "", warnings)
        inside = np.setdiff1d(inside, repeats)
    return inside


def _is_units(grid: Grid, shape: _Shape, row: int, following: int) -> bool:
    """A row with text but no number where numbers belong. A lone text must be all that the row holds."""
    cells = grid.row(row, shape.width)
    numbers, texts = shape.count(cells)
    if numbers or not texts or not shape.count(grid.row(following))[0]:
        return False
    found = [cells[j] for j in shape.numeric if cells[j]]
    if texts == 1:
        return shape.width > 1 and grid.filled[row] == 1 and not found[0][0].isdigit()
    return sum(_PLACEHOLDER.fullmatch(cell) is not None for cell in found) <= len(found) / 2


def _is_summary(grid: Grid, shape: _Shape, row: int) -> bool:
    label = next(cell for cell in grid.row(row) if cell)
    if shape.width == 1 or not _SUMMARY.fullmatch(label):
        return False
    # In a column of levels such as "average" and "good", the word is data.
    column = grid.column(grid.row(row).index(label), np.arange(len(grid.filled)))
    return bool(pc.sum(pc.equal(column, label)).as_py() == 1)


def _may_be_note(grid: Grid, shape: _Shape, row: int) -> bool:
    cells = [cell for cell in grid.row(row) if cell]
    if _is_comment(grid, row) and grid.filled[row] < shape.filled:
        return True
    if all(is_missing_word(cell) for cell in cells) or is_number(cells[0]):
        return False
    if shape.filled == 1:  # every row is sparse, so only a sentence among numbers stands out
        return bool(shape.numeric) and _is_prose(cells[0])
    if grid.widths[row] < shape.width and _is_prose(cells[0]) and not shape.count(grid.row(row))[0]:
        return True
    sparse = len(cells) <= max(1, min(2, shape.filled / 2))
    return sparse and (not shape.count(grid.row(row))[0] or cells[0].endswith(":"))


def _starts_notes(grid: Grid, shape: _Shape, rows: Rows) -> bool:
    """Whether sparse last rows are notes. A row that has only its id filled in is data."""
    first = rows[0]
    apart = not grid.filled[first - 1] or grid.positions[first] > grid.positions[first - 1] + 1
    text = next(cell for cell in grid.row(first) if cell)
    if _is_summary(grid, shape, first) or _is_comment(grid, first) or _is_prose(text):
        return True
    if re.search(r"\d", text):
        return bool(apart and " " in text)
    later = any(_is_prose(cell) for row in rows[1:] for cell in grid.row(row))
    return bool(apart or later)


def _is_prose(text: str) -> bool:
    return len(text.split()) >= 3 or re.search(r":(\s|$)|^[*(]", text) is not None


def _has_row_names(grid: Grid, headers: list[str], rows: Rows) -> bool:
    """R's write.table puts row names in a first column, and no name above it."""
    longer = (grid.widths[rows] == len(headers) + 1).all() and grid.extents[rows].max() > len(headers)
    return bool(longer and len(pc.unique(grid.column(0, rows))) == len(rows))


def _check_widths(grid: Grid, headers: list[str], rows: Rows, place: str, warnings: list[str]) -> None:
    """Refuse a row whose cells may have slid into the wrong columns."""
    rows = rows[grid.filled[rows] > 0]
    named = max((j + 1 for j, name in enumerate(headers) if name), default=len(headers))
    widths = grid.widths[rows]
    # If no row ends in an empty cell, and several are short, the writer left those cells off.
    short = rows[widths < named]
    trimmed = len(short) > 1 and (grid.extents[rows] == widths).all()
    usual = max(len(headers), int(np.median(widths)))
    wrong = rows[(grid.extents[rows] > len(headers)) | ((widths > usual) & (usual == widths.min()))]
    if len(wrong) or (len(short) and not trimmed):
        row = wrong[0] if len(wrong) else short[0]
        raise InputError(
            f"{place}, {grid.where(row)}: {counted(grid.widths[row], 'cell')}, "
            f"but the header has {len(headers)}.\n"
            "Mend the line: quote a cell that holds the separator, and keep the separator of an empty one. "
            "If the separator or the header was misjudged, pass --separator or --header."
        )
    if trimmed:
        lines = listing(grid.positions[short].tolist())
        warnings.append(f"lines {lines} end early; the cells that they lack were taken as missing.")


def _note_skipped(grid: Grid, rows: Rows, why: str, advice: str, warnings: list[str]) -> None:
    if len(rows):
        text = quoted(" ".join(cell for cell in grid.row(rows[0]) if cell))
        numbers = listing(grid.positions[rows].tolist())
        plural = "s" if len(rows) > 1 else ""
        warnings.append(f"skipped {grid.unit}{plural} {numbers} {why} ({text}). {advice}".strip())
