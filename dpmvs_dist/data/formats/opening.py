"""From a path to a stream of its unpacked bytes, and what is asked of its reader."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from dpmvs_dist.data import limits
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import listing, nearest, quoted, suggestion
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError

FORMATS = "CSV, TSV, JSON, ARFF, GCT, Parquet, Feather, Excel, OpenDocument, SPSS, Stata, SAS or R data"
BLOCK = 1 << 22
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
# bzip2 writes its level, and then the mark of a block or of the end.
_UNPACKERS |= {
    b"BZh%d%b" % (level, mark): bz2.open for level in range(1, 10) for mark in (b"1AY&", b"\x17rE8")
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass
class Opened:
    """A file's content, and what is wanted of it. A format's reader is a function from this to tables."""

    path: Path
    options: ColumnOptions
    fitted: Sequence[str] | None  # the variables that new rows should have; None if the table is to be fitted
    whole: bool  # in one table, and not in batches
    stack: ExitStack
    stream: IO[bytes]
    suffix: str  # of the file inside, if it was packed
    packed: bool
    warnings: list[str] = field(default_factory=list)  # that hold for every batch

    def admit(self, size: Size, streams: bool = False) -> int | None:
        """Refuse a table that is too large, before its cells are read. Gives the rows of a batch, if any.

        A reader that `streams` can give a batch without holding the whole file.
        """
        place, options = str(self.path), self.options
        if self.fitted is None:
            limits.check_shape(place, size, len({*options.id, *options.exclude}), bool(options.transpose))
            limits.check_held(place, size)
        elif options.transpose:
            limits.check_held(place, size, "Split its cases among several files.")
        elif not streams:
            limits.check_held(place, size, "Save it as CSV or Parquet, which are read a part at a time.")
        return None if self.whole else limits.batch_rows(size.columns)

    def choose(self, names: list[str], noun: str) -> str:
        """The one of its tables that was asked for, by name or position, or else the first."""
        if (wanted := self.options.sheet) is None:
            if others := listing([quoted(name) for name in names[1:]]):
                self.warnings.append(
                    f"read the {noun} {quoted(names[0])}. Pass --sheet for another: {others}."
                )
            return names[0]
        if wanted in names:
            return wanted
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise InputError(f"{self.path}: there is no {noun} {quoted(wanted)}.\n{suggestion(wanted, names)}")

    def rewound(self) -> IO[bytes]:
        self.stream.seek(0)
        return self.stream

    def unpack(self, bounded: bool) -> None:
        """Make it quick to jump about in the stream, as binary formats need."""
        if self.packed:
            self.stream, self.packed = _copied(self.rewound(), self.path, bounded, self.stack), False

    @contextmanager
    def read_as(self, kind: str, way_out: str) -> Iterator[None]:
        """Refuse the file if its library fails on it. In most, damage ends in whatever it runs into."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            cause = str(error) or type(error).__name__
            raise InputError(f"{self.path}: cannot be read as {kind} ({cause}).\n{way_out}") from error

    def length(self) -> int:
        return self.stream.seek(0, 2)


@contextmanager
def opened(path: Path, options: ColumnOptions, fitted: Sequence[str] | None, whole: bool) -> Iterator[Opened]:
    """The file, or the one that is packed in it."""
    with ExitStack() as stack:
        stream = stack.enter_context(_open(path))
        if not stream.seekable():  # a pipe
            stream = _copied(stream, path, fitted is None, stack)
        start = stream.read(8)
        stream.seek(0)
        unpacker = next((unpack for magic, unpack in _UNPACKERS.items() if start.startswith(magic)), None)
        zipped = start.startswith(b"PK\x03\x04") and path.suffix.lower() == ".zip"
        name = path.name
        try:
            if unpacker:
                stream, name = stack.enter_context(unpacker(stream)), path.stem
            elif zipped:
                stream, name = _only_member(stack.enter_context(zipfile.ZipFile(stream)), path)
            suffix = Path(name).suffix.lower() or path.suffix.lower()
            yield Opened(path, options, fitted, whole, stack, stream, suffix, bool(unpacker or zipped))
        except _DAMAGE as error:
            if not (unpacker or zipped):
                raise
            raise _not_unpacked(path, error) from None


def _open(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except FileNotFoundError:
        siblings = [other.name for other in path.parent.glob("*") if other.is_file()]
        close = nearest(path.name, siblings)
        advice = (
            f"Did you mean {path.with_name(close)}?" if close else "Check the path; it must be a local one."
        )
        raise InputError(f"{path}: there is no such file.\n{advice}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder.\nName one file, in {FORMATS}.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be opened ({error.strerror}).\nCheck the path and its rights."
        ) from None


def _copied(stream: IO[bytes], path: Path, bounded: bool, stack: ExitStack) -> IO[bytes]:
    """The rest of the stream, in memory or, if it is long, in a file that has no name."""
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(max_size=16 * BLOCK))  # noqa: SIM115
    while block := stream.read(BLOCK):
        copy.write(block)
        if bounded:
            limits.check_held(str(path), Size(unpacked=copy.tell()))
    copy.seek(0)
    return copy


def _only_member(archive: zipfile.ZipFile, path: Path) -> tuple[IO[bytes], str]:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        held = listing([quoted(name) for name in names]) or "nothing"
        raise InputError(f"{path}: the archive holds {held}.\nUnpack it and name one table.")
    try:
        return archive.open(names[0]), names[0]
    except RuntimeError as error:  # a password, or a method that Python lacks
        raise _not_unpacked(path, error) from None


def _not_unpacked(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: cannot be unpacked ({error}).\nCopy or compress it again.")
