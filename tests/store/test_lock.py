"""The lock on a disk that has no flock, as some cluster file systems are mounted."""

import errno
import os
import subprocess
import sys

import pytest

from dpmvs_dist.errors import InputError
from dpmvs_dist.store import lock
from dpmvs_dist.store.files import Folder

fcntl = pytest.importorskip("fcntl")

HOLDER = """
import fcntl, sys
from dpmvs_dist.store.files import Folder
def refuse(*_):
    raise OSError(int(sys.argv[2]), "no flock")
fcntl.flock = refuse
with Folder(sys.argv[1]).lock():
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_living_driver_holds_the_folder_and_a_killed_one_does_not(
    tmp_path, monkeypatch, number
):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    folder, pipes = Folder(tmp_path), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    monkeypatch.setattr(lock, "_SETTLE_SECONDS", 0)
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path, str(number)], **pipes) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(InputError, match="is in use"), folder.lock():  # from a mount that has locks
            pass
        monkeypatch.setattr(fcntl, "flock", refuse)
        assert folder.locked()
        with pytest.raises(InputError, match=f"process {holder.pid}"), folder.lock():
            pass
        holder.kill()
    assert not folder.locked()
    with folder.lock():
        assert Folder(tmp_path).locked()
    assert not folder.locked()
