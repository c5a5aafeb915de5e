"""What may be replaced: never an input, and no file that we did not write unless the user named it.

A new folder is refused if it holds any name that will be written there, so its inputs are safe too.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from dpmvs_dist.data.names import shell_quoted
from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.store import contents
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.lock import LOCK_FILE
from dpmvs_dist.store.results import written

# While a folder is being created, each file's checksum: what a kill leaves can then be told from the user's.
_CREATING = ".creating"
_KINDS = {"run.json": "run", "validation.json": "validation", "study.json": "study"}


class FileMark(NamedTuple):
    """The same by every path to a file. A deleted file's inode is used again, so that alone will not do."""

    inode: int
    size: int
    modified: int


def marks(paths: Iterable[str | os.PathLike[str] | None]) -> list[FileMark]:
    """Of those that are files."""
    files = [os.path.expanduser(path) for path in paths if path is not None]
    stats = map(os.stat, filter(os.path.isfile, files))
    return [FileMark(one.st_ino, one.st_size, one.st_mtime_ns) for one in stats]


def belongs_to_run(file: Path, run: Folder) -> bool:
    """Whether the path leads to one of the run's files, or to a place that the run keeps for its own."""
    if run.path is None:
        return False
    results = written(run)
    own = [*contents.SOURCES, contents.REPORT, contents.MEMBERSHIPS]
    own += run.files(contents.RESULTS) if results is None else results
    if any(file.resolve().is_relative_to((run.path / name).resolve()) for name in own):
        return True
    return bool(set(marks([file])) & set(marks(run.path / path for path in contents.paths(run, *own))))


def refuse_taken(folder: Folder, names: Iterable[str], in_any_folder: bool = False) -> None:
    """InputError if the folder holds one of these or, unless `in_any_folder`, is a run or the like."""
    if folder.path is not None and folder.path.is_file():
        raise InputError(f"{folder.location} is a file, not a folder.\nChoose another --out.")
    for name, kind in _KINDS.items():
        if not in_any_folder and folder.exists(name):
            raise InputError(
                f"{folder.location} already holds a {kind}, which is never overwritten.\n"
                f"Go on with `dpmvs-dist resume {shell_quoted(folder.location)}`, or choose another --out."
            )
    if taken := [name for name in names if folder.exists(name) and not _is_left_over(folder, name)]:
        raise InputError(
            f"{folder.location} already holds {', '.join(taken)}, which would be overwritten.\n"
            "Choose another --out."
        )


def create_whole(folder: Folder, files: Mapping[str, bytes], last: str, names: Iterable[str]) -> None:
    """Write all the files or none. `last` is what makes the folder count, and `names` must all be free."""
    names = list(dict.fromkeys(names))
    try:
        refuse_taken(folder, names)
        is_new, is_empty = not folder.exists(), not folder.list()
        try:
            with folder.lock():
                refuse_taken(folder, names)
                if is_empty and folder.path is not None:  # one with the user's files keeps its permissions
                    with suppress(OSError):  # as does another user's, and the files are private in any case
                        folder.path.chmod(0o700)
                _fill(folder, files, last)
        finally:
            if is_new and folder.path is not None and folder.list() == [LOCK_FILE] and not folder.locked():
                (folder.path / LOCK_FILE).unlink()
                folder.path.rmdir()
    except RunError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{cause}\nPut that right, or choose another --out.") from error


def _fill(folder: Folder, files: Mapping[str, bytes], last: str) -> None:
    _undo(folder)
    order = sorted(files, key=lambda path: (path == last, PurePosixPath(path).name in _KINDS))
    try:
        folder.write(_CREATING, json.dumps({path: _checksum(files[path]) for path in order}))
        for path in order:
            folder.write(path, files[path])
    except BaseException:
        with suppress(RunError):
            _undo(folder)
        raise
    folder.delete(_CREATING)


def _undo(folder: Folder) -> None:
    """Delete what a creation that was cut short has written."""
    planned = _planned(folder)
    for path in reversed(planned):
        if _checksum(folder.get(path)) == planned[path]:
            folder.delete(path)
    for inner in sorted({str(up) for path in planned for up in PurePosixPath(path).parents})[::-1]:
        folder.sweep(inner.removeprefix("."))
        if folder.path is not None and inner != ".":
            with suppress(OSError):  # it is gone, or holds somebody's file
                (folder.path / inner).rmdir()
    if folder.exists(_CREATING):
        folder.delete(_CREATING)


def _planned(folder: Folder) -> dict[str, str]:
    try:
        return dict(json.loads(folder.read(_CREATING)))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _is_left_over(folder: Folder, name: str) -> bool:
    own = {path: mark for path, mark in _planned(folder).items() if PurePosixPath(path).is_relative_to(name)}
    return bool(own) and all(_checksum(folder.get(path)) == own.get(path, "") for path in folder.files(name))


def _checksum(content: bytes | None) -> str | None:
    return None if content is None else hashlib.sha256(content).hexdigest()
