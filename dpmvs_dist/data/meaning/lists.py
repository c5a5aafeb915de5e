"""Cells that hold several values: lists of choices, and pairs such as a blood pressure."""

import re
from collections.abc import Callable, Collection

import pyarrow as pa

from dpmvs_dist.data.meaning import forms

_SPELLINGS = 2000  # that are looked at
_MAX_CHOICES = 40
_CODES = re.compile(r"(0|[1-9]\d?)((\s*[,;|]\s*| )(0|[1-9]\d?))*[,;|]?")
_PAIR = re.compile(r"(?i)[1-9]\d{0,2}(\.\d+)?\s*[/x×]\s*[1-9]\d{0,2}(\.\d+)?(\s?[a-z]{1,4})?")


def answers(cells: pa.Array) -> list[str]:
    """The first different cells, without those that decline to answer."""
    spellings = cells.drop_null().unique()[:_SPELLINGS].to_pylist()
    return [text for text in spellings if text[0].isdigit() or not forms.is_non_answer(text)]


def are_pairs(spellings: Collection[str], rows: int) -> bool:
    """Whether the cells are two measurements each. A few such texts, as 6/6 and 6/12, are levels."""
    pairs = sum(bool(_PAIR.fullmatch(text)) for text in spellings)
    return pairs > min(10, rows / 2) and pairs >= 0.8 * len(spellings)


def are_choices(spellings: Collection[str], decimal: Callable[[], str | None]) -> bool:
    """Whether the cells list the answers that were ticked. `decimal` gives the table's decimal mark."""
    if all(_CODES.fullmatch(text) for text in spellings):
        return _are_codes(spellings, decimal)
    if not any(re.search(r"[^\W\d_]", text) for text in spellings):
        return False
    return any(_recur([_items(text, mark) for text in spellings]) for mark in ";|,\n")


def _items(text: str, mark: str) -> list[str]:
    return [item.strip() for item in text.split(mark) if item.strip()]


def _are_codes(spellings: Collection[str], decimal: Callable[[], str | None]) -> bool:
    lists = [[int(code) for code in re.findall(r"\d+", text)] for text in spellings]
    several = [codes for codes in lists if len(codes) > 1]
    choices = {code for codes in lists for code in codes}
    if not several or len(choices) > _MAX_CHOICES or any(len(set(one)) < len(one) for one in several):
        return False
    if sum(not re.fullmatch(r"\d+(,\d+)?", text) for text in spellings) > 1:
        return True
    # Each could be a number with a decimal comma, but then the digit after it would not always be larger.
    rising = len(several) > 2 and all(0 < codes[0] < codes[1] for codes in several)
    alone = choices == {codes[0] for codes in lists if len(codes) == 1}
    return (rising and decimal() != ",") or ((alone or _recur(lists)) and decimal() == ".")


def _recur(lists: list[list]) -> bool:
    """Whether the items are choices, each found alone or in more than one place, unlike "Yes, often"."""
    several = [items for items in lists if len(items) > 1]
    if len(several) < 2 or any(len(set(items)) < len(items) for items in several):
        return False
    listed = {item for items in several for item in items}
    alone = {items[0] for items in lists if len(items) == 1}
    moving = {items[0] for items in several} & {item for items in several for item in items[1:]}
    if len(listed) > _MAX_CHOICES:
        return False
    shared = {item for item in listed if sum(item in items for items in several) > 1} if moving else set()
    return len(listed & (alone | moving | shared)) > len(listed) / 2
