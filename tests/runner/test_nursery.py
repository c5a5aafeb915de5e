"""The nursery's two ends, without Ray."""

import os
import select
import socket
import sys
import threading

import pytest

from dpmvs_dist.runner.ray_side import nursery

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")


@pytest.mark.parametrize("fork_fails", [False, True])
def test_the_caller_becomes_the_worker_only_if_the_fork_fails(monkeypatch, tmp_path, fork_fails):
    def fork():
        if fork_fails:
            raise BlockingIOError
        return 1

    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    monkeypatch.setenv("RAY_TMPDIR", ".")
    parents, started = iter([1, 0]), []
    monkeypatch.setattr(os, "fork", fork)
    monkeypatch.setattr(os, "getppid", lambda: next(parents))
    monkeypatch.setattr(os, "_exit", lambda _: None)
    monkeypatch.setattr(os, "execv", lambda _, words: started.append(words))
    monkeypatch.setattr(nursery.signal, "signal", lambda *_: None)
    with socket.socket(socket.AF_UNIX) as door:
        door.bind(nursery.SOCKET)
        door.listen()
        caller = threading.Thread(target=nursery._ask_for_worker, daemon=True)
        caller.start()
        select.select([door], [], [], 60)
        nursery._serve(door, 1)
        caller.join(60)
    assert not caller.is_alive() and len(started) == fork_fails
