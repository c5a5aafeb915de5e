"""Worker processes, which stand in for a private Ray where there can be none, as on Windows.

They are loky's: `multiprocessing` would import the caller's script again in each, and so repeat a `fit` that
stands at its top level.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import connection
from typing import Any

import loky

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


def _follow_driver(lifeline: connection.Connection) -> None:
    """End this worker once the driver closes its end, or dies. Ctrl-C is for the driver alone."""

    def follow() -> None:
        connection.wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


class ProcessLink:
    """A call carries its chain's state, so any free worker can take it.

    Each thread has an executor of one process, since a death fails all the calls of its executor.
    """

    def __init__(self, opening: Chains | Jobs) -> None:
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._executors: dict[int, loky.ProcessPoolExecutor] = {}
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
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)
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
            if thread not in self._executors:
                self._executors[thread] = loky.ProcessPoolExecutor(
                    1, initializer=_follow_driver, initargs=(self._lifeline,), env=worker_environment()
                )
            try:
                return self._executors[thread].submit(run_job, call).result()
            except loky.BrokenProcessPool:
                self._executors.pop(thread).shutdown()
        return pickle.dumps(RunError("its worker process died"))
