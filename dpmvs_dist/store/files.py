"""A folder on a disk or in an object store, whose files appear whole or not at all."""

import errno
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit, urlunsplit

import pyarrow as pa
from pyarrow import fs

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.store.lock import DiskLock, Lease

# Parquet readers pass over names that begin with a dot, so a half-written file is never read.
PARTIAL = ".partial-"
_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_WHOLE_UPLOADS = ("s3", "gcs")  # where an object appears only once its upload ends


class Folder:
    """Paths are relative, with forward slashes. Nothing is created before the first write.

    `location` is for showing: a URI's user name and password are left out of it.
    """

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self._given = text = os.fspath(out)
        if _URI.match(text):
            self.location = _without_keys(text)
            self._system, self._root = _resolve(text, self.location)
        else:
            self.location = text
            self._system, self._root = fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(text))
        on_disk = isinstance(self._system, fs.LocalFileSystem)
        self.path: Path | None = Path(self._root) if on_disk else None
        self._lock = Lease(self) if self.path is None else DiskLock(self, self.path)

    def locate(self, relative: str) -> str:
        """Where a file is, for showing."""
        if not _URI.match(self.location):
            return os.path.join(self.location, relative)
        base, mark, query = self.location.partition("?")
        return f"{base.rstrip('/')}/{relative}{mark}{query}"

    def exists(self, relative: str = "") -> bool:
        with self._reading(relative):
            return self._system.get_file_info(self._full(relative)).type != fs.FileType.NotFound

    def list(self, relative: str = "") -> list[str]:
        """The sorted names of the files and folders directly inside; none if it does not exist."""
        if self.path is not None:
            # A writer may rename a file between the listing and the look at each entry that Arrow adds.
            with suppress(FileNotFoundError, NotADirectoryError), self._reading(relative):
                return sorted(os.listdir(self.path / relative))
            return []
        selector = fs.FileSelector(self._full(relative), allow_not_found=True)
        with self._reading(relative):
            return sorted(entry.base_name for entry in self._system.get_file_info(selector))

    def read(self, relative: str) -> bytes:
        """A file's bytes; FileNotFoundError if there is none."""
        with self._reading(relative):
            if self.path is not None:
                return (self.path / relative).read_bytes()
            with self._system.open_input_stream(self._full(relative), compression=None) as stream:
                return stream.read()

    def write(self, relative: str, content: str | bytes) -> None:
        """Create or replace a file in one step."""
        data = content.encode() if isinstance(content, str) else content
        self._lock.confirm()
        with self.writing(relative):
            if self.path is not None:
                _write_to_disk(self.path / relative, data)
            else:
                self._upload(self._full(relative), data)

    def delete(self, relative: str) -> None:
        self._lock.confirm()
        with self.writing(relative), suppress(FileNotFoundError):
            self._system.delete_file(self._full(relative))

    def make(self, relative: str = "") -> None:
        """Create a folder, if the storage has such things."""
        if self._system.type_name not in _WHOLE_UPLOADS:
            with self.writing(relative):
                self._system.create_dir(self._full(relative))

    def sweep(self, relative: str = "") -> None:
        """Delete what a killed writer left half written. Call it only while holding the lock."""
        for name in self.list(relative):
            if name.startswith(PARTIAL):
                self.delete(f"{relative}/{name}".lstrip("/"))

    def lock(self) -> AbstractContextManager[None]:
        """Be the only writer; InputError if another is alive."""
        return self._lock.held()

    def locked(self) -> bool:
        """Whether a living writer holds the lock."""
        return self._lock.taken()

    @contextmanager
    def writing(self, relative: str) -> Iterator[None]:
        """Word a failure to write for the user."""
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                cause, way_out = "the disk is full", "Free some space"
            elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
                cause, way_out = "the folder is not writable", "Make it writable or copy it elsewhere"
            else:
                cause, way_out = self._cause(error), "Check the storage"
            raise RunError(
                f"cannot write {self.locate(relative)}: {cause}.\n"
                f"{way_out}, then try again; what was saved before is intact."
            ) from error

    @contextmanager
    def _reading(self, relative: str) -> Iterator[None]:
        try:
            yield
        except (FileNotFoundError, NotADirectoryError) as error:
            raise FileNotFoundError(errno.ENOENT, "No such file", self.locate(relative)) from error
        except OSError as error:
            raise RunError(
                f"cannot read {self.locate(relative)}: {self._cause(error)}.\n"
                "Check the location and your access to it."
            ) from error

    def _cause(self, error: OSError) -> str:
        return (error.strerror or str(error)).replace(self._given, self.location).strip().rstrip(".")

    def _full(self, relative: str) -> str:
        return f"{self._root.rstrip('/')}/{relative}" if relative else self._root

    def _upload(self, target: str, data: bytes) -> None:
        parent, _, _ = target.rpartition("/")
        staged = target
        if self._system.type_name not in _WHOLE_UPLOADS:
            self._system.create_dir(parent)
            staged = f"{parent}/{PARTIAL}{secrets.token_hex(8)}"
        with self._system.open_output_stream(staged, compression=None) as stream:
            stream.write(data)
        if staged != target:
            self._system.move(staged, target)


def _without_keys(uri: str) -> str:
    parts = urlsplit(uri)
    if "@" not in parts.netloc and not re.match(r"[^/]+://[^/?]*:[^?]*@", uri):
        return uri
    if ":" not in parts.netloc.partition("@")[0]:
        return urlunsplit(parts)  # a bare name before the @ is a container or an account, not a secret
    # A secret key may hold an unescaped slash, which would end the netloc early.
    base, mark, query = uri.partition("?")
    return f"{parts.scheme}://{base.rpartition('@')[2]}{mark}{query}"


def _resolve(uri: str, shown: str) -> tuple[fs.FileSystem, str]:
    try:
        return fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError, ValueError) as error:
        # Not chained, since Arrow's message repeats the URI with its keys.
        raise InputError(
            f"cannot use {shown} as a folder: {str(error).replace(uri, shown).rstrip('.')}.\n"
            "Give a path, or a URI that pyarrow.fs knows, such as s3://bucket/folder."
        ) from None


def _write_to_disk(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    staged = target.with_name(PARTIAL + secrets.token_hex(8))
    try:
        with staged.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        staged.replace(target)
    except BaseException:
        with suppress(OSError):
            staged.unlink()
        raise
    # So that files outlast a power cut in the order they were written. Not every system can do this.
    with suppress(OSError):
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
