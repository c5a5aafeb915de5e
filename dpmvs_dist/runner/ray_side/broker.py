"""The child process that starts or joins Ray: `python -m … ADDRESS DESCRIPTOR FOLDER WORKERS`."""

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

import psutil

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.address import CLIENT, LOCAL
from dpmvs_dist.runner.messages import Failure, Pulse
from dpmvs_dist.runner.ray_side.nursery import open_nursery
from dpmvs_dist.runner.work import RETRIES, briefly, in_words

KNOCK_SECONDS = 5
JOIN_SECONDS = 18
CLIENT_JOIN_SECONDS = 120  # Ray's client tries for 30 s, and the head then has 30 s to start a server for it
# Ray gives one error for a missing token and for a token that the cluster has no use for.
_TOKEN_HELP = (
    "If the cluster asks for a token, set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to "
    "what `ray get-auth-token` prints on its head. If its authentication is off, set RAY_AUTH_MODE=disabled."
)


def main(address: str, descriptor: str, folder: str, workers: str = "1024") -> None:
    os.chdir(folder)  # Ray puts the working folder on its workers' import path
    forking = address == LOCAL and open_nursery(sys.stdin.fileno(), int(descriptor))
    os.set_inheritable(int(descriptor), False)
    connection = Connection(int(descriptor))
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
    _in_background(lambda: _outlive_driver(folder))
    _in_background(lambda: orders.put(connection.recv()))
    _in_background(lambda: connection.send(replies.get()))
    try:
        if address == LOCAL:
            from dpmvs_dist.runner.ray_side.private import start_private

            start_private(int(workers), forking)
        else:
            _join(address, replies.put)
    except RunError as error:
        replies.put(Failure(str(error)))
        while orders.get() is not None:
            pass
    else:
        from dpmvs_dist.runner.ray_side.service import serve

        serve(orders.get(), orders, replies.put, private=address == LOCAL)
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


def _join(address: str, reply: Callable[[Any], None]) -> None:
    if address != "auto":
        host, _, port = address.removeprefix(CLIENT).rpartition(":")
        _knock(address, host.strip("[]"), int(port))
        if host in ("127.0.0.1", "localhost") and _on_loopback_only(int(port)):
            # Ray would otherwise swap the host for this machine's network address, where nothing listens.
            os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    where = f"the Ray cluster at {address}"
    if address.startswith(CLIENT):
        seconds, check = CLIENT_JOIN_SECONDS, "that of the head's client server, 10001 by default"
    else:
        seconds, check = JOIN_SECONDS, "the head's, and that this machine is a node of the cluster"
    silence = f"{where} did not let this driver join within {seconds} s."
    patience = Pulse(seconds, f"{silence}\nCheck that the port is {check}. {_TOKEN_HELP}")
    try:
        _connect(address, lambda: reply(patience))
    except Exception as error:
        if "authentic" in in_words(error).lower():
            cause = "refused the authentication token, got none, or uses none"
            raise RunError(f"{where} {cause}.\n{_TOKEN_HELP}") from error
        raise RunError(
            f"cannot connect to {where}: {briefly(error)}.\nCheck that it is running, with the same "
            "versions of Ray and Python as here, or leave out the address to run on this machine."
        ) from error


def _connect(address: str, before_each_try: Callable[[], None]) -> None:
    import ray  # only now: it reads the environment on import

    for tries_left in reversed(range(1 + RETRIES)):
        before_each_try()
        try:
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
            return
        except ConnectionAbortedError:
            # The server that the head forks for a ray:// client now and then dies (ray-project/ray#63202).
            if not tries_left:
                raise
            ray.shutdown()


def _on_loopback_only(port: int) -> bool:
    with suppress(psutil.Error):
        listening = [c.laddr for c in psutil.net_connections("tcp") if c.status == psutil.CONN_LISTEN]
        hosts = [place.ip for place in listening if place and place.port == port]
        return bool(hosts) and all(host.endswith("127.0.0.1") or host == "::1" for host in hosts)
    return False


def _knock(address: str, host: str, port: int) -> None:
    """Ray itself would try a closed port for minutes."""
    deadline = time.monotonic() + KNOCK_SECONDS
    while True:
        try:
            socket.create_connection((host, port), timeout=KNOCK_SECONDS).close()
            return
        except OSError as error:
            if time.monotonic() > deadline:
                raise RunError(
                    f"cannot reach a Ray cluster at {address}: {error.strerror or error}.\n"
                    "Check --address or RAY_ADDRESS and that the head is running, or leave out both to "
                    "run on this machine."
                ) from error
            time.sleep(0.5)


if __name__ == "__main__":
    main(*sys.argv[1:])
