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
    kept: dict[int, str] = {}  # each column's name, by its position
    for number, (batch, last) in enumerate(_batches(records, rows)):
        grid, first, warnings = Grid.from_rows(batch, unit), 0, list[str]()
        if not number:  # the top of a file speaks for all of it
            shape, given, first = _top(grid, place, options, names, warnings)
            headers = given or [""] * shape.width
        body = _body(grid, shape, headers, first, last, bool(options.transpose), warnings)
        if not len(body):
            if kept:
                continue
            raise InputError(f"{place}: there are no rows of data below the header.\nExport the table again.")
        if not kept and given and _has_row_names(grid, headers, body):
            headers = ["", *headers]
        _check_widths(grid, headers, body, place, warnings, spaced=options.separator == " ")
        cells = grid.columns(len(headers), body)
        if not kept:
            places = [j for j, name in enumerate(headers) if name or cells[j].null_count < len(body)]
            kept = dict(zip(places, unique_names([headers[j] for j in places], warnings), strict=True))
        index = next((j for j in places[:1] if given and not headers[j]), None)
        columns = [RawColumn(name, cells[j], "index" if j == index else None) for j, name in kept.items()]
        yield RawTable(columns, grid.positions[body], unit, warnings=warnings, places=places)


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


def _top(
    grid: Grid, place: str, options: ColumnOptions, known: Sequence[str], warnings: list[str]
) -> tuple[Shape, list[str] | None, int]:
    """The typical row, the names if there are any, and the first row of data."""
    if not grid.filled.any():
        raise InputError(f"{place}: there is no table here.\nCheck that this is the file you meant.")
    shape = Shape.of(grid, options.missing)
    header = find_header(grid, shape, place, options.header, known, warnings)
    above = np.flatnonzero(grid.filled[: header.start])
    _note_skipped(grid, above, "above the header", warnings, "If the header is there, pass --header.")
    used = header.stop + np.flatnonzero(grid.filled[header.stop :])
    # Where rows are variables, one of words is a variable like any other.
    count = count_descriptions(grid, shape, used.tolist()) if header.names and not options.transpose else 0
    _note_skipped(grid, used[:count], "as units or descriptions below the header", warnings)
    return shape, header.names, int(used[count]) if count else header.stop


def _body(
    grid: Grid, shape: Shape, headers: list[str], first: int, last: bool, turned: bool, warnings: list[str]
) -> Ints:
    """The rows of data from the `first` on, with a warning for each kind of row left out."""
    rows = np.arange(first, len(grid.filled))
    used = rows[grid.filled[rows] > 0]
    end = footer_start(grid, shape, headers, used, turned) if last else len(used)
    _note_skipped(grid, used[end:], "as notes or totals below the table", warnings)
    if not end:
        return used[:0]
    # Bare separators inside a text file are a row with every cell missing, which is how pandas and R
    # read them; keeping it keeps the results in step with the user's own copy of the table.
    inside = rows[(rows <= used[end - 1]) | (not last)] if grid.unit == "line" else used[:end]
    empty = np.setdiff1d(rows, np.union1d(inside, used))
    if end == len(used) and len(empty):
        warnings.append(f"skipped {counted(len(empty), 'empty row')}, from {grid.where(empty[0])}.")
    if not any(map(is_number, headers)) and (shape.numeric or shape.compare(headers).unlike > 1):
        alike = inside[pc.equal(grid.column(0, inside), headers[0]).fill_null(False).to_numpy(False)]
        repeats = np.array([row for row in alike if grid.row(row) == headers], dtype=np.int64)
        _note_skipped(grid, repeats, "as a repeat of the header", warnings)
        inside = np.setdiff1d(inside, repeats)
    sums = inside[:0] if turned else subtotals(grid, shape, inside)
    _note_skipped(grid, sums, "as subtotals", warnings)
    return np.setdiff1d(inside, sums)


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


def _note_skipped(grid: Grid, rows: Ints, why: str, warnings: list[str], advice: str = "") -> None:
    if len(rows):
        text = quoted(" ".join(cell for cell in grid.row(rows[0]) if cell))
        numbers = listing(grid.positions[rows].tolist(), 12)
        plural = "s" if len(rows) > 1 else ""
        warnings.append(f"skipped {grid.unit}{plural} {numbers} {why} ({text}). {advice}".strip())
