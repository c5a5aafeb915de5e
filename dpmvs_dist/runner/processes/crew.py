"""Workers that take calls in the order of their rank, each fed by a thread of the driver's process."""

import math
import pickle
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.messages import POLL_SECONDS, Notice
from dpmvs_dist.runner.processes.worker import Worker
from dpmvs_dist.runner.work import RETRIES, run_job


@dataclass(order=True)
class Call:
    rank: float
    pickled: bytes = field(compare=False)  # a function and its item
    finish: Callable[[bytes], None] = field(compare=False)  # takes the pickled result, in any thread


_STOP = Call(-math.inf, b"", lambda _: None)


class Crew:
    """Where no process can be started, the calls run in this one, as `receive` is asked for them."""

    def __init__(self, size: int) -> None:
        self._calls: queue.PriorityQueue[Call] = queue.PriorityQueue()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._closed = False
        self._threads: list[threading.Thread] = []
        self._workers: list[Worker | None] = []
        try:
            self._workers = [Worker(), *[None] * (size - 1)]
        except OSError as error:
            self.reply(Notice(f"No worker process can be started ({error}), so this one does all the work."))
        for seat in range(len(self._workers)):
            self._threads.append(threading.Thread(target=self._feed, args=(seat,), daemon=True))
            self._threads[-1].start()

    def submit(self, call: Call) -> None:
        self._calls.put(call)

    def reply(self, message: Any) -> None:
        self._replies.put(message)

    def receive(self) -> Any:
        if not self._threads and self._replies.empty() and not self._calls.empty():
            call = self._calls.get()
            call.finish(run_job(call.pickled))
        try:
            reply = self._replies.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self) -> None:
        self._closed = True
        for worker in self._workers:
            self._calls.put(_STOP)
            if worker is not None:
                worker.kill()
        for thread in self._threads:
            thread.join()

    def _feed(self, seat: int) -> None:
        try:
            while (call := self._calls.get()) is not _STOP:
                call.finish(self._run(seat, call))
        except Exception as error:  # such as a lack of memory; the driver would otherwise wait for ever
            self._replies.put(error)
        finally:
            self._dismiss(seat)

    def _run(self, seat: int, call: Call) -> bytes:
        for attempt in range(1 + RETRIES):
            if self._closed:
                break
            if attempt:
                self.reply(Notice("A worker process died, and its work is done again."))
            with suppress(OSError):
                worker = self._workers[seat] = self._workers[seat] or Worker()
                if not self._closed:  # `close` cannot see a worker that is still starting
                    return worker.run(call.pickled)
            self._dismiss(seat)
        return pickle.dumps(RunError("its worker process died"))

    def _dismiss(self, seat: int) -> None:
        worker, self._workers[seat] = self._workers[seat], None
        if worker is not None:
            worker.close()
