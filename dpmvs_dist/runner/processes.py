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
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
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


class _Workers:
    """Each thread has an executor of one process, since a death fails all the calls of its executor."""

    def __init__(self, most: int) -> None:
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._executors: dict[int, loky.ProcessPoolExecutor] = {}
        self._lifeline, self._held = connection.Pipe(duplex=False)
        self._alone = not sys.executable or getattr(sys, "frozen", False)
        self._threads = ThreadPoolExecutor(1 if self._alone else min(most, usable_cores()))
        if self._alone:
            self._replies.put(Notice("No worker process can be started, so this one does all the work."))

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
        self._threads.shutdown(cancel_futures=True)
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)
        self._lifeline.close()

    def _in_turn(self, step: Callable[[], None]) -> None:
        def reporting() -> None:
            try:
                step()
            except Exception as error:  # such as a lack of memory; the driver would otherwise wait for ever
                self._replies.put(error)

        self._threads.submit(reporting)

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


class JobLink(_Workers):
    def __init__(self, opening: Jobs) -> None:
        super().__init__(opening.count)

    def send(self, job: Job) -> None:
        self._in_turn(lambda: self._replies.put(Outcome(job.number, self._run(job.call))))


class ChainLink(_Workers):
    """A call carries the chain's state, so any free worker can take the chain whose turn it is."""

    def __init__(self, opening: Chains) -> None:
        super().__init__(len(opening.states))
        self._opening = opening
        self._states: dict[int, ChainState | bytes | None] = dict(opening.states)
        # The first of a chain's orders has its turn, and the others wait for its state.
        self._orders: dict[int, deque[Order]] = {chain: deque() for chain in opening.states}
        self._ordering = threading.Lock()
        if not kernels_cached():
            self._replies.put(compiling())

    def send(self, message: Order | Retire) -> None:
        with self._ordering:
            if isinstance(message, Retire):
                del self._states[message.chain]
                return
            self._orders[message.chain].append(message)
            if len(self._orders[message.chain]) == 1:
                self._in_turn(partial(self._advance, message, self._states[message.chain]))

    def _advance(self, order: Order, state: ChainState | bytes | None) -> None:
        item = {order.view: self._opening.targets[order.view]}, state, order
        segment = pickle.loads(self._run(pickle.dumps((deliver_anew, item), pickle.HIGHEST_PROTOCOL)))
        if isinstance(segment, Exception):
            self._replies.put(chain_failure(order, segment))
            return
        with self._ordering:
            self._replies.put(segment)  # before the next order is out, lest its segment overtake this one
            state = self._states[order.chain] = segment.state if isinstance(segment, Segment) else state
            waiting = self._orders[order.chain]
            waiting.popleft()
            if waiting:
                self._in_turn(partial(self._advance, waiting[0], state))
