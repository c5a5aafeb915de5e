"""Values that may stand for "no value": -99, "Don't know", the 9 above a scale, zeros that stand apart."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.meaning import forms

_CODE = re.compile(r"-?(9+[678]?|8{2,}|7{2,}|6{3,})(\.9+)?|-[1-8]|7|8")
_TEXT_CODES = {"-99", "-999", "999", "-9"}
_SHORT_SCALE = 14


@dataclass(frozen=True)
class Suspect:
    """A value that is read as it stands, with a warning."""

    code: str  # as --missing takes it
    rows: int
    value: float | None = None  # if the column holds it as a number
    label: str = ""


def among_texts(counts: Mapping[str, int]) -> list[Suspect]:
    signs = any("+" in level for level in counts)  # beside +, a dash is a negative result
    return [
        Suspect(level, rows)
        for level, rows in counts.items()
        if level in _TEXT_CODES or (forms.is_non_answer(level) and not (signs and level == "-"))
    ]


def among_numbers(distinct: Floats, counts: Ints, labels: Mapping[float, str]) -> list[Suspect]:
    """A value's label decides, if it has one."""
    found = {value for value in likely_codes(distinct, counts) if value not in labels}
    if zeros_stand_apart(distinct, counts) and 0 not in labels:
        found.add(0.0)
    found |= {value for value, label in labels.items() if value in distinct and forms.is_non_answer(label)}
    return [
        Suspect(f"{value:.12g}", int(counts[distinct == value][0]), value, labels.get(value, ""))
        for value in sorted(found)
    ]


def far_codes(values: Floats) -> dict[float, int]:
    """The codes, such as -99 or 999, that lie too far from a column's other values to be among them.

    Each comes with its number of cells. One that could be real is left to `likely_codes`, and a warning.
    """
    values = values[np.isfinite(values)]
    if not len(values) or not (_is_long_code(values.min()) or _is_long_code(values.max())):
        return {}
    distinct, counts = np.unique(values, return_counts=True)
    coded = np.array([_is_long_code(value) for value in distinct.tolist()])
    if len(plain := distinct[~coded]) < 2:
        return {}
    low, high = plain[0], plain[-1]
    sparse = np.median(values) == 0  # counts that are mostly zero have lone values far out
    return {
        float(value): int(cells)
        for value, cells in zip(distinct[coded], counts[coded], strict=True)
        if is_far_code(value, low, high, cells > 1) and not (sparse and cells == 1 and 0 < value < 999)
    }


def is_far_code(value: float, low: float, high: float, tied: bool = False) -> bool:
    """Whether a value is a code, in a column whose other values run from `low` to `high`."""
    if not _is_long_code(value):
        return False
    if value < 0 <= low and (tied or value <= -99):
        return True
    # A long tail may end in any one number, but seldom in the same number twice.
    ranges = (1 if tied else 3) * (2 if 0 < value < 100 else 1)
    return bool(max(low - value, value - high) > ranges * (high - low))


def _is_long_code(value: float) -> bool:
    return not -9 < value < 10 and _looks_coded(value)


def likely_codes(distinct: Floats, counts: Ints) -> list[float]:
    """Values such as -99 or 888888 that stand apart from the rest, or tie far more often."""
    ends = (*distinct[:5].tolist(), *distinct[-3:].tolist(), distinct[:20][-1], distinct[counts.argmax()])
    if len(distinct) < 3 or not any(map(_looks_coded, ends)) or np.ptp(np.diff(distinct)) == 0:
        return []
    if distinct[0] < -1 and len(distinct) <= _SHORT_SCALE and np.isin(range(-2, 2), distinct).all():
        below = distinct < 0  # a run through zero is a scale too, and only what lies off it may be a code
        run = below & (distinct + np.cumsum(below[::-1])[::-1] == 0)
        distinct, counts = distinct[~run], counts[~run]
    places = range(len(distinct))
    tried = sorted({*places[:5], *places[-3:], int(counts.argmax())})
    coded = [i for i in tried if _looks_coded(distinct[i])]
    # A one-digit value is often real, so it counts among the rest when another is judged.
    doubted = [j for j in coded if abs(distinct[j]) > 9 or len(distinct) <= _SHORT_SCALE]
    found = _above_a_scale(distinct, counts)
    for i in (i for i in coded if not 0 < distinct[i] <= 9):
        others = [i, *doubted]
        rest = np.delete(distinct, others)
        spike = abs(distinct[i]) > 900 and counts[i] >= 5 * np.delete(counts, others).max(initial=1)
        if len(rest) > 1 and (_stands_apart(distinct[i], rest) or spike):
            found.append(float(distinct[i]))
    return found


def _looks_coded(value: float) -> bool:
    return (value % 1 < 1e-9 or abs(value) % 1 > 0.899) and _CODE.fullmatch(f"{value:.12g}") is not None


def _above_a_scale(distinct: Floats, counts: Ints) -> list[float]:
    """7, 8 or 9, where the one-digit values are otherwise a run from 0 or 1 that ends before them."""
    own = np.array([0 <= value <= 9 or not _looks_coded(value) for value in distinct[:20].tolist()])
    values, rows = distinct[:20][own], counts[:20][own]
    breaks = np.flatnonzero(np.diff(values) != 1)
    if not len(breaks) or not breaks[0] or values[0] not in (0, 1):
        return []
    top = breaks[0]
    if not np.isin(values[top + 1 :], (7, 8, 9)).all():
        return []
    # The thin tail of a count skips values by chance. A scale's last step is well filled.
    filled = rows[top] >= max(3, 0.03 * rows.sum())
    return values[top + 1 :].tolist() if filled or values[top + 1] - values[top] >= 3 else []


def _stands_apart(value: float, rest: Floats) -> bool:
    distance, spread = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if value < 0 <= rest[0]:
        return bool(distance > 1 or len(rest) > _SHORT_SCALE)
    if abs(value) <= 9:
        return bool(distance >= 3 and spread == len(rest) - 1)
    return bool(distance > spread * (0.25 if abs(value) > 900 else 0.5))


def zeros_stand_apart(distinct: Floats, counts: Ints) -> bool:
    """Whether the other values stop well short of zero, as a body mass does. A floor is approached."""
    if distinct[0] != 0 or len(distinct) < 8 or distinct[1] <= 3 * (distinct[2:] - distinct[1:-1]).min():
        return False
    low, high = np.quantile(np.repeat(distinct[1:], counts[1:]), [0.25, 0.75])
    return bool(distinct[1] > max(0.75 * (high - low), 3 * np.median(np.diff(distinct[1:]))))
