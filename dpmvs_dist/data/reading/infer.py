"""Decide each column's kind, and say why: the user's word first, then the file's, then the cells'."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from dpmvs_dist.data.column import TakenCode
from dpmvs_dist.data.meaning import circles, clues, durations, forms, lengths, lists, scales
from dpmvs_dist.data.meaning.codes import far_codes
from dpmvs_dist.data.names import flag, quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable, matches
from dpmvs_dist.data.reading import cells
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.numbers import NumberReader, Numbers
from dpmvs_dist.data.reading.quantities import from_numbers
from dpmvs_dist.data.reading.subject import AS_SET, Subject
from dpmvs_dist.data.reading.texts import from_text
from dpmvs_dist.errors import InputError

_FEW_SPELLINGS = 30  # of a scale or of bands


def read_column(
    raw: RawColumn,
    table: RawTable,
    reader: NumberReader,
    options: ColumnOptions,
    codes: tuple[str, ...],
    purpose: str | None = None,
) -> ReadColumn:
    """Read one column. Doubts are added to the table's warnings. A `purpose` is a reason not to model it."""
    subject = Subject(raw, table, reader, options, codes)
    found = _read(subject, purpose)
    if isinstance(found, ReadColumn):
        return found
    read = read_column(raw, table, reader, options, (*codes, *(one.code for one in found)), purpose)
    return replace(read, taken=(*found, *read.taken))


def _read(subject: Subject, purpose: str | None) -> ReadColumn | list[TakenCode]:
    """The column; or codes for missing that it holds, without which it is to be read again."""
    if subject.role == "id":
        return subject.aside(AS_SET, "id")
    if subject.role == "exclude":
        with suppress(InputError):  # an open decimal mark does not matter in a column that is not modelled
            if taken := _codes(subject, cells.read_numbers(subject.as_told(), subject.raw, subject.reader)):
                return taken
        subject.reader.guesses.pop(subject.name, None)
        return subject.aside(AS_SET)
    if not len(subject.present):
        return subject.aside("empty")
    as_levels = subject.order or subject.role in ("binary", "nominal")
    if not as_levels and subject.raw.is_text and lengths.are_feet(subject.present):
        subject.form = "feet"
    elif not as_levels and _is_clock(subject):
        subject.form, subject.period = "clock", min(subject.period or circles.DAY, circles.DAY)
    elif not as_levels and _are_durations(subject):
        subject.form = "duration"
    if subject.free:
        found = _id_or_date(subject) or (subject.aside(purpose) if purpose else _several_values(subject))
        if found:
            return found
    if subject.form == "plain":
        if subject.order or _has_labelled_levels(subject) or _is_worded_scale(subject):
            return from_text(subject)
        if _has_labelled_numbers(subject):
            subject.form = "numbered"
    numbers = cells.read_numbers(subject.as_told(), subject.raw, subject.reader)
    if _is_text(subject, numbers):
        return from_text(subject, numbers)
    cells.refuse_unreadable(numbers, subject.raw, subject.table)
    return _codes(subject, numbers) or from_numbers(subject, numbers)


def _codes(subject: Subject, numbers: Numbers) -> list[TakenCode]:
    """A level, a labelled value and one at or beyond a limit are meant. An empty code asks for no guess."""
    if "" in subject.codes or subject.role == "nominal" or subject.form != "plain":
        return []
    low = -np.inf if subject.lower is None else subject.lower
    high = np.inf if subject.upper is None else subject.upper
    limits = numbers.values[numbers.marks != 0]
    return [
        TakenCode(subject.name, f"{value:.12g}", count)
        for value, count in far_codes(numbers.values).items()
        if low < value < high and value not in limits and value not in subject.raw.labels
        if f"{value:.12g}" not in subject.codes
    ]


def _is_clock(subject: Subject) -> bool:
    """Times of day that were set as circular, or that lie around midnight as no time stamp does."""
    if not subject.raw.is_text or not (found := durations.meaning(subject.name, subject.present)):
        return False
    if subject.period or found == "length" or subject.raw.declared in ("index", "annotation"):
        return bool(subject.period)
    hours = np.array([durations.hours(text) for text in subject.present[:5000].to_pylist()], dtype=float)
    return subject.role in (None, "continuous") and circles.wraps(hours[~np.isnan(hours)], circles.DAY)


def _are_durations(subject: Subject) -> bool:
    """Times of day count only if the user asks for numbers."""
    if not subject.raw.is_text:
        return subject.raw.declared == "duration"
    if subject.raw.declared in ("index", "annotation") or not (
        found := durations.meaning(subject.name, subject.present)
    ):
        return False
    if not subject.free or found == "length":
        return True
    example, name = quoted(subject.present[0].as_py()), subject.name
    if found == "either":
        subject.warnings.append(
            f"column {quoted(name)}: cells such as {example} are read as durations. "
            f"If they are times of day, pass {flag('exclude', name)}"
        )
    else:
        subject.warnings.append(
            f"column {quoted(name)}: cells such as {example} are taken as times of day, and set aside. "
            f"To model them, pass {flag('circular', name + '=24')}; or {flag('continuous', name)} if they "
            "are durations."
        )
    return found == "either"


def _id_or_date(subject: Subject) -> ReadColumn | None:
    raw, present, name = subject.raw, subject.present, subject.name
    if raw.declared == "index":
        labels_rows = len(pc.unique(present)) > min(len(present) - 1, clues.MAX_ORDINAL_LEVELS)
        return subject.aside("row names", "id" if labels_rows else "excluded")
    if raw.declared == "annotation":
        return subject.aside("an annotation in the file")
    if subject.form != "plain":
        return None
    if raw.declared == "date" or (raw.is_text and clues.are_dates(present)):
        return subject.aside("dates or times")
    sample = present[:200]
    if raw.is_text:
        fractions = matches(sample, r"^-?\d*[.,]\d*[1-9]\d*$").mean() > 0.5
        padded = matches(sample, r"^0\d+$").any() and len(pc.unique(pc.utf8_length(sample))) == 1
    else:
        fractions, padded = bool((np.rint(sample.to_numpy()) != sample.to_numpy()).any()), False
    named, unit = clues.named_as_id(name), clues.named_as_unit(name)
    if fractions or not (named or unit or padded):
        return None
    distinct = len(pc.unique(present))
    unique, many = distinct == len(present) > 1, distinct > clues.MAX_ORDINAL_LEVELS
    if (named and (unique or many)) or (unit and (unique or (many and name.lower() != "index"))):
        return subject.aside("named as an identifier", "id")
    if padded and distinct > max(clues.MAX_ORDINAL_LEVELS, len(present) / 2):
        return subject.aside("codes with leading zeros", "id")
    return None


def _several_values(subject: Subject) -> ReadColumn | None:
    """A column whose cells hold lists or pairs is set aside, since the model takes one value a cell."""
    if (
        not subject.raw.is_text
        or subject.form != "plain"
        or not matches(subject.present[:5000], "[,;|/x× \n]").any()
    ):
        return None
    spellings = lists.answers(subject.present)
    if lists.are_pairs(spellings, len(subject.present)):
        reason, advice = "two numbers in each cell", "To model them, give each a column."
    elif not subject.raw.order and cells.are_choices(subject.present, subject.raw, subject.reader):
        reason = "lists of choices"
        advice = (
            f"To model them, give each choice a column of 0 and 1, or pass {flag('nominal', subject.name)} "
            "to take each list as a level."
        )
    else:
        return None
    example = max(spellings[:50], key=len)
    subject.warnings.append(
        f"column {quoted(subject.name)} holds {reason}, such as {quoted(example)}, and is set aside. {advice}"
    )
    return subject.aside(reason)


def _has_labelled_levels(subject: Subject) -> bool:
    """Whether the file names every level. A scale with labels only at its ends stays numbers."""
    if subject.must_be_numbers:
        return False
    raw = subject.raw
    values = pc.unique(subject.present).to_pylist() if raw.labels else []
    if values and not raw.is_text:
        return all(value in raw.labels for value in values)
    # The categories of an ordered pandas column may be numbers in an order of their own.
    return bool(values) or (
        bool(raw.order) and (raw.is_text or list(raw.order) != sorted(raw.order, key=float))
    )


def _answers(subject: Subject) -> list[str]:
    """The spellings that are answers, if they are few and not all plain numbers."""
    if not subject.raw.is_text or len(pc.unique(subject.present[:500])) > _FEW_SPELLINGS:
        return []
    distinct = pc.unique(subject.present)
    if len(distinct) > _FEW_SPELLINGS or not matches(distinct, r"[^\d.,+-]|\d[+-]").any():
        return []
    return [text for text in cells.count_levels(subject.spelled) if not forms.is_non_answer(text)]


def _is_worded_scale(subject: Subject) -> bool:
    """Whether cells that hold digits are levels even so: bands, or answers that all have a label."""
    if subject.must_be_numbers or not (answers := _answers(subject)):
        return False
    return scales.are_bands(answers) or (
        all(map(forms.numbered, answers)) and bool(forms.numbers_of(answers))
    )


def _has_labelled_numbers(subject: Subject) -> bool:
    """Whether the cells are numbers of which some have a label, as the ends of a scale do."""
    if not (answers := _answers(subject)):
        return False
    numbers = forms.numbers_of(answers + [text for text in subject.spelled if forms.numbered(text)])
    return len(set((numbers or {}).values())) > 1


def _is_text(subject: Subject, numbers: Numbers) -> bool:
    """Whether the cells that are not numbers are the rule, rather than slips in a numeric column."""
    if not subject.raw.is_text or subject.must_be_numbers or subject.form in cells.MEASURED:
        return False
    if not numbers.unreadable.any():
        commas = subject.role == "nominal" and numbers.decimal == ","
        listed = commas and cells.are_choices(subject.present, subject.raw, subject.reader)
        return listed or (subject.role is not None and bool(numbers.marks.any()))
    if subject.role in ("binary", "nominal"):
        return True
    words = pc.unique(subject.raw.cells.filter(numbers.unreadable))
    readable = np.unique(numbers.values[~np.isnan(numbers.values) & (numbers.marks == 0)])
    if (
        len(readable) > 2
        and len(words) <= _FEW_SPELLINGS
        and all(map(forms.is_limit_word, words.to_pylist()))
    ):
        return False
    slips = numbers.unreadable.sum() <= 0.2 * len(subject.present)
    return not slips and len(readable) <= (len(words) if len(words) <= 3 else 10 * len(words))
