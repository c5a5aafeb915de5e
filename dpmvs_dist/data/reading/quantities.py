"""The kind of a column of numbers, and its limits."""

from dataclasses import replace

import numpy as np

from dpmvs_dist.data.column import Column, as_level
from dpmvs_dist.data.meaning import circles, clues, codes, durations
from dpmvs_dist.data.names import counted, flag, quoted
from dpmvs_dist.data.reading import cells, hints
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.numbers import Numbers
from dpmvs_dist.data.reading.subject import AS_SET, Subject
from dpmvs_dist.data.reading.texts import MAX_NOMINAL_LEVELS, with_one_value


def from_numbers(subject: Subject, numbers: Numbers) -> ReadColumn:
    seen = ~np.isnan(numbers.values)
    observed = numbers.values[seen]
    distinct, counts = np.unique(observed, return_counts=True)
    if len(distinct) < 2 and len(np.unique(numbers.marks[seen])) < 2:
        if len(distinct) and distinct[0].is_integer() and not numbers.marks.any():
            return with_one_value(subject)
        return subject.aside(["empty", "one observed value", "constant"][min(len(observed), 2)])
    timed = subject.form in cells.MEASURED  # in seconds, hours or inches, it is no id, date or code
    if subject.free and not timed and (found := _not_measurements(subject, observed, distinct)):
        return found
    if numbers.decimal == "," and subject.reader.mark_beside(subject.raw) == ".":
        subject.warnings.append(
            f"column {quoted(subject.name)} is read with decimal commas, though the others have points. "
            f"If its cells are lists, pass {flag('exclude', subject.name)}"
        )
    if period := subject.period or (subject.free and not timed and circles.period_of(subject.name, observed)):
        return subject.finished(cells.from_numbers(_circular(subject, numbers, period), numbers))
    suspects = [] if timed else _suspects(subject, numbers, distinct, counts)
    column = _with_levels(subject, numbers, distinct, counts) or _continuous(subject, numbers, suspects)
    column = replace(column, decimal=numbers.decimal, missing_codes=subject.codes_of_labels())
    if timed:
        unit = f"durations, as {durations.unit(subject.present)}"
        unit = "feet and inches, as inches" if subject.form == "feet" else unit
        column = replace(column, reason=f"{unit}; {column.reason}")
    read = cells.from_numbers(with_log(column, distinct) if subject.log else column, numbers)
    cells.refuse_outside_log(read, numbers, subject.table)
    if column.kind == "continuous" and not suspects:
        hints.about_measurements(read, numbers, subject.warnings)
    return subject.finished(replace(read, suspects=tuple(suspects)))


def _circular(subject: Subject, numbers: Numbers, period: float) -> Column:
    if numbers.marks.any():
        raise subject.refuse(
            "it wraps round, but has cells such as <1", "Correct them: a circle has no limit."
        )
    observed = numbers.values[~np.isnan(numbers.values)]
    if not subject.period:
        subject.warnings.append(
            f"column {quoted(subject.name)} wraps round at {period:g}, like a clock or compass, and is "
            f"read so. If it does not, pass {flag('continuous', subject.name)}"
        )
    reason = f"{'times of day, as hours; ' * (subject.form == 'clock')}wraps round at {period:g}"
    return replace(
        subject.describe("continuous", reason),
        decimal=numbers.decimal,
        missing_codes=subject.codes_of_labels(),
        period=period,
        start=circles.cut(observed, period),
        origin=-period / 2 if observed.min() < 0 else 0.0,
    )


def _not_measurements(subject: Subject, observed: np.ndarray, distinct: np.ndarray) -> ReadColumn | None:
    rows = len(subject.raw.cells)
    if len(observed) < min(3, rows):
        return subject.aside("two observed values")
    if len(observed) >= 0.9 * rows and clues.number_rows(observed, distinct):
        return subject.aside("closely packed whole numbers, each used once", "id")
    if subject.raw.declared == "nominal" and len(distinct) > MAX_NOMINAL_LEVELS:
        return subject.aside(f"{len(distinct)} categories: too many for levels, unless set as nominal")
    if clues.named_as_date(subject.name) and clues.are_date_numbers(distinct):
        return subject.aside("dates written as numbers")
    if clues.may_be_dates(subject.name, distinct):
        subject.warnings.append(
            f"column {quoted(subject.name)}: its values, {distinct[0]:.14g} to {distinct[-1]:.14g}, look "
            f"like dates written as numbers, and are modelled. "
            f"If they are, pass {flag('exclude', subject.name)}"
        )
    return None


def _suspects(
    subject: Subject, numbers: Numbers, distinct: np.ndarray, counts: np.ndarray
) -> list[codes.Suspect]:
    labels: dict = {} if subject.raw.is_text else subject.raw.labels
    # A limit, whether the user or a cell gives it, is a value that carries information.
    limits = {subject.lower, subject.upper, *np.unique(numbers.values[numbers.marks != 0])}
    found = [one for one in codes.among_numbers(distinct, counts, labels) if one.value not in limits]
    if subject.form == "numbered":
        named = codes.among_texts(subject.spelled)
        found = named + [one for one in found if one.code in subject.spelled]
    return [one for one in found if one.value != 0 or one.label or subject.lower is None]


def _with_levels(
    subject: Subject, numbers: Numbers, distinct: np.ndarray, counts: np.ndarray
) -> Column | None:
    role, lower, upper = subject.role, subject.lower, subject.upper
    beyond = (lower is not None and distinct[0] < lower) or (upper is not None and distinct[-1] > upper)
    if role not in (None, "continuous") and (beyond or numbers.marks.any()):
        raise subject.refuse(f"set as {role}, but some values pass a limit", "Drop the limit, or the kind.")
    if role == "continuous" or beyond or numbers.marks.any():
        return None
    declared = subject.raw.declared if subject.free else None
    few = clues.few_valued(counts)
    if role is None and len(distinct) > 2 and not few and declared not in ("ordinal", "nominal"):
        return None
    by_level = {as_level(value): int(count) for value, count in zip(distinct, counts, strict=True)}
    if role in ("binary", "nominal") or (role is None and len(distinct) == 2):
        return subject.unordered(by_level, "")
    if declared == "nominal":
        return subject.unordered(by_level, "unordered categories")
    if subject.free and declared is None and clues.named_as_code(subject.name) and not (distinct % 1).any():
        return subject.unordered(by_level, "few values, and named as a code")
    reason = AS_SET if role else "few values" if few else "marked as ordinal in the file"
    return replace(subject.describe("ordinal", reason), levels=tuple(by_level))


def _continuous(subject: Subject, numbers: Numbers, suspects: list[codes.Suspect]) -> Column:
    exact = numbers.values[~np.isnan(numbers.values) & (numbers.marks == 0)]
    distinct, counts = np.unique(exact, return_counts=True)
    reasons = [AS_SET if subject.role else counted(len(distinct), "value")]
    limits = {-1: subject.lower, 1: subject.upper}
    # Zeros that stand apart may as well be amounts too small to detect, so their pile is still a floor.
    doubted = [suspect.value for suspect in suspects if suspect.value or suspect.label]
    for side, end in ((-1, 0), (1, -1)):
        marked = numbers.values[numbers.marks == side]
        if len(marked):
            reasons.append(f"{len(marked)} written as {'<' if side < 0 else '>'}x")
        elif limits[side] is not None:
            reasons.append(f"limit set at {limits[side]:g}")
        elif len(exact) and distinct[end] not in doubted and clues.piles_up(counts[::-side]):
            pile = pile_in_words(distinct, counts, end)
            if subject.role is None:
                limits[side] = float(distinct[end])
            reasons.append(pile if subject.role is None else f"{pile}, and are taken as exact")
    return replace(subject.describe("continuous", "; ".join(reasons)), lower=limits[-1], upper=limits[1])


def pile_in_words(distinct: np.ndarray, counts: np.ndarray, end: int) -> str:
    return f"{counts[end]} pile up at the {'greatest' if end else 'least'}, {distinct[end]:g}"


def with_log(column: Column, distinct: np.ndarray) -> Column:
    if column.kind not in ("continuous", "ordinal"):
        return column
    least = distinct[0] if column.lower is None else max(distinct[0], column.lower)
    # Half the least positive value keeps zeros finite, and does not depend on the units.
    shift = float(distinct[distinct > 0].min() / 2) if least == 0 < distinct[-1] else 0.0
    formula = f"log(x + {shift:g})" if shift else "log"
    return replace(column, log=True, shift=shift, reason=f"{column.reason}; {formula} scale")
