"""The child process that starts or joins Ray for a driver: `python -m … ADDRESS DESCRIPTOR FOLDER`."""

import logging
import os
import queue
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.messages import Chains, Failure, Jobs, Pulse
from dpmvs_dist.runner.work import in_words

KNOCK_SECONDS = 5
JOIN_SECONDS = 18
_TOKEN_HELP = "Set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the cluster's token."


def main(address: str, descriptor: str, folder: str) -> None:
    os.set_inheritable(int(descriptor), False)
    connection = Connection(int(descriptor))
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
    _in_background(lambda: _outlive_driver(folder))
    _in_background(lambda: orders.put(connection.recv()))
    _in_background(lambda: connection.send(replies.get()))
    opening = orders.get()
    os.chdir(folder)  # Ray puts the working folder on its workers' import path
    try:
        if address == "local":
            _start_private(opening)
        else:
            _join(address, replies.put)
    except RunError as error:
        replies.put(Failure(str(error)))
        while orders.get() is not None:
            pass
    else:
        from dpmvs_dist.runner.service import serve

        serve(opening, orders, replies.put, private=address == "local")
        sys.modules["ray"].shutdown()
    _become_janitor(folder)


def _in_background(step: Callable[[], None]) -> None:
    def repeat() -> None:
        with suppress(EOFError, OSError):
            while True:
                step()

    threading.Thread(target=repeat, daemon=True).start()


def _outlive_driver(folder: str) -> None:
    os.read(sys.stdin.fileno(), 1)
    _become_janitor(folder)


def _become_janitor(folder: str) -> None:
    # Replacing the process ends Ray's threads, which would otherwise abort it when they see their raylet die.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "dpmvs_dist.runner.janitor", folder])


def _start_private(opening: Chains | Jobs) -> None:
    import ray
    from ray._private.utils import get_num_cpus  # heeds a container's quota

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = len(opening.states) if isinstance(opening, Chains) else opening.count
    try:
        ray.init(
            address="local",
            num_cpus=max(1, min(wanted, cores, int(get_num_cpus()))),
            num_gpus=0,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
        )
    except Exception as error:
        raise RunError(
            f"Ray did not start: {_briefly(error)}.\nWith --no-ray the same work runs in one process."
        ) from error


def _join(address: str, reply: Callable[[Any], None]) -> None:
    if address != "auto":
        _knock(address)
    import ray

    where = f"the Ray cluster at {address}"
    reply(
        Pulse(
            JOIN_SECONDS,
            f"{where} did not let this driver join within {JOIN_SECONDS} s.\nCheck that the port is the "
            f"head's, and that this machine is a node of the cluster. {_TOKEN_HELP}",
        )
    )
    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        if "authentic" in in_words(error).lower():
            raise RunError(
                f"{where} refused the authentication token, or got none.\n{_TOKEN_HELP}"
            ) from error
        raise RunError(
            f"cannot connect to {where}: {_briefly(error)}.\nCheck that it is running, with the same "
            "versions of Ray and Python as here, or leave out the address to run on this machine."
        ) from error


def _knock(address: str) -> None:
    """Ray itself would try a closed port for minutes."""
    host, _, port = address.removeprefix("ray://").rpartition(":")
    deadline = time.monotonic() + KNOCK_SECONDS
    while True:
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=KNOCK_SECONDS).close()
            return
        except OSError as error:
            if time.monotonic() > deadline:
                raise RunError(
                    f"cannot reach a Ray cluster at {address}: {error.strerror or error}.\n"
                    "Check --address or RAY_ADDRESS and that the head is running, or leave out both to "
                    "run on this machine."
                ) from error
            time.sleep(0.5)


def _briefly(error: Exception) -> str:
    return " ".join(in_words(error).split())[:300].rstrip(".")


if __name__ == "__main__":
    main(*sys.argv[1:])
