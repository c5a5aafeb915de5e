"""From a file to its reader. The format is told by the file's first bytes, since extensions mislead."""

from collections.abc import Iterator

from dpmvs_dist.data.formats import arrow, r_files, statistical
from dpmvs_dist.data.formats.opening import FORMATS, Opened
from dpmvs_dist.data.formats.sheets import workbook
from dpmvs_dist.data.formats.text import arff, delimited, gct, json_records
from dpmvs_dist.data.formats.text.encoding import Text
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

_OPENING = 100_000  # characters: an ARFF file may begin with pages of comments
_BINARY_SUFFIXES = {".parquet", ".pq", ".feather", ".xlsx", ".xlsm", ".xlsb", ".ods", *r_files.SUFFIXES}
_OTHER_SUFFIXES = {".pkl", ".pickle", ".toml", ".pdf", ".html", *r_files.SUFFIXES}


def read_file(file: Opened) -> Iterator[RawTable]:
    path, suffix, start = file.path, file.suffix, file.rewound().read(4096)
    if len(start) < 4096 and not start.strip():
        raise InputError(f"{path}: the file is empty.\nExport the table again.")
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        file.unpack(bounded=True)
        return workbook.tables(file)
    if r_files.recognised(start, suffix):
        file.unpack(bounded=True)
        return r_files.tables(file)
    if file.options.sheet is not None:
        raise InputError(f"{path}: a sheet was named, but this file is not a workbook.\nLeave out --sheet.")
    if layout := arrow.layout(start):
        file.unpack(bounded=file.fitted is None)
        return arrow.tables(file, layout)
    if program := statistical.program(start, suffix):
        file.unpack(bounded=file.fitted is None)
        return statistical.tables(file, program)
    if suffix in _BINARY_SUFFIXES and b"\0" in start:
        raise InputError(f"{path}: this is not a whole {suffix} file.\nCopy or export it again.")
    if suffix in _OTHER_SUFFIXES or start.lstrip()[:9].lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise InputError(f"{path}: this kind of file cannot be read as a table.\nSave it as {FORMATS}.")
    text, opening = Text(file), ""
    for line in text.lines(cut=True):
        if len(opening := opening + line) > _OPENING:
            break
    if shape := gct.declared_shape(opening):
        return gct.tables(text, *shape)
    if arff.recognised(opening):
        return arff.tables(text)
    if json_records.recognised(opening, suffix):
        return json_records.tables(text)
    return delimited.tables(text, file.options)
