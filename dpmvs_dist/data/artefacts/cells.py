"""Cells that are not what they seem: a value that fills the missing ones, or a second unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpmvs_dist.arrays import Bools, Floats
from dpmvs_dist.data.artefacts.suspect import FEWEST, Suspect, Table, marked, names
from dpmvs_dist.data.column import Column
from dpmvs_dist.data.names import counted, flag, words

HEAP = 3.0  # a filled value has so many times the rows of any other; rounding to tens makes several heaps
CENTRAL = 0.15  # in standard deviations from the other cells' mean or median
CODES = (0, -1, -9, -99, -999, 99, 999, 9999)


class Units(NamedTuple):
    """The larger number is factor × the smaller + offset."""

    name: str
    factor: float
    offset: float = 0.0
    of: str = ""  # what the column's name must speak of, where two real kinds could differ by that factor
    usual: tuple[float, float] = (0, np.inf)  # where the smaller numbers' median must lie


_WEIGHT, _LENGTH = (
    r"weight|mass|\b(wt|kg|lbs?)\b",
    r"height|length|waist|hip|circ|stature|\b(ht|cm|in|ft|mm)\b",
)
_TIME = r"\bage\b|time|duration|stay|years|months|weeks|days|hours|min"
CONVERSIONS = [
    *(Units(f"a factor of {10**power:,}", 10.0**power) for power in (1, 2, 3, 4, 6, 9)),
    Units("Celsius and Fahrenheit", 1.8, 32, usual=(34, 42)),
    Units("Celsius and Fahrenheit", 1.8, 32, of=r"temp|deg|fever"),
    Units("Celsius and kelvin", 1, 273.15, usual=(0, 100)),
    Units("kilograms and pounds", 2.2046, of=_WEIGHT),
    Units("ounces and grams", 28.35),
    Units("pounds and grams", 453.6),
    Units("inches and centimetres", 2.54, of=_LENGTH),
    Units("inches and millimetres", 25.4),
    Units("metres and feet", 3.281, of=rf"{_LENGTH}|depth|altitude|elevation"),
    Units("feet and centimetres", 30.48),
    Units("metres and inches", 39.37, of=_LENGTH),
    Units("miles and kilometres", 1.609, of=r"distance|speed|mile|\bkm"),
    Units("calories and joules", 4.184, of=r"energy|cal|\bkj"),
    Units("kPa and mmHg", 7.5, of=r"pressure|bp\b|p\w?c?o2"),
    Units("weeks and days", 7, of=_TIME),
    Units("years and months", 12, of=_TIME),
    Units("days and hours", 24, of=_TIME),
    Units("hours and minutes, or minutes and seconds", 60, of=_TIME),
    Units("years and days", 365.25, of=_TIME),
    Units("molar and mass concentration", 2.496, of=r"vit"),
    Units("molar and mass concentration", 4.008, of=r"calcium|\bca\b"),
    *(Units("molar and mass concentration", factor) for factor in (17.1, 18.02, 38.67, 59.48, 88.5)),
]
APART, LUCK = 3.3, 9.0  # standard deviations of the logs between two units, plus LUCK / √rows
WIDEST = 0.35  # miss of a conversion, in logs; beyond it, one or another would fit any two clumps
DIFFERS = 0.06  # of another variable's variance: the rows are then another kind, and not in another unit


def filled_values(table: Table) -> Iterator[Suspect]:
    """Columns that are filled in the same rows are named together."""
    found = [one for column, values in table.numbers.items() if (one := _filled(column, values))]
    while found:
        first = found[0]
        own = [
            one
            for one in found
            if one.what == first.what and 2 * (one.rows & first.rows).sum() > (one.rows | first.rows).sum()
        ]
        found = [one for one in found if not any(one is other for other in own)]
        rows, columns = np.any([one.rows for one in own], axis=0), tuple(one.name for one in own)
        flags = [flag("missing", f"{one.name}={value:.15g}") for one in own for value in one.values]
        yield Suspect(
            "filled_value",
            columns,
            "rows",
            marked(rows),
            f"{counted(int(rows.sum()), 'row')} hold {first.what} in {names(columns)}, as if missing cells "
            "had been filled in",
            f"If so, pass {' '.join(flags[:8])}{' and so on' * (len(flags) > 8)}; the model allows for "
            "missing cells.",
            warn=first.what != "a code",  # the reader warns of codes
        )


@dataclass(frozen=True)
class _Fill:
    name: str
    values: Floats
    rows: Bools
    what: str


def _filled(column: Column, cells: Floats) -> _Fill | None:
    values, counts = np.unique(cells[~np.isnan(cells)], return_counts=True)
    if len(values) < 3 or counts.max() < FEWEST:
        return None
    # A mean has more decimals than the cells that it is the mean of.
    decimals = _decimals(values)
    single = decimals[counts < FEWEST] if np.count_nonzero(counts < FEWEST) >= 10 else decimals
    fine = (decimals >= np.median(single) + (1 if column.levels else 2)) & (counts >= FEWEST)
    fine &= ~np.isin(values % 1, (0.25, 0.5, 0.75)) & (values > values[0]) & (values < values[-1])
    if (
        fine.any()
        and fine.sum() <= len(values) / 3
        and counts[decimals > np.median(single)].sum() == counts[fine].sum()
    ):
        return _Fill(column.name, values[fine], np.isin(cells, values[fine]), "a mean")
    top = int(counts.argmax())
    others = np.repeat(np.delete(values, top), np.delete(counts, top))
    rival = np.delete(counts, top).max()
    if len(values) < 10 or counts[top] < max(HEAP * rival, rival + 4 * np.sqrt(rival), 0.01 * len(others)):
        return None
    what = _origin(values[top], others)
    return _Fill(column.name, values[[top]], cells == values[top], what) if what else None


def _origin(value: float, others: Floats) -> str | None:
    """What a heaped value seems to be, if it is not a true floor or ceiling."""
    unit = np.abs(others).max()
    place, others = value / unit, others / unit
    if others.min() < place < others.max():
        offsets = {"a mean": abs(place - others.mean()), "a median": abs(place - np.median(others))}
        what = min(offsets, key=lambda key: offsets[key])
        step = np.median(np.diff(np.unique(others)))
        return what if value != 0 and offsets[what] <= max(CENTRAL * others.std(), step) else None
    return "a code" if value in CODES and np.abs(others - place).min() > others.std() else None


def _decimals(values: Floats) -> Floats:
    """The places that each value is written to, at most 7. Single precision leaves a trace in the seventh."""
    small = np.clip(values, -1e15, 1e15)
    return np.sum([np.abs(small - small.round(places)) > 2e-7 * np.abs(small) for places in range(7)], axis=0)


def carried_forward(table: Table) -> Iterator[Suspect]:
    """Along a series of visits a value that repeats is seldom seen to change again."""
    measured = {c.name: values for c, values in table.numbers.items() if len(c.levels or range(10)) >= 7}
    series: dict[str, list[str]] = {}
    for name in measured:
        series.setdefault(re.sub(r"\d+", "", name), []).append(name)
    rows, columns = np.zeros(len(table.values), dtype=bool), list[str]()
    for visits in [own for own in series.values() if len(own) >= 3] or [list(measured)] * (
        len(measured) >= 3
    ):
        steps = np.diff([measured[name] for name in visits], axis=0)
        same, changed = steps == 0, np.abs(steps) > 0
        stay, leave = (same[:-1] & same[1:]).any(axis=0).sum(), (same[:-1] & changed[1:]).any(axis=0).sum()
        # Rows that never change may be a style of answering, and a floor holds those who reach it.
        late, lasts = same[-2:].all(axis=0) & changed.any(axis=0), measured[visits[-1]]
        if stay > leave and late.sum() >= FEWEST and len(np.unique(lasts[late])) > 3:
            rows, columns = rows | same[-1], columns + visits
    if rows.any():
        fact = (
            f"{counted(int(rows.sum()), 'row')} repeat their last value to the end of {names(columns)}, "
            "as if it had been carried forward"
        )
        way_out = "If so, empty the repeats; the model allows for missing cells."
        yield Suspect("carried_forward", tuple(columns), "rows", marked(rows), fact, way_out)


def two_units(table: Table) -> Iterator[Suspect]:
    """A column in two clumps that a known conversion lays on each other, in rows that are otherwise alike."""
    found = {
        column.name: one
        for column, values in table.numbers.items()
        if len(np.unique(values[:2000])) >= 10 and (one := _conversion(column.name, values))
    }
    for name, (larger, seen, pair) in found.items():
        shares = table.explained(np.where(seen, larger, -1))
        differing = [other for other in shares.index[shares > DIFFERS + 8 / seen.sum()] if other not in found]
        # Alone in its table, a column in two clumps is as likely to hold two kinds.
        if not differing and len(table.variables) > 1:
            rows = min(larger & seen, ~larger & seen, key=np.count_nonzero)
            yield Suspect(
                "two_units",
                (name,),
                "rows",
                marked(rows),
                f"{names([name])} seems to be in another unit in {counted(int(rows.sum()), 'row')} ({pair})",
                "If so, convert those cells.",
            )


def _conversion(name: str, cells: Floats) -> tuple[Bools, Bools, str] | None:
    """The rows with the larger numbers, the rows with any, and the units."""
    seen = cells > 0
    logs = np.sort(np.log(cells[seen]))
    count = np.arange(FEWEST, len(logs) - FEWEST + 1)
    if not len(count) or (cells <= 0).sum() > 0.1 * len(logs):
        return None
    cut = count[(np.cumsum(logs - logs.mean())[count - 1] ** 2 / (count * (len(logs) - count))).argmax()]
    low, high = logs[:cut], logs[cut:]
    if min(len(np.unique(low)), len(np.unique(high))) < 3:
        return None
    if high.mean() - low.mean() < (APART + LUCK / np.sqrt(len(logs))) * np.sqrt((low.var() + high.var()) / 2):
        return None
    third = (np.median(high) - np.median(low)) / 3
    between = np.count_nonzero((logs > np.median(low) + third) & (logs < np.median(high) - third))
    if between > 0.3 * min(len(low), len(high)) - 1:  # a long tail, and no second clump
        return None
    misses = []
    for pair, factor, offset, of, (least, most) in CONVERSIONS:
        if not (re.search(of, " ".join(words(name))) and least <= np.exp(np.median(low)) <= most):
            continue
        converted = np.log(np.exp(low) * factor + offset)
        if not np.ptp(converted):  # an offset has swallowed them
            continue
        error = np.sqrt(converted.var() / len(low) + high.var() / len(high))
        allowed = min(3 * error + 0.15 * high.std(), WIDEST)
        spread = abs(np.log(converted.std() / high.std()))
        if spread < 0.3 + 2 / np.sqrt(min(len(low), len(high))):
            misses.append((abs(converted.mean() - high.mean()) / allowed, pair))
    if not misses or min(misses)[0] > 1:
        return None
    return cells > np.exp((low[-1] + high[0]) / 2), seen, min(misses)[1]
