"""Find the table in a grid: its header, its rows, and the titles, units and notes around them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
import pyarrow.compute as pc

from dpmvs_dist.arrays import Ints
from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.rows.footer import footer_start, subtotals
from dpmvs_dist.data.formats.rows.grid import Grid, Record
from dpmvs_dist.data.formats.rows.header import count_descriptions, find_header
from dpmvs_dist.data.formats.rows.shape import Shape
from dpmvs_dist.data.meaning.forms import is_number
from dpmvs_dist.data.names import counted, listing, quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable, unique_names
from dpmvs_dist.errors import InputError

_HELD_BACK = 60  # rows, so that the last batch has the whole footer and some data above it


def find_tables(
    records: Iterable[Record],
    unit: Literal["line", "row"],
    place: str,
    options: ColumnOptions,
    rows: int | None,
    names: Sequence[str],
) -> Iterator[RawTable]:
    """The table in batches of about `rows`, or else in one. A row with all the `names` is its header."""
    layout = None
    for batch, last in _batches(records, rows):
        grid = Grid.from_rows(batch, unit)
        layout = layout or _Layout(grid, place, options, names)
        if table := layout.table(grid, last):
            yield table


def _batches(records: Iterable[Record], rows: int | None) -> Iterator[tuple[Iterable[Record], bool]]:
    """Each batch, and whether it is the last."""
    if rows is None:
        yield records, True
        return
    held: list[Record] = []
    filled: list[int] = []  # the places in `held` of the rows that are not empty
    characters = 0
    for record in records:
        if text := "".join(record[1]):
            filled.append(len(held))
        held.append(record)
        characters += len(text)
        full = len(held) >= rows + _HELD_BACK or characters > limits.BATCH_BYTES
        if full and len(filled) >= 2 * _HELD_BACK:
            cut = filled[-_HELD_BACK]
            yield held[:cut], False
            held, filled, characters = held[cut:], [at - cut for at in filled[-_HELD_BACK:]], 0
    yield held, True


class _Layout:
    """What the top of a file says about all of it."""

    def __init__(self, grid: Grid, place: str, options: ColumnOptions, known: Sequence[str]) -> None:
        if not grid.filled.any():
            raise InputError(f"{place}: there is no table here.\nCheck that this is the file you meant.")
        self.place, self.shape = place, Shape.of(grid, options.missing)
        self.warnings: list[str] = []
        header = find_header(grid, self.shape, place, options.header, known, self.warnings)
        self.named, self.headers = header.names is not None, header.names or [""] * self.shape.width
        above = np.flatnonzero(grid.filled[: header.start])
        _note_skipped(
            grid, above, "above the header", "If the header is there, pass --header.", self.warnings
        )
        used = header.stop + np.flatnonzero(grid.filled[header.stop :])
        # Where rows are variables, one of words is a variable like any other.
        self.transposed, self.spaced = bool(options.transpose), options.separator == " "
        count = (
            count_descriptions(grid, self.shape, used.tolist()) if self.named and not self.transposed else 0
        )
        _note_skipped(grid, used[:count], "as units or descriptions below the header", "", self.warnings)
        self.first = int(used[count]) if count else header.stop
        self.kept: dict[int, str] = {}  # each column's name, by its position

    def table(self, grid: Grid, last: bool) -> RawTable | None:
        warnings, self.warnings = self.warnings, []
        rows = self.body(grid, np.arange(self.first, len(grid.filled)), last, warnings)
        self.first = 0
        if not len(rows):
            if self.kept:
                return None
            raise InputError(
                f"{self.place}: there are no rows of data below the header.\nExport the table again."
            )
        if not self.kept and self.named and _has_row_names(grid, self.headers, rows):
            self.headers = ["", *self.headers]
        _check_widths(grid, self.headers, rows, self.place, warnings, self.spaced)
        cells = grid.columns(len(self.headers), rows)
        if not self.kept:
            kept = [j for j, name in enumerate(self.headers) if name or cells[j].null_count < len(rows)]
            self.kept = dict(zip(kept, unique_names([self.headers[j] for j in kept], warnings), strict=True))
        index = next((j for j in list(self.kept)[:1] if self.named and not self.headers[j]), None)
        columns = [
            RawColumn(name, cells[j], "index" if j == index else None) for j, name in self.kept.items()
        ]
        return RawTable(columns, grid.positions[rows], grid.unit, warnings=warnings, places=list(self.kept))

    def body(self, grid: Grid, rows: Ints, last: bool, warnings: list[str]) -> Ints:
        """The rows of data among `rows`, with a warning for each kind of row left out."""
        used = rows[grid.filled[rows] > 0]
        end = footer_start(grid, self.shape, self.headers, used, self.transposed) if last else len(used)
        _note_skipped(grid, used[end:], "as notes or totals below the table", "", warnings)
        if not end:
            return used[:0]
        # Bare separators inside a text file are a row with every cell missing, which is how pandas and R
        # read them; keeping it keeps the results in step with the user's own copy of the table.
        inside = rows[(rows <= used[end - 1]) | (not last)] if grid.unit == "line" else used[:end]
        empty = np.setdiff1d(rows, np.union1d(inside, used))
        if end == len(used) and len(empty):
            warnings.append(f"skipped {counted(len(empty), 'empty row')}, from {grid.where(empty[0])}.")
        for test, why in ((self.repeats, "as a repeat of the header"), (self.subtotals, "as subtotals")):
            found = test(grid, inside)
            _note_skipped(grid, found, why, "", warnings)
            inside = np.setdiff1d(inside, found)
        return inside

    def repeats(self, grid: Grid, rows: Ints) -> Ints:
        headers, found = self.headers, self.shape.compare(self.headers)
        if any(map(is_number, headers)) or not (self.shape.numeric or found.unlike > 1):
            return rows[:0]
        alike = rows[pc.equal(grid.column(0, rows), headers[0]).fill_null(False).to_numpy(False)]
        return np.array([row for row in alike if grid.row(row) == headers], dtype=np.int64)

    def subtotals(self, grid: Grid, rows: Ints) -> Ints:
        return rows[:0] if self.transposed else subtotals(grid, self.shape, rows)


def _has_row_names(grid: Grid, headers: list[str], rows: Ints) -> bool:
    """R's write.table puts row names in a first column, and no name above it."""
    longer = (grid.widths[rows] == len(headers) + 1).all() and grid.extents[rows].max() > len(headers)
    return bool(longer and len(pc.unique(grid.column(0, rows))) == len(rows))


def _check_widths(
    grid: Grid, headers: list[str], rows: Ints, place: str, warnings: list[str], spaced: bool
) -> None:
    """Refuse a row whose cells may have slid into the wrong columns."""
    rows = rows[grid.filled[rows] > 0]
    named = max((j + 1 for j, name in enumerate(headers) if name), default=len(headers))
    widths = grid.widths[rows]
    # If no row ends in an empty cell, and several are short, the writer left those cells off. Between
    # spaces, though, any cell may be the one that is lacking.
    short = rows[widths < named]
    trimmed = not spaced and len(short) > 1 and (grid.extents[rows] == widths).all()
    usual = max(len(headers), int(np.median(widths)))
    wrong = rows[(grid.extents[rows] > len(headers)) | ((widths > usual) & (usual == widths.min()))]
    if len(wrong) or (len(short) and not trimmed):
        row = wrong[0] if len(wrong) else short[0]
        empty = "write NA in an empty one" if spaced else "keep the separator of an empty one"
        raise InputError(
            f"{place}, {grid.where(row)}: {counted(grid.widths[row], 'cell')}, "
            f"but the header has {len(headers)}.\n"
            f"Mend the line: quote a cell that holds the separator, and {empty}. "
            "If the separator or the header was misjudged, pass --separator or --header."
        )
    if trimmed:
        lines = listing(grid.positions[short].tolist())
        warnings.append(f"lines {lines} end early; the cells that they lack were taken as missing.")


def _note_skipped(grid: Grid, rows: Ints, why: str, advice: str, warnings: list[str]) -> None:
    if len(rows):
        text = quoted(" ".join(cell for cell in grid.row(rows[0]) if cell))
        numbers = listing(grid.positions[rows].tolist(), 12)
        plural = "s" if len(rows) > 1 else ""
        warnings.append(f"skipped {grid.unit}{plural} {numbers} {why} ({text}). {advice}".strip())
