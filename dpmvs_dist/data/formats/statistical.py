"""SPSS, Stata and SAS files, with their value labels and their own missing codes."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.reading.raw import RawColumn, RawTable
from dpmvs_dist.errors import InputError

_STARTS = {b"$FL2": "sav", b"$FL3": "sav", b"<stata_dta>": "dta", b"HEADER RECORD*******LIB": "xport"}
_SUFFIXES = {
    ".sav": "sav",
    ".zsav": "sav",
    ".por": "por",
    ".dta": "dta",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xport",
}
# The display formats of dates and times. pyreadstat converts only the commonest, and leaves numbers.
_DATE_FORMAT = re.compile(
    r"%-?[td].*"  # Stata
    r"|([AEJS]?DATE|[DM]?TIME|QYR|MOYR|WKYR|WKDAY|YMDHMS"  # SPSS
    r"|DATE(TIME|AMPM)|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?"  # SAS
    r"|MONYY|YYMON|MONNAME|MONTH|DOWNAME|DAY|YEAR|QTRR?|JUL(IAN|DAY)|PDJUL[GI]|(YY)?WEEK[UVW]|WEEKDAY"
    r"|(WEEK|WORD)DAT[EX]|([BE]|IS|ND)8601[A-Z]{2}|NL(DAT|TIM)[A-Z]*|[A-Z]{3}DF(D[DENT]|DWN|M[NY]|W[DK]X)"
    r"|MINGUO|NENGO|H(EB)?DATE|(TIME|MDY)AMPM|TOD|HHMM|HOUR|MMSS)[\d.]*",
    re.IGNORECASE,
)


def program(content: bytes, suffix: str) -> str | None:
    """The suffix of pyreadstat's reader for this file, if it has one."""
    marked = next((name for start, name in _STARTS.items() if content.startswith(start)), None)
    return "sas7bcat" if suffix == ".sas7bcat" else marked or _SUFFIXES.get(suffix)


class StatisticalFile:
    streams = True

    def __init__(self, file: Opened, program: str, options: ColumnOptions) -> None:
        if program == "sas7bcat":
            raise InputError(
                f"{file.path}: this holds only labels.\nName the .sas7bdat table, and pass this as --catalog."
            )
        self._file, self._program = file, program
        self._encoding = {"encoding": options.encoding} if options.encoding and program != "por" else {}
        self._catalog = _catalog(file.path, options) if program in ("sas7bdat", "xport") else None

    def size(self) -> Size:
        with self._reading():
            meta = self._read(metadataonly=True, output_format="dict")[1]
            rows, columns, spare = meta.number_rows, meta.number_columns, 0
            if (rows is None or rows <= 0) and columns:  # a transport file does not say
                first = meta.column_names[0]
                most = min(limits.MAX_ROWS, limits.MAX_CELLS // columns) + 2
                cells = self._read(usecols=[first], row_limit=most, disable_datetime_conversion=True)[0]
                rows, spare = len(cells), int(len(cells) == most)
        return Size(rows or 0, columns, unpacked=self._file.length(), spare=spare)

    def width(self) -> int:
        with self._reading():
            return self._read(metadataonly=True, output_format="dict")[1].number_columns

    def tables(self, rows: int | None, names: Sequence[str] = ()) -> Iterator[RawTable]:
        import pyreadstat

        with self._reading():
            labels = pyreadstat.read_sas7bcat(str(self._catalog))[1].value_labels if self._catalog else None
            for done in count(0, rows or 1):
                warnings: list[str] = []
                frame, meta = self._rows(done, rows or 0, warnings)
                if done and frame.empty:
                    return
                table = read_frame(frame, done)
                table.warnings += warnings
                pairs = zip(table.columns, frame, strict=True)
                table.columns = [_described(*pair, meta, labels or meta.value_labels) for pair in pairs]
                yield table
                if len(frame) != rows:
                    return

    def _rows(self, offset: int, limit: int, warnings: list[str]) -> tuple[pd.DataFrame, Any]:
        import pyreadstat

        try:
            return self._read(row_offset=offset, row_limit=limit)
        except (OverflowError, ValueError, pyreadstat.PyreadstatError):
            found = self._read(row_offset=offset, row_limit=limit, disable_datetime_conversion=True)
        warnings.append("a date lies outside the calendar, so dates are kept as the file's own numbers.")
        return found

    def _read(self, **how: Any) -> tuple[Any, Any]:
        import pyreadstat

        # By default pyreadstat turns user-defined and tagged missing codes into NaN.
        return getattr(pyreadstat, f"read_{self._program}")(self._file.rewound(), **self._encoding, **how)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        import pyreadstat

        try:
            yield
        except InputError:
            raise
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
            files = f"{self._file.path} with {self._catalog}" if self._catalog else self._file.path
            raise InputError(
                f"{files}: cannot be read ({error}).\nExport it again, or pass --encoding."
            ) from None


def _catalog(path: Path, options: ColumnOptions) -> Path | None:
    """The catalog that was named, or one under either of the names that SAS users give it."""
    if options.catalog:
        return Path(options.catalog).expanduser()
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((candidate for candidate in beside if candidate.is_file()), None)


def _described(column: RawColumn, name: str, meta: Any, label_sets: dict[str, dict]) -> RawColumn:
    if not column.is_text and _DATE_FORMAT.fullmatch(meta.original_variable_types.get(name) or ""):
        return replace(column, declared="date")
    given = label_sets.get(meta.variable_to_label.get(name), {})
    labels = {code: text.strip() for code, text in given.items() if isinstance(code, str) == column.is_text}
    # SPSS fills in "nominal" and "scale" unasked, so only "ordinal" shows a choice.
    ordinal = meta.variable_measure.get(name) == "ordinal"
    return replace(
        column,
        labels=labels,
        declared=column.declared or ("ordinal" if ordinal else None),
        title=meta.column_names_to_labels.get(name) or "",
        single=meta.readstat_variable_types.get(name) == "float",
    )
