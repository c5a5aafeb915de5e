"""SPSS, Stata and SAS files, with their value labels and their own missing codes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.formats.opening import Opened
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.meaning import durations
from dpmvs_dist.data.names import listing, quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable
from dpmvs_dist.data.safe import printable
from dpmvs_dist.errors import InputError

_STARTS = {b"$FL2": "sav", b"$FL3": "sav", b"<stata_dta>": "dta", b"HEADER RECORD*******LIB": "xport"}
_SAS = ("sas7bdat", "xport")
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
    r"|([AEJS]?DATE|QYR|MOYR|WKYR|WKDAY|YMDHMS"  # SPSS
    r"|DATE(TIME|AMPM)|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?"  # SAS
    r"|MONYY|YYMON|MONNAME|MONTH|DOWNAME|DAY|YEAR|QTRR?|JUL(IAN|DAY)|PDJUL[GI]|(YY)?WEEK[UVW]|WEEKDAY"
    r"|(WEEK|WORD)DAT[EX]|([BE]|IS|ND)8601[A-Z]{2}|NL(DAT|TIM)[A-Z]*|[A-Z]{3}DF(D[DENT]|DWN|M[NY]|W[DK]X)"
    r"|MINGUO|NENGO|H(EB)?DATE|(TIME|MDY)AMPM|TOD)[\d.]*",
    re.IGNORECASE,
)
# Formats of a number of seconds. Those of the second kind may show a time of day as well.
_DURATION_FORMAT = re.compile(r"(?i)([DM]TIME|MMSS)[\d.]*")
_TIME_FORMAT = re.compile(r"(?i)(TIME|HHMM|HOUR)[\d.]*")
# SAS's own formats of numbers and text, which no catalog holds.
_PLAIN_FORMAT = re.compile(
    r"(BESTD?|[DEFZ]|(COMMA|DOLLAR|EURO|NUM)X?|PERCENTN?|NEGPAREN|PVALUE|SSN|NL[A-Z]+|HEX|BINARY|FRACT|ROMAN"
    r"|\$(CHAR|F|UPCASE|ASCII|QUOTE|HEX|VARYING)?|)"
)


def program(content: bytes, suffix: str) -> str | None:
    """The suffix of pyreadstat's reader for this file, if it has one."""
    marked = next((name for start, name in _STARTS.items() if content.startswith(start)), None)
    return "sas7bcat" if suffix == ".sas7bcat" else marked or _SUFFIXES.get(suffix)


def tables(file: Opened, program: str) -> Iterator[RawTable]:
    import pyreadstat

    if program == "sas7bcat":
        raise InputError(
            f"{file.path}: this holds only labels.\nName the .sas7bdat table, and pass this as --catalog."
        )
    named = file.options.encoding
    encoding: dict[str, Any] = {"encoding": named} if named and program != "por" else {}
    path = _catalog(file.path, file.options) if program in _SAS else None

    def read(**how: Any) -> tuple[Any, Any]:
        # By default pyreadstat turns user-defined and tagged missing codes into NaN.
        return getattr(pyreadstat, f"read_{program}")(file.rewound(), **encoding, **how)

    kind = f"a .{program} file" + f" with {path}" * bool(path)
    with file.read_as(kind, "Export it again, or pass --encoding."):
        meta = read(metadataonly=True, output_format="dict")[1]
        rows = file.admit(_size(read, meta, file.length()), streams=True)
        labels = {name: meta.value_labels.get(own, {}) for name, own in meta.variable_to_label.items()}
        if program in _SAS:
            catalog = pyreadstat.read_sas7bcat(str(path), **encoding)[1].value_labels if path else {}
            labels = _sas_labels(meta, catalog, path, file.warnings)
        for done in count(0, rows or 1):
            frame = _frame(partial(read, row_offset=done, row_limit=rows or 0), meta, file.warnings)
            if done and frame.empty:
                return
            table = read_frame(frame, done)
            pairs = zip(table.columns, frame, strict=True)
            table.columns = [_described(column, name, meta, labels.get(name, {})) for column, name in pairs]
            yield table
            if len(frame) != rows:
                return


def _size(read: Callable, meta: Any, length: int) -> Size:
    if (meta.number_rows or 0) > 0 or not meta.number_columns:
        return Size(meta.number_rows or 0, meta.number_columns, unpacked=length)
    # A transport file does not say how many rows it has.
    most = min(limits.MAX_ROWS, limits.MAX_CELLS // meta.number_columns) + 2
    rows = len(read(usecols=meta.column_names[:1], row_limit=most, disable_datetime_conversion=True)[0])
    return Size(rows, meta.number_columns, unpacked=length, spare=int(rows == most))


def _frame(read: Callable, meta: Any, warnings: list[str]) -> pd.DataFrame:
    from pyreadstat import PyreadstatError

    try:
        frame = read()[0]
    except (OverflowError, ValueError, PyreadstatError):
        warnings.append("a date lies outside the calendar, so dates are kept as the file's own numbers.")
        return read(disable_datetime_conversion=True)[0]
    # pyreadstat makes times of day of these, which drops whole days.
    timed = [
        name
        for name, own in meta.original_variable_types.items()
        if _DURATION_FORMAT.fullmatch(own or "") or _TIME_FORMAT.fullmatch(own or "")
    ]
    if timed and len(frame):
        frame[timed] = read(usecols=timed, disable_datetime_conversion=True)[0][timed]
    return frame


def _catalog(path: Path, options: ColumnOptions) -> Path | None:
    """The catalog that was named, or one under either of the names that SAS users give it."""
    if options.catalog:
        return Path(options.catalog).expanduser()
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((candidate for candidate in beside if candidate.is_file()), None)


def _format_name(written: str | None) -> str:
    """A SAS format without its width: $A for $a6. No name ends in a digit."""
    return re.sub(r"\d*\.?\d*$", "", (written or "").strip().upper())


def _sas_labels(
    meta: Any, catalog: dict[str, dict], path: Path | None, warnings: list[str]
) -> dict[str, dict]:
    """Each column's value labels, with a warning for those whose format is nowhere to be found."""
    known = {_format_name(name): labels for name, labels in catalog.items()}
    formats = {name: _format_name(own) for name, own in meta.original_variable_types.items()}
    built_in = (_PLAIN_FORMAT, _DATE_FORMAT, _DURATION_FORMAT, _TIME_FORMAT)
    lost = [
        f"{quoted(name)} ({printable(own)})"
        for name, own in formats.items()
        if own not in known and not any(form.fullmatch(own) for form in built_in)
    ]
    if lost:
        cause = f"{path.name} lacks their formats" if path else "no catalog was found"
        warnings.append(
            f"{listing(lost)} {'are' if len(lost) > 1 else 'is'} read without value labels, since {cause}. "
            "To use them, name the .sas7bcat file with --catalog."
        )
    return {name: known.get(own, {}) for name, own in formats.items()}


def _described(column: RawColumn, name: str, meta: Any, given: dict) -> RawColumn:
    shown = "" if column.is_text else meta.original_variable_types.get(name) or ""
    if _DATE_FORMAT.fullmatch(shown):
        return replace(column, declared="date")
    if _TIME_FORMAT.fullmatch(shown):  # as text, it meets the rule that tells durations from times of day
        texts = [None if cell is None else durations.as_text(cell) for cell in column.cells.to_pylist()]
        return replace(column, cells=pa.array(texts, pa.large_string()))
    labels = {
        code.strip() if column.is_text else code: text.strip()
        for code, text in given.items()
        if isinstance(code, str) == column.is_text
    }
    # SPSS fills in "nominal" and "scale" unasked, so only "ordinal" shows a choice.
    ordinal = meta.variable_measure.get(name) == "ordinal"
    return replace(
        column,
        labels=labels,
        declared=column.declared
        or ("duration" if _DURATION_FORMAT.fullmatch(shown) else "ordinal" if ordinal else None),
        title=meta.column_names_to_labels.get(name) or "",
        single=meta.readstat_variable_types.get(name) == "float",
    )
