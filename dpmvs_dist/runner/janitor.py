"""Ends a broker's processes and deletes its files, whichever of driver and broker outlives the other."""

import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

_PREFIX = "dpmvs-ray-"
_LONGEST_BASE = 14  # Ray's socket paths add about 90 characters, and the system allows 103 or 107


def make_folder() -> Path:
    """A folder that only this user can read, for Ray's home, logs and sockets."""
    base = tempfile.gettempdir()
    if len(base) > _LONGEST_BASE and os.access("/tmp", os.W_OK):
        base = "/tmp"
    return Path(tempfile.mkdtemp(prefix=_PREFIX, dir=base))


def clean(session: int, folder: Path) -> None:
    """Kill every other process of the broker's session, which holds only what the broker started."""
    deadline = time.monotonic() + 10
    while (members := _members(session)) and time.monotonic() < deadline:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.02)
    shutil.rmtree(folder, ignore_errors=True)


def _members(session: int) -> list[psutil.Process]:
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid not in (0, os.getpid()) and os.getsid(pid) == session:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
    return members


if __name__ == "__main__":
    clean(os.getpid(), Path(sys.argv[1]))
