"""The driver's line to Ray, or to plain processes on a machine that cannot have a private Ray.

Unless the caller has a Ray session of its own, Ray is used from a child process, the broker. Ray reads its
privacy settings on import, prints from C++, takes over signals, blocks for minutes on a wrong address and
ends its process when the head dies. In a child, none of that reaches the user's terminal or notebook.
"""

import queue
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from dpmvs_dist.runner import janitor
from dpmvs_dist.runner.address import LOCAL, check_address, choose, why_no_ray
from dpmvs_dist.runner.environment import broker_environment, usable_cores
from dpmvs_dist.runner.messages import POLL_SECONDS, Chains, Failure, Jobs, Link, Pulse
from dpmvs_dist.runner.processes import ProcessLink

__all__ = ["check_address", "open_link", "starting_early"]

_LEAVE_SECONDS = 10
_early: list["_Broker"] = []  # the one that `starting_early` has begun, until a link takes it


@contextmanager
def open_link(opening: Chains | Jobs, address: str | None) -> Iterator[Link]:
    """Serve `opening` on the cluster at `address`, in the caller's Ray session, or on this machine."""
    chosen = choose(address)
    link: _InSession | _Broker | ProcessLink
    if chosen is None:
        link = _InSession(opening)
    elif chosen == LOCAL and why_no_ray():
        link = ProcessLink(opening)
    else:
        link = _broker_for(chosen, opening.count)
        link.send(opening)
    del opening  # a long table is worth letting go of
    try:
        yield link
    finally:
        link.close()


@contextmanager
def starting_early(address: str | None, workers: int) -> Iterator[None]:
    """If the work is to run on a private Ray, let that start while the caller gets ready."""
    if choose(address) == LOCAL and not why_no_ray():
        with suppress(OSError):  # `open_link` tries again
            _early.append(_Broker(LOCAL, workers))
    try:
        yield
    finally:
        while _early:
            _early.pop().close()


def _broker_for(address: str, workers: int) -> "_Broker":
    if _early:
        if address == LOCAL and _early[0].workers >= min(workers, usable_cores()):
            return _early.pop()
        _early.pop().close()
    return _Broker(address, workers)


class _InSession:
    """Serves from a thread, and leaves the session as it found it."""

    def __init__(self, opening: Chains | Jobs) -> None:
        from dpmvs_dist.runner.ray_side.service import serve

        self._orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._thread = threading.Thread(
            target=serve, args=(opening, self._orders, self._replies.put), daemon=True
        )
        self._thread.start()

    def send(self, message: Any) -> None:
        self._orders.put(message)

    def receive(self) -> Any:
        with suppress(queue.Empty):
            return self._replies.get(timeout=POLL_SECONDS)
        return None

    def close(self) -> None:
        self._orders.put(None)
        self._thread.join(_LEAVE_SECONDS)


class _Broker:
    def __init__(self, address: str, workers: int) -> None:
        self._private, self.workers = address == LOCAL, workers
        self._folder = janitor.make_folder()
        self._log = self._folder / "broker.log"
        ours, theirs = socket.socketpair()
        with theirs, self._log.open("wb") as log:
            command = [
                "-m",
                "dpmvs_dist.runner.ray_side.broker",
                address,
                str(theirs.fileno()),
                str(self._folder),
                str(workers),
            ]
            self._process = subprocess.Popen(
                [sys.executable, "-P", *command],
                env=broker_environment(self._folder, private=self._private),
                stdin=subprocess.PIPE,  # never written to: its closing tells the broker that we are gone
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the driver alone, which checkpoints first
            )
        self._connection = Connection(ours.detach())
        self._expected = Pulse(300, "Ray did not start.")
        self._silence = 0.0
        # Sent from a thread, so that the driver is never stuck behind a broker that is.
        self._orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self._forward, daemon=True)
        self._sender.start()

    def send(self, message: Any) -> None:
        self._orders.put(message)

    def receive(self) -> Any:
        try:
            if not self._connection.poll(POLL_SECONDS):
                # Counted, not read from a clock, so that a suspended laptop does not look like a dead head.
                self._silence += POLL_SECONDS
                return Failure(self._expected.otherwise) if self._silence > self._expected.seconds else None
            message = self._connection.recv()
        except (EOFError, OSError):
            return Failure(self._expected.otherwise + _last_words(self._log))
        self._silence = 0.0
        if isinstance(message, Pulse):
            self._expected = message
        return message

    def close(self) -> None:
        try:
            self._orders.put(None)
            if not self._private and self._silence <= self._expected.seconds:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_LEAVE_SECONDS / 5)  # it hands back its CPUs, and leaves
        finally:
            janitor.clean(self._process.pid, self._folder)
            self._process.communicate()
            self._sender.join(_LEAVE_SECONDS)
            self._connection.close()

    def _forward(self) -> None:
        with suppress(OSError):  # `receive` reports a broker that has died
            while (message := self._orders.get()) is not None:
                self._connection.send(message)
            self._connection.send(None)


def _last_words(log: Path) -> str:
    with suppress(OSError):
        lines = [line for line in log.read_text(errors="replace").splitlines() if "Error" in line]
        if lines:
            return f"\nRay's last error: {lines[-1].strip()[:300]}"
    return ""
