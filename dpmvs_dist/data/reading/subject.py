"""One column while its kind is decided: its cells, what the user says of it, and the possible endings."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dpmvs_dist.data.column import Column, Form, Kind, Level, as_level
from dpmvs_dist.data.meaning.missing import without_missing
from dpmvs_dist.data.names import listing, quoted, tidy
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.prepare.encode import level_codes, with_scaling
from dpmvs_dist.data.raw import RawColumn, RawTable
from dpmvs_dist.data.reading import cells
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.numbers import NumberReader
from dpmvs_dist.errors import InputError

AS_SET = "as set"


class Subject:
    def __init__(
        self,
        raw: RawColumn,
        table: RawTable,
        reader: NumberReader,
        options: ColumnOptions,
        codes: tuple[str, ...],
    ) -> None:
        self.table, self.reader, self.codes, self.warnings = table, reader, codes, table.warnings
        self.name = name = raw.name
        self.lower, self.upper = options.lower.get(name), options.upper.get(name)
        self.log = name in options.log
        self.order = tuple(tidy(level) for level in options.levels.get(name, ()))
        self.period = options.circular.get(name)
        self.role = options.role(name) or ("ordinal" if self.order else "continuous" if self.period else None)
        self.must_be_numbers = (
            self.role == "continuous" or self.log or (self.lower, self.upper) != (None, None)
        )
        self.free = self.role is None and not self.must_be_numbers
        self.form: Form = "plain"
        self.written, self.raw = raw, cells.as_meant(self.as_told(), raw)
        self.present = without_missing(self.raw.cells, codes, self.order).drop_null()

    def as_told(self) -> Column:
        """The column with all that the user says of its cells, which is enough to read them."""
        return replace(self.describe("excluded", ""), lower=self.lower, upper=self.upper, levels=self.order)

    @cached_property
    def spelled(self) -> dict[str, int]:
        """Rows by text, or by value label."""
        return cells.spellings(cells.read_texts(self.as_told(), self.raw))

    def describe(self, kind: Kind, reason: str) -> Column:
        return Column(self.name, kind, reason, missing_codes=self.codes, form=self.form)

    def codes_of_labels(self) -> tuple[str, ...]:
        """The codes with the numbers whose labels they name, for new rows that come without labels."""
        values = cells.labelled_codes(self.raw, self.codes)
        return (*self.codes, *(str(as_level(value)) for value in values if not isinstance(value, str)))

    def aside(self, reason: str, kind: Kind = "excluded") -> ReadColumn:
        return cells.set_aside(self.describe(kind, reason), self.written, self.reader)

    def refuse(self, problem: str, advice: str) -> InputError:
        return InputError(f"column {quoted(self.name)}: {problem}.\n{advice}")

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

    def finished(self, read: ReadColumn) -> ReadColumn:
        column, own = read.column, read.cells
        assert own is not None
        if np.nanmin(own.values) == np.nanmax(own.values):
            return self.aside("constant: every value is at or beyond one limit")
        if column.levels:
            counts = np.bincount(level_codes(own)[own.observed], minlength=len(column.levels))
            column = replace(column, counts=tuple(counts.tolist()))
        return replace(read, column=with_scaling(column, own))
