"""The order of text levels, where it can be worked out: known scales, numbered answers and bands."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from dpmvs_dist.data.meaning import forms
from dpmvs_dist.data.names import fold, tidy

Ranks = list[Any] | None  # one for each level


def _ranked(scale: str) -> dict[str, tuple[int, int]]:
    steps = enumerate(scale.split(","))
    return {fold(word): (step, place) for step, words in steps for place, word in enumerate(words.split("|"))}


# Lowest first. Words that share a step have no sure order among themselves.
_SCALES = [
    _ranked(scale)
    for scale in (
        "none,very low,low,medium|mid|moderate|normal|middle|intermediate|average,high,very high",
        "none|absent|no|normal,minimal|very mild,slight|mild,moderate,moderately severe,severe,very severe,"
        "extreme|critical|profound",
        "terrible,very poor|very bad,poor|bad,below average,fair|average|ok|okay|neutral|satisfactory,"
        "above average,good,very good,excellent",
        "never,almost never|hardly ever|very rarely,rarely|seldom,occasionally,sometimes,about half the time,"
        "fairly often,often|frequently,usually|very often|very frequently|most of the time,"
        "almost always,always",
        "never|none of the time,a little of the time|rarely,some of the time,a good bit of the time|often,"
        "most of the time,all of the time|all the time",
        "never,yearly|annually|once a year,a few times a year|several times a year|quarterly,"
        "less than monthly|less than once a month,monthly|once a month|monthly or less,"
        "a few times a month|several times a month|2-4 times a month|fortnightly,weekly|once a week,"
        "a few times a week|several times a week|2-3 times a week,4 or more times a week|4-6 times a week,"
        "daily|every day|once a day|daily or almost daily,several times a day",
        "not at all,several days,more than half the days|over half the days,nearly every day",
        "not at all|none,very little,a little|slightly|a little bit,somewhat|some,"
        "moderately|a moderate amount,quite a bit|quite a lot,very|a lot|very much,extremely|a great deal",
        "definitely not|definitely no,probably not|probably no,maybe|might or might not|possibly,"
        "probably|probably yes,definitely|definitely yes",
        "very small|extra small|xs,small,medium,large,very large|extra large|xl",
        "underweight,normal|normal weight|healthy weight,overweight,obese,severely obese|morbidly obese",
        "none|no education|no formal education,primary|primary school|less than high school,"
        "secondary|secondary school|high school|high school graduate,some college,"
        "tertiary|higher|university|bachelor|bachelors|bachelor's|bachelor's degree,"
        "master|masters|master's|master's degree|graduate degree|postgraduate,doctorate|phd|doctoral degree",
        "negative|neg|nil|0|-,trace|±|+/-,1+|+,2+|++,3+|+++,4+|++++",
        "0,I,II,III,IV,V",
    )
]
# How strongly an adverb puts any quality: "not at all likely", "very likely".
_DEGREES = {
    word: degree
    for degree, words in enumerate(
        (
            "not at all",
            "not",
            "not very|not so|not too|not really",
            "-",  # the midpoint
            "slightly|a little|a bit|mildly",
            "somewhat|tend to",
            "moderately|fairly|rather",
            "|quite|mostly",
            "very|strongly|much|highly",
            "extremely|completely|totally|very much|very strongly",
        ),
        -3,
    )
    for word in words.split("|")
}
_GRADED = re.compile(f"(?:({'|'.join(sorted(filter(None, _DEGREES), key=len, reverse=True))}) )?([a-z]+)")
_MIDPOINT = re.compile(r"neutral|undecided|neither( .*)?|(about )?the same|no change|unchanged|mixed")
_OPPOSITES = {
    *("difficult easy", "hard easy", "negative positive", "worse better", "bad good", "poor good"),
    *("oppose support", "oppose favor", "oppose favour", "false true", "weak strong", "sad happy"),
}
_STAGE = re.compile(r"(?:stage|grade|level|nyha(?: class)?) ?(\d|iv|i{1,3}|v)([a-d]?)|(iv|i{1,3})([a-d]?)")
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5}

_AMOUNT = r"[$€£¥]?\s?(-?(?:\d{1,3}(?:,\d{3})+|\d+)(?:[.,]\d+)?)(k\b)?"
_BAND = re.compile(
    rf"(?:between |from |aged? )?([<>≤≥]?=?)\s*{_AMOUNT}\s*([a-z%€£ ]*?)"
    rf"(?:\s*(?:-|–|—|to|and)\s*(?:<|under|less than)?\s*{_AMOUNT})?\s*(\D*)"
)
_INTERVAL = re.compile(r"[(\[]\s*([^,;]+)[,;]\s*([^,;]+)[)\]]")  # as R and pandas cut a number
_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 365 / 12, "year": 365}


def known_order(levels: Sequence[str], sure: bool = True) -> list[str] | None:
    """The levels from lowest to highest, if a rule places them all.

    Unless `sure`, near synonyms such as "often" and "frequently" are put in their usual order.
    """
    for rule in _RULES:
        if (ranks := rule([tidy(level).lower() for level in levels])) is None:
            continue
        steps = [rank[0] for rank in ranks] if sure else ranks
        if len(set(steps)) == len(levels):
            return [level for _, level in sorted(zip(ranks, levels, strict=True))]
    return None


def look_ordered(labels: Sequence[str]) -> bool:
    """Whether value labels read as a scale: most are words of a common one, or hold a number."""
    ranked = [any(fold(label) in scale for scale in _SCALES) or _is_graded(label) for label in labels]
    return sum(ranked) > len(labels) / 2 or known_order(labels) is not None


def are_bands(levels: Sequence[str]) -> bool:
    """Whether the levels part a number's range, and are not measurements with a limit at either end."""
    texts = [tidy(level).lower() for level in levels]
    if len(texts) < 2:
        return False
    if any("+" in text for text in texts) and _words(texts):
        return True
    spans = [span for span, _ in _bands(texts) or []]
    closed = any(-math.inf < low < high < math.inf for low, high in spans)
    return closed or (bool(spans) and all(low < high for low, high in spans))


def _is_graded(label: str) -> bool:
    return bool(re.search(r"(?i)\d|agree|satisfied", label))


def _words(levels: list[str]) -> Ranks:
    keys = [fold(level.replace("’", "'").replace("_", " ")) for level in levels]
    scale = next((scale for scale in _SCALES if all(key in scale for key in keys)), None)
    return [scale[key] for key in keys] if scale else None


def _degrees(levels: list[str]) -> Ranks:
    """One quality, or two opposite ones, each with an adverb."""
    parts = []
    for level in levels:
        level = re.sub(r"^(\w+) (strongly|somewhat|slightly|a little)$", r"\2 \1", level.replace("_", " "))
        level = re.sub(r"^not (\w+) at all$", r"not at all \1", level)
        if _MIDPOINT.fullmatch(level):
            parts.append((0, ""))
        elif found := _GRADED.fullmatch(level):
            parts.append((_DEGREES[found[1] or ""], found[2]))
        else:
            return None
    qualities = sorted({quality for _, quality in parts if quality})
    if len(qualities) == 1:
        sign = -1 if qualities[0].startswith(("dis", "un")) else 1
        return [(sign * degree, 0) for degree, _ in parts] if len(levels) > 2 else None
    if len(qualities) != 2 or min(parts)[0] < 0:
        return None
    for low, high in (qualities, qualities[::-1]):
        if f"{low} {high}" in _OPPOSITES or low in (f"un{high}", f"dis{high}", f"in{high}"):
            return [(-degree if quality == low else degree, 0) for degree, quality in parts]
    return None


def _stages(levels: list[str]) -> Ranks:
    found = [_STAGE.fullmatch(level) for level in levels]
    parts = [(one[1] or one[3], one[2] or one[4] or "") for one in found if one]
    ranks = [((_ROMAN.get(number) or int(number), letter), 0) for number, letter in parts]
    return ranks if len(parts) == len(levels) else None


def _numbered(levels: list[str]) -> Ranks:
    numbers = forms.numbers_of(levels)
    return [(numbers[level], 0) for level in levels] if numbers else None


def _bands(levels: list[str]) -> Ranks:
    """Ranges of one unit, or of units of time, that do not overlap."""
    found = [band for band in map(_band, levels) if band]
    units = {unit for _, _, unit in found if unit}
    if len(found) < len(levels) or (len(units) > 1 and not units <= _DAYS.keys()):
        return None
    if not units and all(low == high for low, high, _ in found):  # plain numbers, which may be codes
        return None
    sizes = [_DAYS.get(unit, 1) if len(units) > 1 else 1 for _, _, unit in found]
    spans = [(low * size, high * size) for (low, high, _), size in zip(found, sizes, strict=True)]
    if any(low == 0 == high for low, high in spans):  # beside "none", "under 5" starts above zero
        spans = [(0 if low < 0 < high and math.isinf(low) else low, high) for low, high in spans]
    for (low, high), (next_low, next_high) in pairwise(sorted(spans)):
        # Ranges may share an end, but 2 and 2-3 are a value and a doubt about it.
        doubt = high == next_low != 0 and (low == high) != (next_low == next_high)
        if high > next_low + 1e-9 or (doubt and math.isfinite(low + next_high)):
            return None
    return [(span, 0) for span in spans]


def _band(level: str) -> tuple[float, float, str] | None:
    """The ends and the unit of "18-24", "under 18", "$50k or more", "(0, 10]" or "none"."""
    if level in ("none", "never"):
        return 0, 0, ""
    if interval := _INTERVAL.fullmatch(level):
        try:
            return float(interval[1]), float(interval[2]), ""
        except ValueError:
            return None
    if not (found := _BAND.fullmatch(forms.with_signs(level))):
        return None
    sign, first, first_k, first_unit, last, last_k, unit = found.groups()
    unit, first_unit = (re.sub(r"s\b| old$", "", text.strip()) for text in (unit, first_unit))
    low = _amount(first, first_k or last_k)
    if last is None:
        ends = (-math.inf, low) if sign[:1] in ("<", "≤") else (low, math.inf if sign else low)
        return *ends, first_unit + unit
    if first_unit in _DAYS and unit in _DAYS:
        low *= _DAYS[first_unit] / _DAYS[unit]
    elif first_unit not in ("", unit):
        return None
    high = _amount(last, last_k)
    return (low, high, unit) if low < high else None


def _amount(digits: str, thousands: str | None) -> float:
    value = float(re.sub(r"(?<!^0),(?=\d{3}(?!\d))", "", digits).replace(",", ".", 1).replace(",", ""))
    return value * 1000 if thousands and value < 1000 else value


_RULES: tuple[Callable[[list[str]], Ranks], ...] = (_words, _degrees, _stages, _bands, _numbered)
