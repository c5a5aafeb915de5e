"""The kind of a column of text or of value labels, and the order of its levels."""

from dataclasses import replace

import numpy as np

from dpmvs_dist.data.column import UNTICKED, Column
from dpmvs_dist.data.meaning import clues, codes, forms, scales
from dpmvs_dist.data.meaning.missing import without_missing
from dpmvs_dist.data.names import flag, fold, listing, quoted, suggestion
from dpmvs_dist.data.reading import cells, hints
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.numbers import Numbers
from dpmvs_dist.data.reading.subject import AS_SET, Subject
from dpmvs_dist.errors import InputError

MAX_NOMINAL_LEVELS = 20  # each level costs a latent column


def from_text(subject: Subject, numbers: Numbers | None = None) -> ReadColumn:
    """`numbers` are the cells as far as they could be read as such."""
    raw, spelled = subject.raw, subject.spelled
    counts = cells.count_levels(spelled, subject.order or list(spelled) * raw.declares_levels)
    if len(counts) < 2 and subject.role and not subject.order:
        counts = spelled  # the user says that there are levels, so case is what tells them apart
    if subject.order:
        _check_order(subject, counts)
    if len(counts) < 2:
        hints.about_folding(subject.name, spelled, counts, subject.warnings)
        return with_one_value(subject)
    declared = raw.labels or (raw.order and raw.declared == "ordinal")
    if subject.free and not declared and (found := _not_levels(subject, counts)):
        hints.partly_numbers(found.column, numbers, subject.warnings)
        return found
    column = _with_levels(subject, counts, numbers)
    # "refused" beside "granted" is an outcome: without it, nothing would be left to tell apart.
    suspects = [] if subject.order or len(counts) == 2 else codes.among_texts(counts)
    if not subject.order:
        hints.about_folding(subject.name, spelled, counts, subject.warnings)
        hints.about_na(raw, counts, subject.warnings)
        hints.about_text_levels(column, counts, subject.warnings)
    read = cells.from_texts(column, raw, cells.read_texts(subject.as_told(), raw))
    return subject.finished(replace(read, suspects=tuple(suspects)))


def with_one_value(subject: Subject) -> ReadColumn:
    """A constant; or a box that is ticked or blank, which is modelled if the user calls it binary."""
    ticks, blanks = len(subject.present), without_missing(subject.raw.cells, ()).null_count
    tick = next(iter(subject.spelled), None)
    if subject.role == "binary" and tick and blanks:
        subject.form = "ticked"
        column = replace(
            subject.describe("binary", f"{AS_SET}; blank is not ticked"), levels=(UNTICKED, tick)
        )
        return subject.finished(cells.from_texts(column, subject.raw, cells.read_texts(column, subject.raw)))
    if ticks > 1 and blanks >= max(2, ticks / 20) and tick and fold(tick) not in ("0", "no", "false"):
        return subject.aside(hints.TICKED)
    return subject.aside("constant" if ticks > 1 else "one observed value")


def _not_levels(subject: Subject, counts: dict[str, int]) -> ReadColumn | None:
    rows, singles = sum(counts.values()), sum(count == 1 for count in counts.values())
    wordy = np.mean([len(level.split()) for level in counts]) >= 4
    if len(counts) <= 30 and len(counts) < 0.75 * rows and scales.known_order(list(counts)):
        return None
    if clues.named_as_notes(subject.name) or (wordy and singles >= 0.3 * len(counts)):
        return subject.aside("free text")
    if len(counts) >= 0.95 * rows and rows >= max(3, 0.9 * len(subject.raw.cells)):
        return subject.aside("text that differs from row to row", "id")
    if len(counts) > MAX_NOMINAL_LEVELS or (len(counts) > rows / 2 and len(counts) > 3):
        return subject.aside(f"{len(counts)} different texts: too many for levels, unless set as nominal")
    return None


def _with_levels(subject: Subject, counts: dict[str, int], numbers: Numbers | None) -> Column:
    raw, levels = subject.raw, list(counts)
    own = _spelled_as(levels, raw.order or [text for _, text in sorted(raw.labels.items())])
    own = own if len(own) == len(levels) else []
    # An unordered factor's levels are mostly in the order of the alphabet, which is no word on a scale.
    stated = own if raw.declared != "nominal" else []
    usual = stated or scales.known_order(levels, sure=False) or own
    if subject.role == "ordinal":
        order = subject.order or usual or _order_of_limits(subject, levels, numbers)
        return replace(subject.describe("ordinal", AS_SET), levels=tuple(order))
    if subject.role is None and len(levels) > 2:
        answers = not codes.among_texts(counts)
        if stated and (raw.declared == "ordinal" or (answers and scales.look_ordered(stated))):
            reason = "in the order of the file's labels"
            return replace(subject.describe("ordinal", reason), levels=tuple(stated))
        coded = clues.named_as_code(subject.name) and forms.numbers_of(levels)
        if answers and not coded and (known := scales.known_order(levels)):
            return replace(subject.describe("ordinal", "a scale or bands"), levels=tuple(known))
    find = cells.level_finder(subject.order)
    named = {subject.order[at]: rows for level, rows in counts.items() if (at := find(level)) is not None}
    ranked = {level: named[level] for level in subject.order if level in named}
    reason = "labelled levels (--ordinal keeps the file's order)" if raw.labels else "text levels"
    return subject.unordered(
        ranked or {one: counts[one] for one in usual or sorted(levels, key=fold)}, reason
    )


def _spelled_as(levels: list[str], order: list[str] | tuple[str, ...]) -> list[str]:
    """The `levels` that are in `order`, in that order."""
    places = map(cells.level_finder(levels), order)
    return [levels[at] for at in dict.fromkeys(places) if at is not None]


def _check_order(subject: Subject, counts: dict[str, int]) -> None:
    if len(set(subject.order)) < len(subject.order):
        raise subject.refuse("a level is listed twice", "List each level once, lowest first.")
    find = cells.level_finder(subject.order)
    if (level := next((level for level in counts if find(level) is None), None)) is None:
        return
    texts = cells.read_texts(subject.as_told(), subject.raw).to_pylist()
    row = next(i for i, text in enumerate(texts) if text and find(text) is None and fold(text) == fold(level))
    ways = "Correct the cell, or add the level."
    if codes.among_texts({level: 0} | dict.fromkeys(subject.order, 0))[:1] == [codes.Suspect(level, 0)]:
        ways = f"Correct the cell, add the level, or pass {flag('missing', level)}."
    raise InputError(
        f"column {quoted(subject.name)}, {subject.table.where(row)}: {quoted(level)} is not among its "
        f"levels.\n{suggestion(level, subject.order)} {ways}"
    )


def _order_of_limits(subject: Subject, levels: list[str], numbers: Numbers | None) -> list[str]:
    """The order of levels such as <1, 1, 2, >2."""
    if numbers is None or numbers.unreadable.any():
        codes_found = [suspect.code for suspect in codes.among_texts(dict.fromkeys(levels, 0))]
        answers = [level for level in levels if level not in codes_found]
        advice = f"List {listing([quoted(one) for one in answers], 8)} from lowest to highest with --levels."
        if codes_found:
            missing = " ".join(flag("missing", code) for code in codes_found)
            rest = "" if scales.known_order(answers, sure=False) else f" {advice}"
            advice = f"Pass {missing} for what has no place in it.{rest}"
        raise subject.refuse("set as ordinal, but its text has no known order", advice)
    texts = cells.read_texts(subject.as_told(), subject.raw).to_pylist()
    keys = zip(numbers.values, numbers.marks, strict=True)
    ranks = {fold(text): key for text, key in zip(texts, keys, strict=True) if text}
    return sorted(levels, key=lambda level: ranks[fold(level)])
