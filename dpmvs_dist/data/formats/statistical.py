"""SPSS, Stata and SAS files, with their value labels and their own missing codes."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable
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
_DATE_FORMATS = ("QYR", "MOYR", "WKYR", "%t", "%d", "YYQ", "MONYY")  # those that pyreadstat leaves as numbers


def program(content: bytes, suffix: str) -> str | None:
    """The suffix of pyreadstat's reader for this file, if it has one."""
    marked = next((name for start, name in _STARTS.items() if content.startswith(start)), None)
    return "sas7bcat" if suffix == ".sas7bcat" else marked or _SUFFIXES.get(suffix)


def read(content: bytes, program: str, path: Path, options: ColumnOptions) -> RawTable:
    import pyreadstat

    if program == "sas7bcat":
        raise InputError(
            f"{path}: this holds only labels.\nName the .sas7bdat table, and pass this as --catalog."
        )
    encoding = {"encoding": options.encoding} if options.encoding and program != "por" else {}
    catalog = _catalog(path, options) if program in ("sas7bdat", "xport") else None
    try:
        # By default pyreadstat turns user-defined and tagged missing codes into NaN.
        frame, meta = getattr(pyreadstat, f"read_{program}")(io.BytesIO(content), **encoding)
        label_sets = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels if catalog else meta.value_labels
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        files = f"{path} with {catalog}" if catalog else path
        raise InputError(
            f"{files}: cannot be read ({error}).\nExport it again, or pass --encoding."
        ) from None
    table = read_frame(frame)
    table.columns = [
        _described(column, name, meta, label_sets) for column, name in zip(table.columns, frame, strict=True)
    ]
    return table


def _catalog(path: Path, options: ColumnOptions) -> Path | None:
    """The catalog that was named, or one under either of the names that SAS users give it."""
    if options.catalog:
        return Path(options.catalog).expanduser()
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((candidate for candidate in beside if candidate.is_file()), None)


def _described(column: RawColumn, name: str, meta: Any, label_sets: dict[str, dict]) -> RawColumn:
    if (meta.original_variable_types.get(name) or "").startswith(_DATE_FORMATS):
        return replace(column, declared="date")
    given = label_sets.get(meta.variable_to_label.get(name), {})
    labels = {code: text.strip() for code, text in given.items() if isinstance(code, str) == column.is_text}
    # SPSS fills in "nominal" and "scale" unasked, so only "ordinal" shows a choice.
    ordinal = meta.variable_measure.get(name) == "ordinal"
    return replace(column, labels=labels, declared=column.declared or ("ordinal" if ordinal else None))
