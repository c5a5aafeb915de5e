"""Warnings about a column that can be read, but perhaps not as the user means it."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from dpmvs_dist.data.column import Column, as_level
from dpmvs_dist.data.limits import MAX_LATENT_COLUMNS
from dpmvs_dist.data.meaning import forms, scales
from dpmvs_dist.data.meaning.codes import Suspect
from dpmvs_dist.data.names import counted, flag, fold, levels_flag, listing, quoted
from dpmvs_dist.data.prepare.encode import scores
from dpmvs_dist.data.reading import clues
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.numbers import Numbers
from dpmvs_dist.data.reading.raw import RawColumn, RawTable

TICKED = "one value or blank, like a box to tick"
_HEAVY_SKEW = 2.0
_WILD = 1e7  # interquartile ranges; the square of this is near the limit of double precision
_MOST_ALIKE, _SHOWN = 40, 3  # warnings of one kind
_SYNONYMS = (
    {"yes", "y", "true", "t", "1"},
    {"no", "n", "false", "0"},
    {"male", "m", "man", "men", "boy"},
    {"female", "f", "woman", "women", "w", "girl"},
    {"positive", "pos", "+"},
    {"negative", "neg"},
)


def about_codes(columns: Sequence[ReadColumn], warnings: list[str]) -> None:
    """Warn of values that look like missing codes. One that is real elsewhere is tied to its column."""
    codes = {suspect.code for read in columns for suspect in read.suspects}
    real = {code for code in codes if any(_holds(read, code) for read in columns)}
    for read in columns:
        for suspect in read.suspects:
            warnings.append(_about_code(read.column, suspect, suspect.code in real))


def _is_number(code: str) -> bool:
    return re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", code) is not None


def _holds(read: ReadColumn, code: str) -> bool:
    """Whether the column may have the code as a real value. Labelled levels hide theirs."""
    if read.column.kind == "id" or any(suspect.code == code for suspect in read.suspects):
        return False
    if not _is_number(code):
        return code in read.column.levels
    if read.cells is not None and not read.column.has_text_levels:
        values = scores(read.column, read.cells)
        values = values[~np.isin(values, [suspect.value for suspect in read.suspects if suspect.value])]
        return bool((values <= float(code)).any() and (values >= float(code)).any())
    return float(code) in read.codes or bool(read.stored.isin([code, float(code)]).any())


def _about_code(column: Column, suspect: Suspect, real_elsewhere: bool) -> str:
    own, rows = flag("missing", f"{column.name}={suspect.code}"), counted(suspect.rows, "row")
    place = f"column {quoted(column.name)}"
    if suspect.value == 0 and not suspect.label:
        return (
            f"{place}: the zeros ({rows}) stand apart from all other values, but are not read as missing. "
            f"If they stand for no value, pass {own}"
        )
    shown = suspect.code if _is_number(suspect.code) else quoted(suspect.code)
    ways = own if real_elsewhere else f"{flag('missing', suspect.code)}, or {own} for this column alone"
    if suspect.label:
        shown = f"{shown}, labelled {quoted(suspect.label)},"
        ways = f"{flag('missing', suspect.label)}, or {own} for this column alone"
    answers = [str(level) for level in column.levels if not forms.is_non_answer(str(level))]
    scale = (
        column.kind == "nominal"
        and len(answers) > 2
        and column.has_text_levels
        and scales.known_order(answers)
    )
    gain = " The other levels then get their order." if scale else ""
    return (
        f"{place}: {shown} ({rows}) looks like a code for missing, but is read as a value. "
        f"If it is one, pass {ways}.{gain}"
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


def about_boxes(columns: Sequence[ReadColumn], warnings: list[str]) -> None:
    if names := [read.column.name for read in columns if read.column.reason == TICKED]:
        warnings.append(
            f"set aside {listing([quoted(name) for name in names], 10)}, with one value or a blank in each "
            f"cell. If blank means not ticked, pass {' '.join(flag('binary', name) for name in names)}"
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


def about_skew(columns: list[ReadColumn], warnings: list[str]) -> None:
    """One warning for all the columns that a logarithm would make much more symmetric."""
    if len(columns) > MAX_LATENT_COLUMNS:  # too wide for the model that --shape belongs to
        return
    names = [read.column.name for read in columns if _log_would_help(read)]
    if names:
        warnings.append(
            f"heavy skew in {listing([quoted(name) for name in names], 10)}: that is allowed for, except "
            f"under --shape normal. There, consider {' '.join(flag('log', name) for name in names[:10])}"
        )


def _log_would_help(read: ReadColumn) -> bool:
    if read.cells is None or read.column.kind != "continuous" or read.column.log:
        return False
    values = read.cells.values[read.cells.observed]
    if len(values) < 20 or values.min() < 0 or (skew := clues.skewness(values)) < _HEAVY_SKEW:
        return False
    return abs(clues.skewness(np.log(values[values > 0]))) < 0.75 * skew


def far_value(ranked: np.ndarray) -> float | None:
    """The least or greatest of sorted values, if it is ten times the range of the others away from them."""
    if len(ranked) < 20:
        return None
    (least, second), (last_but_one, greatest) = ranked[:2].tolist(), ranked[-2:].tolist()
    spread = last_but_one - second
    if spread > 0 and max(greatest - last_but_one, second - least) > 10 * spread:
        return greatest if greatest - last_but_one > second - least else least
    return None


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


def condensed(warnings: list[str]) -> list[str]:
    """The warnings, with all but the first few of a very common kind replaced by their count."""
    kinds = [
        re.sub(r'"[^"]*"|--\S+ \S+|\S*\d\S*|s\b|,| and \d+ more', "", text).split()[:40] for text in warnings
    ]
    totals, seen, kept = Counter(map(tuple, kinds)), Counter[tuple[str, ...]](), []
    for text, kind in zip(warnings, map(tuple, kinds), strict=True):
        seen[kind] += 1
        if totals[kind] <= _MOST_ALIKE or seen[kind] < _SHOWN:
            kept.append(text)
        elif seen[kind] == _SHOWN:
            kept.append(f"{text} ({totals[kind] - _SHOWN:,} more warnings of this kind are not shown.)")
    return kept
