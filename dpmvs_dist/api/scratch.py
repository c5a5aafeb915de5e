"""Runs that live in a private temporary folder."""

import atexit
import os
import shutil
import tempfile
import weakref
from pathlib import Path


class Scratch:
    """A folder that only its owner can read, removed with this object or when Python exits."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="dpmvs-run-"))
        self._remove = weakref.finalize(self, _remove, self.path, os.getpid())

    def keep_until_exit(self) -> None:
        self._remove.detach()
        atexit.register(_remove, self.path, os.getpid())


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave its parent's run alone
        shutil.rmtree(path, ignore_errors=True)
