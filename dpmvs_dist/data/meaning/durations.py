"""Lengths of time, written as 25:06, 1:02:10.5 or 1h 20m, and how to tell them from times of day."""

import re
from typing import Literal

import pyarrow as pa

from dpmvs_dist.data.names import words

_AMOUNT = r"\d+(?:[.,]\d+)?"
_COLONS = re.compile(
    r"(?i)(?:(?P<days>-?\d+) (?:days?,? )?\+?)?(?P<sign>-?)(?P<fields>\d+(?::[0-5]\d){1,2}(?:[.,]\d+)?)"
    r"(?: ?(?P<noon>[ap])\.?m\.?)?"
)
_UNITS = re.compile(
    rf"(?i)(?:({_AMOUNT}) ?d(?:ays?)?,? ?)?(?:({_AMOUNT}) ?h(?:ours?|rs?)?,? ?)?"
    rf"(?:({_AMOUNT}) ?(?:m(?:in(?:ute)?s?)?|['′]),? ?)?(?:({_AMOUNT}) ?(?:s(?:ec(?:ond)?s?)?|''|[\"″]))?"
)
# ISO 8601, in which M is months before the T and minutes after it.
_ISO = re.compile("(?i)P{0}Y)?{0}M)?{0}W)?{0}D)?(?:T{0}H)?{0}M)?{0}S)?)?".format(f"(?:({_AMOUNT})"))
_YEAR = 365.25 * 86_400
_SECONDS = (_YEAR, _YEAR / 12, 7 * 86_400, 86_400, 3600, 60, 1)
_LENGTH_WORDS = re.compile(
    r"dur(ation)?|elapsed|length|pace|laps?|splits?|rt|latency|spent|taken|total|wait(ing)?|stay|delay|net|chip"
    r"|gun|race|(run|swim|bike|walk|lap|cycl|mov|play|talk|rest|hold)(n?ing|ming|e)?(time)?|\w*marathon|\d+k?m?"
    r"|response|reaction|completion|mmss|dauer|durée|duración"
)
_CLOCK_WORDS = re.compile(
    r"(start|end|bed|wake|clock|arrival|departure)(ed|time)?|stop|begin|onset|at|timestamp|day|tod|hour|when"
    r"|admi(ssion|tted)|discharged?|collect(ed|ion)|sampl(ed|ing)|visit|check(in|out)|sun(rise|set)|uhrzeit|heure"
)
_SAMPLE = 200


def seconds(text: str) -> float | None:
    """Two fields count as minutes and seconds; if they are hours and minutes, the result is minutes."""
    if found := _COLONS.fullmatch(text):
        fields = [float(field.replace(",", ".")) for field in found["fields"].split(":")]
        if found["noon"]:
            fields[0] = fields[0] % 12 + 12 * (found["noon"].lower() == "p")
        fields += [0] * bool(found["days"] and len(fields) == 2)
        total = sum(field * size for field, size in zip(fields[::-1], _SECONDS[::-1], strict=False))
        return (-total if found["sign"] else total) + 86_400 * int(found["days"] or 0)
    if (found := _UNITS.fullmatch(text) or _ISO.fullmatch(text)) and any(found.groups()):
        amounts = zip(found.groups()[::-1], _SECONDS[::-1], strict=False)
        return sum(float(amount.replace(",", ".")) * size for amount, size in amounts if amount)
    return None


def hours(text: str) -> float | None:
    """Of a time of day."""
    found = seconds(text)
    return None if found is None else found / (60 if text.count(":") == 1 else 3600)


def as_text(length: float, fields: int = 3, digits: int = 6) -> str:
    """A number of seconds as h:mm:ss or m:ss, with at most so many decimal `digits`."""
    minutes, rest = divmod(round(abs(length), digits), 60)
    lead = f"{minutes:.0f}" if fields == 2 else f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    return f"{'-' * int(length < 0)}{lead}:{rest:09.6f}".rstrip("0").rstrip(".")


def unit(cells: pa.Array) -> str:
    two = all(str(cell).count(":") == 1 for cell in cells[:_SAMPLE].to_pylist())
    return "seconds if mm:ss, minutes if h:mm" if two else "seconds"


def meaning(name: str, cells: pa.Array) -> Literal["length", "clock", "either"] | None:
    """What a column of text is, if most of it is written as time. "either" leans to a length."""
    texts = [text.lstrip("<>= ") for text in cells[:_SAMPLE].to_pylist()]
    # One unit alone, as in 5 min, is a number like 70 kg.
    timed = [text for text in texts if seconds(text) is not None]
    if len(timed) < 0.8 * len(texts) or not any(map(_has_parts, timed)):
        return None
    found = [_COLONS.fullmatch(text) for text in timed]
    if any(one and one["noon"] for one in found):
        return "clock"
    hours = [
        int(one["fields"].partition(":")[0]) for one in found if one and not (one["days"] or one["sign"])
    ]
    if len(hours) < len(timed) or max(hours) > 24 or any(re.fullmatch(r"\d+:\d\d[.,]\d+", t) for t in timed):
        return "length"
    parts = [word for word in words(name) if not word.isdigit()]
    if any(map(_LENGTH_WORDS.fullmatch, parts)) and not {"start", "end"}.intersection(parts):
        return "length"
    if any(map(_CLOCK_WORDS.fullmatch, parts)):
        return "clock"
    if max(hours) < 4:
        return "length"
    by_day = max(hours) >= 12 and sum(hour >= 6 for hour in hours) >= 0.7 * len(hours)
    return "clock" if by_day or parts == ["time"] else "either"


def _has_parts(text: str) -> bool:
    found = _UNITS.fullmatch(text)
    return not found or sum(map(bool, found.groups())) > 1
