"""What names, labels and the spread of values suggest about a column."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpmvs_dist.data.names import fold, words
from dpmvs_dist.data.numbers import matches

MAX_ORDINAL_LEVELS = 14  # the paper takes fewer than 15 values as ordinal

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ID_WORDS = _set(
    "id ids uid uuid guid identifier seqn mrn ssn pid eid rownames barcode accession zip postcode"
)
_UNITS = _set(
    "patient pat pt subject subj usubj sample specimen case record row participant respondent resp person "
    "individual animal student customer user client observation obs serial order ticket account phone zip"
)
_NUMBER_WORDS = _set("id number no nr num code key name #")
_CODE_WORDS = _set(
    "code type category race ethnicity region site centre center country colour color species religion "
    "occupation diagnosis id"
)
_NOTE_WORDS = _set("comment comments note notes remark remarks description")
_SCALES = [
    [fold(level) for level in scale.split(",")]
    for scale in (
        "none,very low,low,medium,mid,moderate,normal,high,very high",
        "none,absent,minimal,slight,mild,moderate,severe,very severe,extreme",
        "very poor,very bad,poor,bad,fair,average,good,very good,excellent",
        "never,almost never,rarely,seldom,occasionally,sometimes,often,frequently,usually,very often,always",
        "never,yearly,monthly,weekly,daily",
        "strongly disagree,disagree,somewhat disagree,neutral,neither agree nor disagree,somewhat agree,"
        "agree,strongly agree",
        "very dissatisfied,dissatisfied,neutral,satisfied,very satisfied",
        "not at all,a little,slightly,somewhat,moderately,quite a bit,very,a lot,very much,extremely",
        "very small,small,medium,large,very large",
        "none,primary,secondary,tertiary",
        "0,I,II,III,IV,V",
    )
]
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    rf"(?i)^(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{{4}})|(19|20)\d\d-[01]\d|\d\d?:\d\d(:\d\d.*)?"
    rf"|(\d\d?[-. ]*)?{_MONTH}[-, ]*\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}|\d\d?-{_MONTH})([T ].*)?$"
)
_MISSING_CODE = re.compile(r"-?(9+[678]?|8{2,}|7{2,})(\.9+)?|-[1-8]|8")


def named_as_id(name: str) -> bool:
    """Whether the name says "identifier": id, patient_id, SubjID, Sample Number."""
    parts = [part for part in words(name) if not part.isdigit()]
    if not parts:
        return False
    joined = "".join(parts)
    numbered = any(joined.removesuffix(word) in _UNITS for word in _NUMBER_WORDS if joined.endswith(word))
    return parts[-1] in _ID_WORDS or parts[0] == "id" or numbered


def named_as_unit(name: str) -> bool:
    """Whether the name is that of the things in the rows (patient, sample), or of a count of them."""
    return "".join(words(name)) in _UNITS | {"index", "no", "nr", "#", "name", "key"}


def named_as_code(name: str) -> bool:
    return bool(_CODE_WORDS.intersection(words(name)[-1:]))


def named_as_notes(name: str) -> bool:
    return bool(_NOTE_WORDS.intersection(words(name)[-1:]))


def named_as_date(name: str) -> bool:
    parts = words(name)
    return bool({"date", "datetime", "timestamp", "dob"}.intersection(parts[:1] + parts[-1:]))


def are_dates(cells: pa.Array) -> bool:
    return bool(matches(cells.drop_null()[:200], _DATE).mean() >= 0.8)


def are_date_numbers(distinct: Floats) -> bool:
    """Whether numbers lie where spreadsheet serials, yyyymmdd or Unix times of recent decades do."""
    spans = ((10_000, 60_000), (19_000_101, 21_001_231), (1e8, 5e12))
    return any(low <= distinct[0] and distinct[-1] <= high for low, high in spans)


def number_rows(values: Floats, distinct: Floats) -> bool:
    """Whether whole numbers, all different, are packed too closely to be measurements."""
    if len(distinct) < len(values) or (distinct % 1).any():
        return False
    span, rising = distinct[-1] - distinct[0] + 1, bool((np.diff(values) > 0).all())
    if len(values) < 20:
        return len(values) >= 6 and rising and span == len(values) and distinct[0] in (0, 1)
    return bool(span <= len(values) * (2 if rising else 1.05))


def known_order(levels: Sequence[str]) -> list[str] | None:
    """The levels from lowest to highest, if they all belong to one common scale."""
    for scale in _SCALES:
        if all(fold(level) in scale for level in levels):
            return sorted(levels, key=lambda level: scale.index(fold(level)))
    return None


def look_ordered(labels: Sequence[str]) -> bool:
    """Whether value labels read as a scale: most are words of a common one, or hold a number."""
    ranked = [any(fold(label) in scale for scale in _SCALES) or re.search(r"\d", label) for label in labels]
    return sum(map(bool, ranked)) > len(labels) / 2


def few_valued(counts: Counts) -> bool:
    """Whether ties are so common that the values are levels. Units play no part in this."""
    inner = counts[1:-1]  # ties at either end may be censoring
    if len(inner) >= 6 and inner.mean() < 1.5:
        return False
    if len(counts) <= MAX_ORDINAL_LEVELS:
        return bool(len(counts) <= counts.sum() / 2)
    chance_of_tie = (inner * (inner - 1.0)).sum() / (inner.sum() * (inner.sum() - 1.0))
    return bool(len(counts) <= 30 and chance_of_tie >= 0.15)


def piles_up(counts: Counts) -> bool:
    """Whether the first of the sorted values has more rows than rounding accounts for."""
    from scipy.special import pdtrc

    pile, share = int(counts[0]), counts[0] / counts.sum()
    if len(counts) < 4 or pile < 4 or share < 0.01:
        return False
    # The ties that a value has by chance are taken as Poisson, at the rate seen in the other values.
    rate = counts[1:-1].mean() - 1
    if share < 0.1 or pile < counts[1:-1].max():
        if pile < 2 * counts[1:4].mean():
            return False
        rate = max(rate, counts[1:6].mean() - 1)
    return bool(pdtrc(pile - 2, rate) < 0.005)


def likely_codes(distinct: Floats, counts: Counts) -> list[float]:
    """Values such as -99 or 888888 that stand apart from the rest, or tie far more often."""
    if len(distinct) < 3 or np.ptp(np.diff(distinct)) == 0:  # a scale with equal steps, such as −3 to 3
        return []
    outer = np.union1d(np.arange(len(distinct))[:3], np.arange(len(distinct))[-3:])
    tried = np.union1d(outer, [counts.argmax()])
    coded = [i for i in tried if _MISSING_CODE.fullmatch(f"{distinct[i]:.12g}")]
    found = []
    for i in coded:
        # A one-digit value is often real, so it counts among the rest when another is judged.
        others = [i, *(j for j in coded if abs(distinct[j]) > 9 or len(distinct) <= MAX_ORDINAL_LEVELS)]
        rest = np.delete(distinct, others)
        spike = abs(distinct[i]) > 9 and counts[i] >= 5 * np.delete(counts, others).max(initial=1)
        if len(rest) > 1 and (_stands_apart(distinct[i], rest) or (spike and abs(distinct[i]) > 900)):
            found.append(float(distinct[i]))
    return found


def _stands_apart(value: float, rest: Floats) -> bool:
    gap, spread = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if value < 0 <= rest[0]:
        return bool(gap > 1 or len(rest) > MAX_ORDINAL_LEVELS)
    if abs(value) <= 9:
        return bool(gap >= 3 and spread == len(rest) - 1)
    return bool(gap > spread * (0.25 if abs(value) > 900 else 0.5))


def skewness(values: Floats) -> float:
    deviations = values / np.abs(values).max()
    deviations = deviations - deviations.mean()
    squares = deviations * deviations
    return float((squares * deviations).mean() / squares.mean() ** 1.5) if squares.any() else 0.0
