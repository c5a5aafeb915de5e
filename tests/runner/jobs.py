"""Functions for workers to import."""

import os
import signal
from pathlib import Path


def job(item):
    if item == "raise":
        raise ValueError("as asked")
    if item == "die" or (isinstance(item, Path) and not item.exists()):
        if isinstance(item, Path):
            item.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return os.getpid()
