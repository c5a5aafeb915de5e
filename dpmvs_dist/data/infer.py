"""Decide each column's kind, and say why."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data import cells, clues, hints
from dpmvs_dist.data.cells import ReadColumn
from dpmvs_dist.data.column import Column, Kind, Level, as_level
from dpmvs_dist.data.encode import level_codes, with_scaling
from dpmvs_dist.data.names import counted, flag, fold, listing, quoted, suggestion
from dpmvs_dist.data.numbers import NumberReader, Numbers, matches, without_missing
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable
from dpmvs_dist.errors import InputError

MAX_NOMINAL_LEVELS = 20  # each level costs a latent column
AS_SET = "as set"


def read_column(
    raw: RawColumn, table: RawTable, reader: NumberReader, options: ColumnOptions, codes: tuple[str, ...]
) -> ReadColumn:
    """Read one column. Doubts about it are added to the table's warnings."""
    return _Inference(raw, table, reader, options, codes).run()


class _Inference:
    """The user's word comes first, then the file's, then what the cells suggest."""

    def __init__(
        self,
        raw: RawColumn,
        table: RawTable,
        reader: NumberReader,
        options: ColumnOptions,
        codes: tuple[str, ...],
    ) -> None:
        self.raw, self.table, self.reader, self.codes = raw, table, reader, codes
        self.name = name = raw.name
        self.lower, self.upper, self.log = (
            options.lower.get(name),
            options.upper.get(name),
            name in options.log,
        )
        self.order = options.levels.get(name, ())
        self.role = options.role(name) or ("ordinal" if self.order else None)
        self.must_be_numbers = (
            self.role == "continuous" or self.log or (self.lower, self.upper) != (None, None)
        )
        self.free = self.role is None and not self.must_be_numbers
        self.present = without_missing(raw.cells, codes).drop_null()

    def run(self) -> ReadColumn:
        if self.role in ("id", "exclude"):
            return self.aside(AS_SET, "id" if self.role == "id" else "excluded")
        if not len(self.present):
            return self.aside("empty")
        if self.free and (found := self.id_or_date()):
            return found
        if self.order or self.has_labelled_levels():
            return self.from_text()
        numbers = cells.with_non_detects(self.reader.read(self.raw, self.codes), self.raw, self.lower)
        if self.is_text(numbers):
            return self.from_text(numbers)
        cells.refuse_unreadable(numbers, self.raw, self.table)
        return self.from_numbers(numbers)

    def describe(self, kind: Kind, reason: str) -> Column:
        return Column(self.name, kind, reason, missing_codes=self.codes)

    def aside(self, reason: str, kind: Kind = "excluded") -> ReadColumn:
        return cells.set_aside(self.describe(kind, reason), self.raw, self.reader)

    def refuse(self, problem: str, advice: str) -> InputError:
        return InputError(f"column {quoted(self.name)}: {problem}.\n{advice}")

    def id_or_date(self) -> ReadColumn | None:
        raw, present = self.raw, self.present
        if raw.declared == "index":
            labels_rows = len(pc.unique(present)) > min(len(present) - 1, clues.MAX_ORDINAL_LEVELS)
            return self.aside("row names", "id" if labels_rows else "excluded")
        if raw.declared == "date" or (raw.is_text and clues.are_dates(present)):
            return self.aside("dates or times")
        sample = present[:200]
        if raw.is_text:
            fractions = matches(sample, r"^-?\d*[.,]\d*[1-9]\d*$").mean() > 0.5
            padded = matches(sample, r"^0\d+$").any() and len(pc.unique(pc.utf8_length(sample))) == 1
        else:
            fractions, padded = bool((sample.to_numpy() % 1).any()), False
        named, unit = clues.named_as_id(self.name), clues.named_as_unit(self.name)
        if fractions or not (named or unit or padded):
            return None
        distinct = len(pc.unique(present))
        unique, many = distinct == len(present) > 1, distinct > clues.MAX_ORDINAL_LEVELS
        if (named and (unique or many)) or (unit and (unique or (many and self.name.lower() != "index"))):
            return self.aside("named as an identifier", "id")
        if padded and distinct > max(clues.MAX_ORDINAL_LEVELS, len(present) / 2):
            return self.aside("codes with leading zeros", "id")
        return None

    def has_labelled_levels(self) -> bool:
        """Whether the file names every level. A scale with labels only at its ends stays numbers."""
        if self.must_be_numbers:
            return False
        values = pc.unique(self.present).to_pylist() if self.raw.labels else []
        if values and not self.raw.is_text:
            return sum(value in self.raw.labels for value in values) == len(values)
        # The categories of an ordered pandas column may be numbers in an order of their own.
        return bool(values) or (bool(self.raw.order) and (self.raw.is_text or not _ascending(self.raw.order)))

    def is_text(self, numbers: Numbers) -> bool:
        """Whether the cells that are not numbers are the rule, rather than slips in a numeric column."""
        if not self.raw.is_text or self.must_be_numbers:
            return False
        if not numbers.unreadable.any():
            return self.role is not None and bool(numbers.marks.any())
        if self.role in ("binary", "nominal"):
            return True
        spellings = len(pc.unique(self.raw.cells.filter(numbers.unreadable)))
        readable = numbers.values[~np.isnan(numbers.values) & (numbers.marks == 0)]
        slips = numbers.unreadable.sum() <= 0.2 * len(self.present)
        return not slips and len(np.unique(readable)) <= (spellings if spellings <= 3 else 10 * spellings)

    def from_text(self, numbers: Numbers | None = None) -> ReadColumn:
        texts = cells.labelled(self.raw, self.codes)
        counts = cells.count_levels(texts)
        if len(counts) < 2:
            return self.aside("constant" if len(self.present) > 1 else "one observed value")
        if self.free and not self.raw.labels and not self.raw.order and (found := self.not_levels(counts)):
            hints.partly_numbers(found.column, numbers, self.table.warnings)
            return found
        column = self.with_text_levels(counts, texts, numbers)
        hints.about_text_levels(column, counts, self.free, self.table.warnings)
        return self.finished(cells.from_texts(column, self.raw, texts))

    def not_levels(self, counts: dict[str, int]) -> ReadColumn | None:
        rows, singles = sum(counts.values()), sum(count == 1 for count in counts.values())
        wordy = np.mean([len(level.split()) for level in counts]) >= 4
        if clues.named_as_notes(self.name) or (wordy and singles >= 0.3 * len(counts)):
            return self.aside("free text")
        if len(counts) >= 0.95 * rows and rows >= max(3, 0.9 * len(self.raw.cells)):
            return self.aside("text that differs from row to row", "id")
        if len(counts) > MAX_NOMINAL_LEVELS or (len(counts) > rows / 2 and len(counts) > 3):
            return self.aside(f"{len(counts)} different texts: too many for levels, unless set as nominal")
        return None

    def with_text_levels(self, counts: dict[str, int], texts: pa.Array, numbers: Numbers | None) -> Column:
        raw = self.raw
        own = list(dict.fromkeys(raw.order or [text for _, text in sorted(raw.labels.items())]))
        own = [level for level in map(_spelling(counts).get, map(fold, own)) if level]
        own = list(dict.fromkeys(own)) if len(set(own)) == len(counts) else []
        if self.order:
            self.check_order(counts, texts)
        order = list(self.order) or own
        if self.role == "ordinal":
            order = order or clues.known_order(list(counts)) or self.order_of_limits(texts, numbers)
            return replace(self.describe("ordinal", AS_SET), levels=tuple(order))
        if self.role is None and len(own) > 2 and (raw.declared == "ordinal" or clues.look_ordered(own)):
            return replace(self.describe("ordinal", "in the order of the file's labels"), levels=tuple(own))
        seen = [level for level in order if fold(level) in _spelling(counts)]
        ranked = seen or clues.known_order(list(counts)) or sorted(counts, key=fold)
        reason = "labelled levels (--ordinal keeps the file's order)" if raw.labels else "text levels"
        return self.unordered({level: counts[_spelling(counts)[fold(level)]] for level in ranked}, reason)

    def unordered(self, counts: dict, reason: str) -> Column:
        """A binary column keeps the order of `counts`; a nominal one starts with its most frequent level."""
        levels: list[Level] = list(counts)
        if len(levels) == 2:
            return replace(
                self.describe("binary", AS_SET if self.role else "two values"), levels=tuple(levels)
            )
        if self.role == "binary":
            shown = listing([quoted(level) for level in levels])
            raise self.refuse(
                f"set as binary, but it has {len(levels)} values ({shown})",
                "Correct the cells, pass --missing for a code, or use --ordinal or --nominal.",
            )
        levels.sort(key=lambda level: -counts[level])
        return replace(self.describe("nominal", AS_SET if self.role else reason), levels=tuple(levels))

    def check_order(self, counts: dict[str, int], texts: pa.Array) -> None:
        declared = [fold(level) for level in self.order]
        if len(set(declared)) < len(declared):
            raise self.refuse("a level is listed twice", "List each level once, lowest first.")
        for level in counts:
            if fold(level) not in declared:
                row = next(
                    i for i, text in enumerate(texts.to_pylist()) if text and fold(text) == fold(level)
                )
                raise InputError(
                    f"column {quoted(self.name)}, {self.table.where(row)}: {quoted(level)} is not among its "
                    f"levels.\n{suggestion(level, self.order)} Correct the cell, add the level, or pass "
                    f"{flag('missing', level)}."
                )

    def order_of_limits(self, texts: pa.Array, numbers: Numbers | None) -> list[str]:
        """The order of levels such as <1, 1, 2, >2."""
        counts = cells.count_levels(texts)
        if numbers is None or numbers.unreadable.any():
            example = flag("levels", f"{self.name}={','.join(list(counts)[:8])}")
            raise self.refuse(
                "set as ordinal, but its text has no known order", f"List it lowest first: {example}"
            )
        keys = zip(numbers.values, numbers.marks, strict=True)
        ranks = {fold(text): key for text, key in zip(texts.to_pylist(), keys, strict=True) if text}
        return sorted(counts, key=lambda level: ranks[fold(level)])

    def from_numbers(self, numbers: Numbers) -> ReadColumn:
        observed = numbers.values[~np.isnan(numbers.values)]
        distinct, counts = np.unique(observed, return_counts=True)
        if len(distinct) < 2 and not (len(np.unique(numbers.marks[~np.isnan(numbers.values)])) > 1):
            return self.aside(["empty", "one observed value", "constant"][min(len(observed), 2)])
        if self.free and len(observed) < min(3, len(numbers.values)):
            return self.aside("two observed values")
        if self.free and len(observed) >= 0.9 * len(numbers.values) and clues.number_rows(observed, distinct):
            return self.aside("consecutive whole numbers, each used once", "id")
        if self.free and clues.named_as_date(self.name) and clues.are_date_numbers(distinct):
            return self.aside("dates written as numbers")
        suspects = hints.about_codes(self.name, distinct, counts, self.table.warnings)
        column = self.with_number_levels(numbers, distinct, counts) or self.continuous(numbers, suspects)
        column = self.with_log(replace(column, decimal=numbers.decimal), distinct)
        read = cells.from_numbers(column, numbers)
        cells.refuse_outside_log(read, numbers, self.table)
        if column.kind == "continuous" and not suspects:
            hints.about_measurements(read, numbers, self.table.warnings)
        return self.finished(read)

    def with_number_levels(self, numbers: Numbers, distinct: np.ndarray, counts: np.ndarray) -> Column | None:
        beyond = (self.lower is not None and distinct[0] < self.lower) or (
            self.upper is not None and distinct[-1] > self.upper
        )
        if self.role not in (None, "continuous") and (beyond or numbers.marks.any()):
            raise self.refuse(
                f"set as {self.role}, but some values pass a limit", "Drop the limit, or the kind."
            )
        if self.role == "continuous" or beyond or numbers.marks.any():
            return None
        declared = self.raw.declared if self.free else None
        few = clues.few_valued(counts)
        if self.role is None and len(distinct) > 2 and not few and declared != "ordinal":
            return None
        by_level = {as_level(value): int(count) for value, count in zip(distinct, counts, strict=True)}
        if self.role in ("binary", "nominal") or (self.role is None and len(distinct) == 2):
            return self.unordered(by_level, "")
        if declared == "nominal":
            return self.unordered(by_level, "unordered categories")
        if self.free and declared is None and clues.named_as_code(self.name) and not (distinct % 1).any():
            return self.unordered(by_level, "few values, and named as a code")
        reason = AS_SET if self.role else "few values" if few else "marked as ordinal in the file"
        return replace(self.describe("ordinal", reason), levels=tuple(by_level))

    def continuous(self, numbers: Numbers, suspects: list[float]) -> Column:
        exact = numbers.values[~np.isnan(numbers.values) & (numbers.marks == 0)]
        distinct, counts = np.unique(exact, return_counts=True)
        reasons = [AS_SET if self.role else counted(len(distinct), "value")]
        limits = {-1: self.lower, 1: self.upper}
        for side, end, word in ((-1, 0, "least"), (1, -1, "greatest")):
            marked = numbers.values[numbers.marks == side]
            if len(marked):
                reasons.append(f"{len(marked)} written as {'<' if side < 0 else '>'}x")
            elif limits[side] is not None:
                reasons.append(f"limit set at {limits[side]:g}")
            elif len(exact) and distinct[end] not in suspects and clues.piles_up(counts[::-side]):
                pile = f"{counts[end]} pile up at the {word}, {distinct[end]:g}"
                if self.role is None:
                    limits[side] = float(distinct[end])
                reasons.append(pile if self.role is None else f"{pile}, and are taken as exact")
        return replace(self.describe("continuous", "; ".join(reasons)), lower=limits[-1], upper=limits[1])

    def with_log(self, column: Column, distinct: np.ndarray) -> Column:
        if not self.log or column.kind not in ("continuous", "ordinal"):
            return column
        least = distinct[0] if column.lower is None else max(distinct[0], column.lower)
        # Half the least positive value keeps zeros finite, and does not depend on the units.
        shift = float(distinct[distinct > 0].min() / 2) if least == 0 < distinct[-1] else 0.0
        formula = f"log(x + {shift:g})" if shift else "log"
        return replace(column, log=True, shift=shift, reason=f"{column.reason}; {formula} scale")

    def finished(self, read: ReadColumn) -> ReadColumn:
        column, own = read.column, read.cells
        assert own is not None
        if np.nanmin(own.values) == np.nanmax(own.values):
            return self.aside("constant: every value is at or beyond one limit")
        if column.levels:
            counts = np.bincount(level_codes(own)[own.observed], minlength=len(column.levels))
            column = replace(column, counts=tuple(counts.tolist()))
        return replace(read, column=with_scaling(column, own))


def _spelling(counts: dict[str, int]) -> dict[str, str]:
    return {fold(level): level for level in counts}


def _ascending(numbers: tuple[str, ...]) -> bool:
    return list(numbers) == sorted(numbers, key=float)
