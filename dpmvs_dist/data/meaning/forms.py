"""The forms in which a cell's text stands for a number, a limit, or no answer.

Patterns ignore case, and are written so that both Python and Arrow (RE2) can run them.
"""

import re
from collections.abc import Collection

from dpmvs_dist.data.names import tidy

_X = r"([+-]?[$€£¥]?\s?[.,]?\d.*?)"  # a number, with whatever unit follows it
_LIMIT = (
    r"(l?lo[dq]|[mir]?dl|m?rl|[pm]?ql|limit|range|(the )?(lower )?(detection|quanti\w+|reporting)( limit)?"
    r"|(the )?(lower )?limit of \w+|detectable( \w+)?)"
)
_BELOW = (
    rf"(<=?\s*{_LIMIT}|(below|under|less than) {_LIMIT}|l?lo[dq]|n\.?\s?d\.?|n/d|bdl|bl[dq]|bql|bl?lo[dq]"
    r"|(not|non|none|un)[ -]?(detect|quantifi|measur)(ed|able)|non[ -]?detects?|target not detected|tnd"
    r"|neg\.?|negative|traces?|too low|n\.n\.|nicht nachweisbar|non détect\w+|no detect\w+)"
)
_ABOVE = (
    r"((>=?\s*|(above|over) )(the )?(upper )?(u?lo[dq]|ul|limit|range|quanti\w+)( .*)?|ulo[dq]|alq|aql"
    r"|tntc|too numerous( to count)?|too high)"
)
BELOW_LIMIT, ABOVE_LIMIT = f"(?i)^{_BELOW}$", f"(?i)^{_ABOVE}$"

# Limits in words, and how each is written with a sign.
LIMIT_FORMS = (
    (rf"(?i)^{_X}\s*(?:\+|plus)([a-z ]*)$", r">=\1\2"),
    (rf"(?i)^{_X}\s+(?:or|and|&)\s+(?:more|over|older|above|higher|greater|longer|up)(\s.*|)$", r">=\1\2"),
    (rf"(?i)^{_X}\s+(?:or|and|&)\s+(?:less|under|younger|below|lower|fewer)(\s.*|)$", r"<=\1\2"),
    (rf"(?i)^(?:over|above|(?:more|greater|older|higher|longer) than)\s+{_X}$", r">\1"),
    (rf"(?i)^(?:under|below|(?:less|fewer|younger|lower) than)\s+{_X}$", r"<\1"),
    (rf"(?i)^(?:at least|=>)\s*{_X}$", r">=\1"),
    (rf"(?i)^(?:at most|up to|=<)\s*{_X}$", r"<=\1"),
    (rf"(?i)^(?:<\s*l?lo[dq]|n\.?d\.?|bdl|blq|not detected)\s*(?:\(<?|<)\s*{_X}\)?$", r"<\1"),
)

_NON_ANSWER = re.compile(
    r"(i |i'd |i would )?("
    r"(do ?n[o']?t|does ?n[o']?t|did ?n[o']?t|can ?n?[o']?t) "
    r"(know|remember|recall|say|answer|tell|choose|apply|(want|wish) to \w+)( .*)?"
    r"|(prefer(red|s)?|rather|cho+se) not( to)?( \w+)?|(refus(ed|al|e)|declined?)( to \w+| answer)?"
    r"|no (answer|response|reply|opinion|data|information|result|sample)|non-?response"
    r"|not (applicable|available|answered|asked|stated|specified|reported|recorded|known|sure|done|tested"
    r"|measured|assessed|collected|given|provided|disclosed|ascertained|in universe)"
    r"|un(known|sure|answered|specified|recorded|disclosed|available)|inapplicable"
    r"|(legitimate |valid )?skip(ped)?"
    r"|(system |user )?missing( data| value)?|dk|d/k|dk/?(na|ref|rf)|unk|n/a|qns|\?+|-+|—|–"
    r"|wei(ß|ss) nicht|keine angabe|k\.a\.|ne sai[st] pas|nsp|sans réponse|no sabe|no contesta|ns/nc|não sabe"
    r"|non so|weet niet)"
)
_LABEL = r"(?P<label>[^\W\d_]\D*?)"
_NUMBER = r"(?P<number>[+-]?\d{1,3})"
_NUMBERED = (
    re.compile(rf"[(\[]?{_NUMBER}(\s*[-–—=:.,)\]]\s*|\s*\(|\s+){_LABEL}\)?"),  # 1 - Not at all
    re.compile(rf"{_LABEL}(\s+[-–—]\s+|\s*[=:(\[]\s*|\s+){_NUMBER}[)\]]?"),  # Very much 7
)
_UNIT = re.compile(
    r"(?i)((sec(ond)?|min(ute)?|hour|hr|day|week|wk|month|year|yr|time|lb|pound|mile|unit|dozen|thousand"
    r"|million)s?|[a-z]{1,2}|(or|and) .*|plus|(about|approx\w*|around|ca)\.?|over|under"
    r"|\w+ than|.*/[a-z]{1,3})"
)
_SLIP = re.compile(
    r"(?i)[+-]?\d[\d.,]*([a-z]|[.,]{2}|e\+?)[\d.,]*\d|[\d.,]+[ols]|\d{1,4}([-/.])\d\d?\2\d{1,4}.*"
)
_AMOUNT = re.compile(
    r"(?i)(very |too )?(none|nil|zero|no|never|one|two|three|four|five|six|seven|eight|nine|ten|half|few|some"
    r"|several|many|lots|all|pos\.?|positive|detected|present|absent|normal|high|low|h|l|hi|lo|\++|[<>≤≥].*)"
)
_ANY_NUMBER = re.compile(r"[<>≤≥]?=?\s*[+\-−(]?[$€£]?\s?[.,]?\d[\d.,'\s]*([eE][+-]?\d+)?\s?[%€]?[)-]?")


def with_signs(text: str) -> str:
    """ "90 or older" as ">=90"; any other text as it is."""
    for pattern, signed in LIMIT_FORMS:
        text = re.sub(pattern, signed, text)
    return text


def is_limit_word(text: str) -> bool:
    return bool(re.match(BELOW_LIMIT, text) or re.match(ABOVE_LIMIT, text))


def is_non_answer(text: str) -> bool:
    """Whether the text says that there is no value: "Don't know", "9 - Refused", "DK / not sure"."""
    found = numbered(text)
    label = tidy(found[1] if found else text).lower().replace("’", "'").replace("`", "'")
    label = re.sub(r"\s*[(\[]vol\w*\.?[)\]]", "", label.replace("_", " ")).strip("()[]<>* ")
    if _NON_ANSWER.fullmatch(label) or _NON_ANSWER.fullmatch(label.rstrip(".")):
        return True
    parts = re.split(r"\s*[/,;]\s*| or ", label)
    return len(parts) > 1 and all(_NON_ANSWER.fullmatch(part) for part in parts)


def carries_information(text: str) -> bool:
    """Whether a cell that is no number still says something of the value, so that it is not missing."""
    if is_non_answer(text) or _SLIP.fullmatch(text):
        return False
    return bool(re.search(r"\d", text) or is_limit_word(text) or _AMOUNT.fullmatch(text))


def numbered(text: str) -> tuple[int, str] | None:
    """The number and the label of an answer such as "1 - Not at all"."""
    for form in _NUMBERED:
        if (found := form.fullmatch(tidy(text))) and not _is_unit(found):
            return int(found["number"]), found["label"]
    return None


def _is_unit(found: re.Match[str]) -> bool:
    """Whether a space alone parts the number from a word such as "days"."""
    parts = (found["number"], found["label"])
    spaced = found.group() in (" ".join(parts), " ".join(parts[::-1]))
    return spaced and found["label"].lower() not in ("no", "ok") and bool(_UNIT.fullmatch(found["label"]))


def numbers_of(texts: Collection[str]) -> dict[str, int] | None:
    """Each answer's number, if all are bare or labelled, and numbers and labels go one to one."""
    pairs = {
        text: (int(text), "") if re.fullmatch(r"[+-]?\d{1,3}", text) else numbered(text) for text in texts
    }
    known = {text: pair for text, pair in pairs.items() if pair}
    labelled = {(number, label.casefold()) for number, label in known.values() if label}
    if len(known) < len(pairs) or not labelled:
        return None
    if not len(labelled) == len({n for n, _ in labelled}) == len({label for _, label in labelled}):
        return None
    return {text: number for text, (number, _) in known.items()}


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in any convention: enough to tell data from names."""
    return _ANY_NUMBER.fullmatch(cell.strip()) is not None
