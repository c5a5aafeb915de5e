"""Warnings about a column that can be read, but perhaps not as the user means it."""

import difflib
import re

import numpy as np
import pyarrow.compute as pc

from dpmvs_dist.data.column import Column
from dpmvs_dist.data.meaning import forms
from dpmvs_dist.data.names import counted, flag, fold, levels_flag, listing, quoted
from dpmvs_dist.data.raw import RawColumn
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.numbers import Numbers

TICKED = "one value or blank, like a box to tick"
_SYNONYMS = (
    {"yes", "y", "true", "t", "1"},
    {"no", "n", "false", "0"},
    {"male", "m", "man", "men", "boy"},
    {"female", "f", "woman", "women", "w", "girl"},
    {"positive", "pos", "+"},
    {"negative", "neg"},
)


def about_text_levels(column: Column, counts: dict[str, int], warnings: list[str]) -> None:
    name = quoted(column.name)
    common = {fold(level): level for level, count in counts.items() if count >= 5}
    for level, count in counts.items():
        if column.kind == "ordinal" or count > 2 or fold(level) in common or forms.is_non_answer(level):
            continue
        if close := difflib.get_close_matches(fold(level), common, n=1, cutoff=0.8):
            warnings.append(
                f"column {name}: {quoted(level)} ({counted(count, 'row')}) is a level of its own. "
                f"If it is a slip for {quoted(common[close[0]])}, correct it."
            )
    if column.kind == "nominal" and (pairs := _synonyms(list(counts))):
        warnings.append(
            f"column {name}: {listing([f'{quoted(a)} and {quoted(b)}' for a, b in pairs])} are read as "
            "different levels. If they are the same, give each one spelling."
        )


def _synonyms(levels: list[str]) -> list[tuple[str, str]]:
    """Pairs of levels that mean the same, or of which one is the other's initial."""
    keys = {level: level.casefold().rstrip(".") for level in levels[:50]}
    pairs = []
    for short, key in keys.items():
        longer = [level for level in keys if len(level) > len(short)]
        begun = [level for level in longer if len(level) > 2 and level.isalpha() and keys[level][0] == key]
        same = [level for level in longer if any({key, keys[level]} <= group for group in _SYNONYMS)]
        pairs += [(short, level) for level in (same or begun * (len(begun) == 1))[:1]]
    return pairs


def about_folding(name: str, spelled: dict[str, int], counts: dict[str, int], warnings: list[str]) -> None:
    """Say which spellings were taken as one level."""
    kept = {fold(level): level for level in counts}
    if merged := [f"{quoted(text)} as {quoted(kept[fold(text)])}" for text in spelled if text not in counts]:
        way = flag("nominal", name) if len(counts) == 1 else "--levels, and list every spelling"
        warnings.append(
            f"column {quoted(name)}: spellings that differ only in case or spaces are one level: "
            f"{listing(merged)}. To keep them apart, pass {way}"
        )


def about_na(raw: RawColumn, counts: dict[str, int], warnings: list[str]) -> None:
    """Among codes such as EU and APAC, NA may be one more."""
    coded = raw.is_text and all(re.fullmatch(r"[A-Z]{2,5}", level) for level in counts)
    if coded and "NA" not in counts and (rows := pc.sum(pc.equal(raw.cells, "NA")).as_py()):
        warnings.append(
            f'column {quoted(raw.name)}: "NA" ({counted(rows, "row")}) is read as missing. '
            f"If it is a level, pass {flag('nominal', raw.name)} {levels_flag(raw.name, [*counts, 'NA'])}"
        )


def partly_numbers(column: Column, numbers: Numbers | None, warnings: list[str]) -> None:
    if numbers is None:
        return
    readable = int((~np.isnan(numbers.values)).sum())
    if readable >= numbers.unreadable.sum() / 4 and readable > 1:
        warnings.append(
            f"column {quoted(column.name)} mixes {counted(readable, 'number')} with text, and is set aside. "
            f"{flag('continuous', column.name)} shows the first cell to correct."
        )


def about_measurements(read: ReadColumn, numbers: Numbers, warnings: list[str]) -> None:
    column, cells = read.column, read.cells
    assert cells is not None
    beyond = int((cells.values != numbers.values)[cells.observed].sum())
    if beyond:
        warnings.append(
            f"column {quoted(column.name)} has {counted(beyond, 'value')} beyond the limit that was set; "
            "each is taken as censored at the limit."
        )
    if not column.log and (far := far_value(np.sort(cells.values[cells.observed]))) is not None:
        warnings.append(
            f"column {quoted(column.name)}: {far:g} lies far from all other values, and will set the "
            "column's scale. Check that it is not a slip, or a code for --missing."
        )


def far_value(ranked: np.ndarray) -> float | None:
    """The least or greatest of sorted values, if it is ten times the range of the others away from them."""
    if len(ranked) < 20:
        return None
    (least, second), (last_but_one, greatest) = ranked[:2].tolist(), ranked[-2:].tolist()
    spread = last_but_one - second
    if spread > 0 and max(greatest - last_but_one, second - least) > 10 * spread:
        return greatest if greatest - last_but_one > second - least else least
    return None
