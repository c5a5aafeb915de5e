"""Runs that live in a private temporary folder, and copying a run elsewhere."""

import atexit
import os
import shutil
import tempfile
import weakref
from pathlib import Path

from dpmvs_dist.api.frames import INDEX_FILE
from dpmvs_dist.api.pipeline import Location
from dpmvs_dist.store.chains import CHECKPOINTS, DRAWS
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.manifest import DATA, MANIFEST
from dpmvs_dist.store.progress import STATUS
from dpmvs_dist.store.refits import CheckFolder
from dpmvs_dist.store.run import QUESTIONS, VIEW, RunFolder


class Scratch:
    """A folder that only its owner can read, removed with this object or when Python exits."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="dpmvs-run-"))
        self._remove = weakref.finalize(self, _remove, self.path, os.getpid())

    def keep_until_exit(self) -> None:
        self._remove.detach()
        atexit.register(_remove, self.path, os.getpid())

    def unpack(self, files: dict[str, bytes]) -> RunFolder:
        folder = Folder(self.path)
        for name, content in files.items():
            folder.write(name, content)
        return RunFolder(folder)


def run_files(run: RunFolder) -> dict[str, bytes]:
    """What a run consists of, results apart, by path in its folder."""
    return {name: run.folder.read(name) for name in _names(run)}


def copy_run(run: RunFolder, out: Location) -> RunFolder:
    """A copy in `out`, which is refused if a launch there would be."""
    copy = RunFolder.create(out, run.dataset, run.settings, run.lens)
    with copy.lock():
        for name in _names(run):
            copy.folder.write(name, run.folder.read(name))
    return RunFolder.open(out)


def _names(run: RunFolder) -> list[str]:
    folder = run.folder
    # Draws come before the checkpoints that count on them, so a copy that is cut short can be resumed.
    names = [DATA, MANIFEST, *(name for name in (INDEX_FILE, QUESTIONS, VIEW) if folder.exists(name))]
    for part in (DRAWS, CHECKPOINTS):
        names += [f"{part}/{name}" for name in folder.list(part) if not name.startswith(".")]
    return [*names, *(name for name in (STATUS,) if folder.exists(name)), *CheckFolder(run).names()]


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave its parent's run alone
        shutil.rmtree(path, ignore_errors=True)
