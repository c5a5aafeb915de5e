"""Fork a private Ray's workers from one process that has already loaded Ray and the sampler.

An actor that Ray starts by itself takes 3 s of processor time, and a forked one 0.3 s, which spares 16
chains over 40 s. Ray is given this file as the script that sets a worker up, which only passes its arguments
to the nursery.

That leans on Ray's internals: it is done on Linux and on the versions that it was tested with. Ray runs
this file for every worker, so it imports little at the top.
"""

import gc
import json
import os
import signal
import socket
import sys

TESTED = {("2", "61")}
FORKED = b"+"
SOCKET = "nursery"  # in the private Ray's home, which only this user can open
_PRELOADED = (
    "ray._private.workers.default_worker",
    "ray._private.arrow_serialization",
    "pyarrow.json",
    "dpmvs_dist.store.parquet",
)


def can_fork() -> bool:
    from importlib.metadata import version

    return sys.platform == "linux" and tuple(version("ray").split(".")[:2]) in TESTED


def open_nursery(*descriptors: int) -> bool:
    """Fork the nursery, where that is safe. The caller has no threads yet; `descriptors` stay its own."""
    if not can_fork():
        return False
    # Ray itself, and what it would import later in the broker and in every worker.
    import ray._common.pydantic_compat
    import ray._common.usage.usage_lib  # noqa: F401

    with socket.socket(socket.AF_UNIX) as door:
        door.bind(_door())
        door.listen(socket.SOMAXCONN)
        parent = os.getpid()
        if os.fork():
            return True
        with open(os.devnull) as nothing:
            for descriptor in descriptors:
                os.dup2(nothing.fileno(), descriptor)
        _preload()
        arguments, environment = _serve(door, parent)
    _become_worker(arguments, environment)
    sys.exit()


def _door() -> str:
    return os.path.join(os.environ["RAY_TMPDIR"], SOCKET)


def _preload() -> None:
    from contextlib import suppress
    from importlib import import_module

    gc.disable()  # a collection would write to every object, and so unshare its page
    with suppress(Exception):  # the worker meets the same error, and reports it
        for name in _PRELOADED:
            import_module(name)
        build = import_module("dpmvs_dist.sampler.build")
        if build.kernels_cached():
            import_module("dpmvs_dist.sampler.chain")
            build.load_kernels()
    gc.freeze()
    gc.enable()


def _serve(door: socket.socket, parent: int) -> tuple[list[str], dict[str, str]]:
    """Returns only in a new worker, with what Ray would have started it with."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    door.settimeout(1)
    while os.getppid() == parent:
        try:
            with door.accept()[0] as caller, caller.makefile("rb") as request:
                arguments, environment = json.load(request)
                if not os.fork():
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    return arguments, environment
                caller.sendall(FORKED)
        except (OSError, ValueError):
            continue  # no caller yet, or one that now becomes the worker itself
    os._exit(0)


def _become_worker(arguments: list[str], environment: dict[str, str]) -> None:
    import runpy

    os.setpgid(0, 0)  # Ray ends a worker's whole group
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = [word for word in arguments if not word.startswith("--language=")]
    runpy.run_path(sys.argv[0], run_name="__main__")


def _ask_for_worker() -> None:
    arguments = [word for word in sys.argv[1:] if word not in ("-s", "-S")]
    with socket.socket(socket.AF_UNIX) as door:
        try:
            door.connect(_door())
            door.sendall(json.dumps([arguments, dict(os.environ)]).encode())
            door.shutdown(socket.SHUT_WR)
            if door.recv(1) == FORKED:
                return
        except OSError:
            pass
    # The nursery has died or could not fork. Ray would not ask again until the worker's time was up.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "ray._private.workers.setup_worker", *sys.argv[1:]])


if __name__ == "__main__":
    _ask_for_worker()
