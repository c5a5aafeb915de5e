"""Warnings about values that can be read, but are perhaps not what the user means."""

from collections.abc import Sequence

import numpy as np

from dpmvs_dist.data.column import Column, TakenCode, as_level
from dpmvs_dist.data.meaning.codes import Suspect
from dpmvs_dist.data.names import counted, flag, listing, quoted
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.hints import TICKED

_WILD = 1e7  # interquartile ranges; the square of this is near the limit of double precision


def about_codes(columns: Sequence[ReadColumn], warnings: list[str]) -> None:
    for read in columns:
        warnings += about_taken(read.taken) + [_about_code(read.column, one) for one in read.suspects]


def about_taken(codes: Sequence[TakenCode]) -> list[str]:
    return [
        f"column {quoted(one.column)}: {one.code} ({counted(one.count, 'row')}) lies far from all other "
        f"values, and is taken as a code for missing. If it is real, pass {flag('missing', one.column + '=')}"
        for one in codes
    ]


def _about_code(column: Column, suspect: Suspect) -> str:
    own, rows = flag("missing", f"{column.name}={suspect.code}"), counted(suspect.rows, "row")
    place = f"column {quoted(column.name)}"
    if suspect.value == 0 and not suspect.label:
        return (
            f"{place}: the zeros ({rows}) stand apart from all other values, but are not read as missing. "
            f"If they stand for no value, pass {own}"
        )
    shown = quoted(suspect.code) if suspect.value is None else suspect.code
    label = f", labelled {quoted(suspect.label)}," * bool(suspect.label)
    return (
        f"{place}: {shown}{label} ({rows}) looks like a code for missing, but is read as a value. If it is "
        f"one, pass {own}, or {flag('missing', suspect.label or suspect.code)} if it is one in every column."
    )


def about_serial_numbers(columns: Sequence[ReadColumn], warnings: list[str]) -> None:
    """Say so if a variable may be an id. Where many columns are like it, they are large counts."""
    names = [
        read.column.name
        for read in columns
        if read.cells and read.held.dtype.kind == "i" and read.column.reason == f"{len(read.held):,} values"
    ]
    if len(names) <= 2 and len(columns[0].held) >= 50:
        warnings += [
            f"column {quoted(name)} has a different whole number in every row, and is modelled. "
            f"If it identifies the rows, pass {flag('id', name)}"
            for name in names
        ]


def about_boxes(columns: Sequence[ReadColumn], warnings: list[str]) -> None:
    if names := [read.column.name for read in columns if read.column.reason == TICKED]:
        warnings.append(
            f"set aside {listing([quoted(name) for name in names], 10)}, with one value or a blank in each "
            f"cell. If blank means not ticked, pass {' '.join(flag('binary', name) for name in names)}"
        )


def wild_cell(columns: Sequence[ReadColumn], table: RawTable) -> str | None:
    """A refusal, if a value is so far out that, standardised, the others differ only in their last digits."""
    for read in columns:
        if read.cells is None or read.column.kind != "continuous" or read.column.log:
            continue
        steps = np.abs(np.diff(values := read.cells.values[read.cells.observed]))
        if np.count_nonzero(steps < 1e-3 * read.column.scale) < len(steps) / 4:
            continue
        low, middle, high = np.quantile(distinct := np.unique(values), [0.25, 0.5, 0.75], method="nearest")
        away = np.sort(np.abs(distinct - middle))
        leaps = away[1:][(away[1:] > _WILD * (high - low)) & (away[1:] > 1e3 * away[:-1]) & (away[:-1] > 0)]
        if len(leaps) and high > low:
            rows = np.flatnonzero(np.abs(read.cells.values - middle) >= leaps[0])
            name, value = read.column.name, read.cells.values[rows[0]]
            more = f" The column has {counted(len(rows) - 1, 'more such cell')}." * (len(rows) > 1)
            code = flag("missing", f"{name}={as_level(value)}")
            return (
                f"column {quoted(name)}, {table.where(rows[0])}: {value:g} is too far from the other values, "
                f"which lie around {middle:g}, to be fitted with them.{more}\nCorrect the cell, or pass "
                f"{code} if it stands for no value, or {flag('exclude', name)}."
            )
    return None
