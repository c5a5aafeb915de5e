"""Files on a disk or in an object store: one try at each step, and its failure in the user's words."""

import errno
import os
import re
import secrets
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, NoReturn

import pyarrow as pa
from pyarrow import fs

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.store import uris

# Parquet readers pass over names that begin with a dot, so a half-written file is never read.
PARTIAL = ".partial-"
OUTAGE_SECONDS = 120.0
IN_USE_SECONDS = 2.5  # a virus scanner or `status` lets go of a file sooner
_WITHOUT_FOLDERS = ("s3", "gcs")
# Arrow gives these faults no error number, only the words of the store's own library.
_OVERLOADED = re.compile(
    r"AWS Error (SERVICE_UNAVAILABLE|SLOW_DOWN|THROTTLING|INTERNAL_FAILURE|REQUEST_TIMEOUT)"
    r"|HTTP status (408|429|50[0234])|Azure Error: \[(ServerBusy|InternalError|OperationTimedOut)\]"
)
_UNREACHABLE = re.compile("AWS Error NETWORK_CONNECTION|Azure Error: .*Fail to get a new connection")
_INTACT = "then try again; what was saved before is intact."


class PassingFault(RunError):
    """A fault that is worth trying again for `seconds`."""

    def __init__(self, message: str, seconds: float) -> None:
        super().__init__(message)
        self.seconds = seconds


class Storage:
    """Paths are relative, with forward slashes. Nothing is created before the first write.

    `location` is for showing: a URI's secrets are left out of it. On a disk, what a `private` storage makes
    is its owner's alone.
    """

    def __init__(self, out: str | os.PathLike[str], private: bool = True) -> None:
        self.file_mode, self._folder_mode = (0o600, 0o700) if private else (0o666, 0o777)
        text = os.fspath(out)
        self._uri = text if uris.is_uri(text) else None
        if self._uri:
            self.location = uris.shown(text)
            self._system, self._root = _resolve(text)
        else:
            self.location = text
            self._system, self._root = fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(text))
        on_disk = isinstance(self._system, fs.LocalFileSystem)
        self.path: Path | None = Path(self._root) if on_disk else None
        self._has_answered = False
        self._litter: set[str] = set()  # staged uploads that a fault may have left in the store

    def locate(self, relative: str) -> str:
        """Where a file is, for showing."""
        if not self._uri:
            return os.path.join(self.location, *relative.split("/"))
        base, mark, query = self.location.partition("?")
        return f"{base.rstrip('/')}/{relative}{mark}{query}"

    def exists(self, relative: str) -> bool:
        if self.path is not None and os.path.islink(self.path / relative):
            return True  # even a link that leads nowhere is somebody's file
        with self._reading(relative):
            return self._system.get_file_info(self._full(relative)).type != fs.FileType.NotFound

    def list(self, relative: str) -> list[str]:
        if self.path is not None:
            # A writer may rename a file between the listing and the look at each entry that Arrow adds.
            with suppress(FileNotFoundError, NotADirectoryError), self._reading(relative):
                return sorted(os.listdir(self.path / relative))
            return []
        selector = fs.FileSelector(self._full(relative), allow_not_found=True)
        with self._reading(relative):
            return sorted(entry.base_name for entry in self._system.get_file_info(selector))

    def files(self, relative: str) -> Sequence[str]:
        with self._reading(relative):
            kind = self._system.get_file_info(self._full(relative)).type
            if kind != fs.FileType.Directory:
                return [relative] * (kind == fs.FileType.File)
            entries = self._system.get_file_info(fs.FileSelector(self._full(relative), recursive=True))
        start = len(self._full(relative))
        return sorted(
            relative + one.path[start:] for one in entries if one.is_file and one.base_name[0] != "."
        )

    def read(self, relative: str) -> bytes:
        with self._reading(relative):
            if self.path is not None:
                return (self.path / relative).read_bytes()
            with self._system.open_input_stream(self._full(relative), compression=None) as stream:
                return stream.read()

    def write(self, relative: str, content: str | bytes) -> None:
        data = content.encode() if isinstance(content, str) else content
        with self.writing(relative):
            if self.path is not None:
                with self.replacing(relative) as stream:
                    stream.write(data)
            else:
                self._upload(self._full(relative), data)

    def delete(self, relative: str) -> None:
        with self.writing(relative), suppress(FileNotFoundError):
            if self.path is not None:
                with self._displacing(self.path / relative, relative):
                    (self.path / relative).unlink()
            else:
                self._system.delete_file(self._full(relative))
                self._clear_litter()

    @contextmanager
    def writing(self, relative: str) -> Iterator[None]:
        """Word a failure to write for the user."""
        try:
            yield
        except (OSError, pa.ArrowException) as error:
            self._fail("write", relative, error)

    @contextmanager
    def _reading(self, relative: str) -> Iterator[None]:
        try:
            yield
        except (FileNotFoundError, NotADirectoryError):
            raise FileNotFoundError(errno.ENOENT, "No such file", self.locate(relative)) from None
        except (OSError, pa.ArrowException) as error:
            if isinstance(error, PermissionError) and sys.platform == "win32":
                raise self._in_use("read", relative) from error
            self._fail("read", relative, error)
        self._has_answered = True

    @contextmanager
    def _displacing(self, target: Path, relative: str) -> Iterator[None]:
        """Tell a file that will not give way, as on Windows while it is open, from a folder that is shut."""
        try:
            yield
        except OSError as error:
            held = error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY)
            if not held or not os.access(target.parent, os.W_OK):
                raise
            raise self._in_use("replace", relative) from error

    def _in_use(self, verb: str, relative: str) -> PassingFault:
        return PassingFault(
            f"cannot {verb} {self.locate(relative)}: another program has it open, or it is protected.\n"
            f"Close it there or check its permissions, {_INTACT}",
            IN_USE_SECONDS,
        )

    def _fail(self, verb: str, relative: str, error: Exception) -> NoReturn:
        cause = (getattr(error, "strerror", None) or str(error)).strip().rstrip(".")
        cause, seconds = uris.scrubbed(cause, self._uri) if self._uri else cause, 0.0
        # A store that has never answered is more likely misspelt than down.
        if _OVERLOADED.search(str(error)) or (self._has_answered and _UNREACHABLE.search(str(error))):
            way_out, seconds = f"Wait until the store answers, {_INTACT}", OUTAGE_SECONDS
        elif not isinstance(error, OSError):
            way_out = "Check the location, or use a folder on a disk and copy it there afterwards."
        elif verb == "read":
            way_out = "Check the location and your access to it."
        elif error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause, way_out = "the disk is full", f"Free some space, {_INTACT}"
        elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            cause, way_out = "the folder is not writable", f"Make it writable or copy it elsewhere, {_INTACT}"
        else:
            way_out = f"Check the storage, {_INTACT}"
        text = f"cannot {verb} {self.locate(relative)}: {cause}.\n{way_out}"
        # A traceback prints the error behind ours, in which Arrow may repeat a URI's secrets.
        behind = None if self._uri else error
        raise (PassingFault(text, seconds) if seconds else RunError(text)) from behind

    def _full(self, relative: str) -> str:
        return f"{self._root.rstrip('/')}/{relative}" if relative else self._root

    def _upload(self, target: str, data: bytes) -> None:
        # Arrow cannot abandon an upload: closing the stream commits whatever it has, even after an exception
        # (apache/arrow#40502). Only a finished one is moved to its name, which the store does in one step.
        parent, _, _ = target.rpartition("/")
        staged = f"{parent}/{PARTIAL}{secrets.token_hex(8)}"
        if self._system.type_name not in _WITHOUT_FOLDERS:
            self._system.create_dir(parent)
        try:
            with self._system.open_output_stream(staged, compression=None) as stream:
                stream.write(data)
            self._move(staged, target)
        except BaseException:
            self._litter.add(staged)
            raise
        self._clear_litter()

    def _move(self, staged: str, target: str) -> None:
        try:
            self._system.move(staged, target)
        except NotImplementedError:  # Azure without a hierarchical namespace (apache/arrow#40025)
            self._system.copy_file(staged, target)
            self._system.delete_file(staged)

    def _clear_litter(self) -> None:
        """Now that the store answers. What this misses, the next writer's sweep finds."""
        for staged in tuple(self._litter):
            with suppress(OSError):
                with suppress(FileNotFoundError):
                    self._system.delete_file(staged)
                self._litter.discard(staged)

    def make(self, folder: Path) -> None:
        """Create a folder on a disk: this one, or one inside it."""
        if folder == self.path:
            folder.parent.mkdir(parents=True, exist_ok=True)
        else:
            self.make(folder.parent)
        folder.mkdir(self._folder_mode, exist_ok=True)

    @contextmanager
    def replacing(self, relative: str) -> Iterator[IO[bytes]]:
        """A stream to a disk, which takes the file's name once it is whole."""
        target = Path(self._root, relative)
        self.make(target.parent)
        staged = target.with_name(PARTIAL + secrets.token_hex(8))
        try:
            with open(staged, "wb", opener=partial(os.open, mode=self.file_mode)) as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            with self._displacing(target, relative):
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


def _resolve(uri: str) -> tuple[fs.FileSystem, str]:
    if hidden := uris.hidden_options(uri):
        raise InputError(
            f"{uris.shown(uri)} was printed without the values of {', '.join(hidden)}, which may be secret.\n"
            f"Put them back in place of {uris.HIDDEN}."
        )
    try:
        return fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError, ValueError) as error:
        # Not chained, since Arrow's message repeats the URI with its keys.
        raise InputError(
            f"cannot use {uris.shown(uri)} as a folder: {uris.scrubbed(str(error), uri).rstrip('.')}.\n"
            "Give a path, or a URI that pyarrow.fs knows, such as s3://bucket/folder."
        ) from None
