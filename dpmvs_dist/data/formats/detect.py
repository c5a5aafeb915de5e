"""From a path to a RawTable. The format is told by the file's first bytes, since extensions mislead."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path

from dpmvs_dist.data.formats import delimited, frames, statistical, workbook
from dpmvs_dist.data.names import listing, nearest, quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.errors import InputError

_FORMATS = "CSV, TSV, Parquet, Feather, Excel, OpenDocument, SPSS, Stata or SAS"
_UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh91AY": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_BINARY_SUFFIXES = {".parquet", ".pq", ".feather", ".xlsx", ".xlsm", ".xlsb", ".ods"}
_OTHER_SUFFIXES = {".json", ".jsonl", ".rds", ".rda", ".rdata", ".pkl", ".pickle", ".toml", ".pdf", ".html"}


def read_file(path: Path, options: ColumnOptions) -> RawTable:
    content, suffix = _unpack(_read_bytes(path), path)
    if not content.strip():
        raise InputError(f"{path}: the file is empty.\nExport the table again.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook.read(content, path, options)
    if options.sheet is not None:
        raise InputError(f"{path}: a sheet was named, but this file is not a workbook.\nLeave out --sheet.")
    if content.startswith((b"PAR1\x15", b"ARROW1\0")):
        return frames.read_arrow(content, path)
    if program := statistical.program(content, suffix):
        return statistical.read(content, program, path, options)
    if suffix in _BINARY_SUFFIXES and b"\0" in content[:4096]:
        raise InputError(f"{path}: this is not a whole {suffix} file.\nCopy or export it again.")
    if suffix in _OTHER_SUFFIXES or content.lstrip()[:9].lower().startswith(
        (b"<!doctype", b"<html", b"<?xml")
    ):
        raise InputError(f"{path}: this kind of file cannot be read as a table.\nSave it as {_FORMATS}.")
    return delimited.read(content, path, options)


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        siblings = [other.name for other in path.parent.glob("*") if other.is_file()]
        close = nearest(path.name, siblings)
        advice = (
            f"Did you mean {path.with_name(close)}?" if close else "Check the path; it must be a local one."
        )
        raise InputError(f"{path}: there is no such file.\n{advice}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder.\nName one file, in {_FORMATS}.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be opened ({error.strerror}).\nCheck the path and its rights."
        ) from None


def _unpack(content: bytes, path: Path) -> tuple[bytes, str]:
    """The file inside a compressed file, and its extension."""
    try:
        for magic, unpack in _UNPACKERS.items():
            if content.startswith(magic):
                return unpack(content), Path(path.stem).suffix.lower()
        if content.startswith(b"PK\x03\x04") and path.suffix.lower() == ".zip":
            return _only_member(zipfile.ZipFile(io.BytesIO(content)), path)
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}).\nCopy or compress it again.") from None
    return content, path.suffix.lower()


def _only_member(archive: zipfile.ZipFile, path: Path) -> tuple[bytes, str]:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        held = listing([quoted(name) for name in names]) or "nothing"
        raise InputError(f"{path}: the archive holds {held}.\nUnpack it and name one table.")
    return archive.read(names[0]), Path(names[0]).suffix.lower()
