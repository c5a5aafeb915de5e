"""Replace a set of result files together: all of them, or none, or else with a note that says so."""

from collections.abc import Container, Iterable, Mapping
from contextlib import suppress

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.store.files import Folder

WRITTEN = ".written"  # lists the result files that we wrote, which alone may be replaced or deleted
INCOMPLETE = "results/INCOMPLETE.txt"
MIXED = "The results were left half written, so their files may not belong together."
_NOTE = f"{MIXED}\n`dpmvs-dist report` writes them all anew, and removes this note.\n"


def write_together(
    folder: Folder, files: Mapping[str, str | None], only: Container[str] | None = None
) -> None:
    """Write the files in their order, and put back the old ones if one fails. The caller holds the lock.

    A file whose text is None is deleted. One that we did not write is neither replaced nor deleted.
    With `only`, the other files stay as they are.
    """
    ours = written(folder)
    ours = set(files) if ours is None else ours
    files = {path: text for path, text in files.items() if only is None or path in only}
    for path, text in files.items():
        if text is not None and path not in ours and folder.exists(path):
            raise InputError(
                f"{folder.locate(path)} was not written by dpmvs-dist, and the results would replace it.\n"
                "Move it elsewhere, then run `dpmvs-dist report`."
            )
    files = {path: text for path, text in files.items() if text is not None or path in ours}
    _list_as_written(folder, ours | set(files))
    _replace(folder, files)
    _list_as_written(folder, {path for path in ours | set(files) if files.get(path, "") is not None})


def written(folder: Folder) -> set[str] | None:
    """None if the folder has no such list. Whatever has the name of a result then counts as one."""
    content = folder.get(WRITTEN)
    return None if content is None else set(content.decode(errors="replace").splitlines())


def written_list(paths: Iterable[str]) -> dict[str, bytes]:
    return {WRITTEN: "".join(f"{path}\n" for path in sorted(paths)).encode()}


def _list_as_written(folder: Folder, paths: set[str]) -> None:
    if paths != written(folder):
        folder.write(WRITTEN, written_list(paths)[WRITTEN])


def _replace(folder: Folder, files: Mapping[str, str | None]) -> None:
    was_whole, before = not is_mixed(folder), {path: folder.get(path) for path in files}
    folder.write(INCOMPLETE, _NOTE)  # what a kill leaves behind
    try:
        _put(folder, {path: None if text is None else text.encode() for path, text in files.items()})
    except (RunError, KeyboardInterrupt) as error:
        outcome = f"{MIXED} {folder.locate(INCOMPLETE)} says so until they are written again."
        if was_whole:
            with suppress(RunError):
                _put(folder, before)
                outcome = "No result file was changed: any that are there are the earlier ones."
        error.add_note(outcome)
        raise


def is_mixed(folder: Folder) -> bool:
    """Whether a writer is in the middle of the results, or was stopped there."""
    return folder.exists(INCOMPLETE)


def _put(folder: Folder, files: Mapping[str, bytes | None]) -> None:
    for path, content in files.items():
        if folder.get(path) == content:  # a file that is already right may stay open in Excel
            continue
        if content is None:
            folder.delete(path)
        else:
            folder.write(path, content)
    folder.delete(INCOMPLETE)
