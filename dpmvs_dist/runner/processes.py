"""Worker processes, which stand in for a private Ray where there can be none, as on Windows.

They are loky's: `multiprocessing` would import the caller's script again in each, and so repeat a `fit` that
stands at its top level. Its executor is not used, which waits for ever if a worker dies within a reply.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import connection
from multiprocessing.connection import Connection
from typing import Any

from loky.backend import get_context

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.environment import usable_cores, worker_environment
from dpmvs_dist.runner.messages import (
    POLL_SECONDS,
    Chains,
    Job,
    Jobs,
    Notice,
    Order,
    Outcome,
    Retire,
    Segment,
)
from dpmvs_dist.runner.work import RETRIES, chain_failure, compiling, deliver_anew, run_job
from dpmvs_dist.sampler.build import kernels_cached
from dpmvs_dist.sampler.records import ChainState


def _work(lifeline: Connection, calls: Connection, results: Connection) -> None:
    """Answer calls until the driver closes its end, or dies. Ctrl-C is for the driver alone."""

    def follow() -> None:
        connection.wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
    with suppress(EOFError, OSError):
        results.send_bytes(b"begun")
        while True:
            results.send_bytes(run_job(calls.recv_bytes()))


class _Worker:
    """It alone holds the far ends of its pipes, so its death at any moment raises EOFError or OSError."""

    def __init__(self, lifeline: Connection) -> None:
        calls, self._calls = connection.Pipe(duplex=False)
        self._results, results = connection.Pipe(duplex=False)
        self._process = get_context("loky").Process(
            target=_work, args=(lifeline, calls, results), env=worker_environment()
        )
        with calls, results:
            self._process.start()
        self._begun = False

    def run(self, call: bytes) -> bytes:
        if not self._begun:  # until then, Windows keeps the far ends open here
            if self._results not in connection.wait([self._results, self._process.sentinel]):
                raise EOFError
            self._begun = bool(self._results.recv_bytes())
        self._calls.send_bytes(call)
        return self._results.recv_bytes()

    def close(self) -> None:
        self._calls.close()
        self._results.close()
        self._process.join()


class ProcessLink:
    """A call carries its chain's state, so any free worker can take it. Each thread has one worker."""

    def __init__(self, opening: Chains | Jobs) -> None:
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers: dict[int, _Worker] = {}
        self._lifeline, self._held = connection.Pipe(duplex=False)
        self._alone = not sys.executable or getattr(sys, "frozen", False)
        self._threads = ThreadPoolExecutor(1 if self._alone else min(opening.count, usable_cores()))
        # A chain's orders wait here for the state that the one before leaves.
        self._turns: dict[int, ThreadPoolExecutor] = defaultdict(lambda: ThreadPoolExecutor(1))
        if self._alone:
            self._replies.put(Notice("No worker process can be started, so this one does all the work."))
        if isinstance(opening, Chains):
            self._targets = opening.targets
            self._states: dict[int, ChainState | bytes | None] = dict(opening.states)
            if not kernels_cached():
                self._replies.put(compiling())

    def send(self, message: Job | Order | Retire) -> None:
        if isinstance(message, Job):
            self._threads.submit(self._serve, message)
        elif not isinstance(message, Retire):
            self._turns[message.chain].submit(lambda: self._threads.submit(self._serve, message).result())

    def receive(self) -> Any:
        try:
            reply = self._replies.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self) -> None:
        self._held.close()
        for threads in (self._threads, *self._turns.values()):
            threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()
        self._lifeline.close()

    def _serve(self, message: Job | Order) -> None:
        try:
            if isinstance(message, Job):
                return self._replies.put(Outcome(message.number, self._run(message.call)))
            item = {message.view: self._targets[message.view]}, self._states[message.chain], message
            reply = pickle.loads(self._run(pickle.dumps((deliver_anew, item), pickle.HIGHEST_PROTOCOL)))
            if isinstance(reply, Segment):
                self._states[message.chain] = reply.state
            self._replies.put(chain_failure(message, reply) if isinstance(reply, Exception) else reply)
        except Exception as error:  # such as a lack of memory; the driver would otherwise wait for ever
            self._replies.put(error)

    def _run(self, call: bytes) -> bytes:
        if self._alone:
            return run_job(call)
        thread = threading.get_ident()
        for attempt in range(1 + RETRIES):
            if self._held.closed:
                break
            if attempt:
                self._replies.put(Notice("A worker process died, and its work is done again."))
            if thread not in self._workers:
                self._workers[thread] = _Worker(self._lifeline)
            try:
                return self._workers[thread].run(call)
            except (EOFError, OSError):
                self._workers.pop(thread).close()
        return pickle.dumps(RunError("its worker process died"))
