"""Independent jobs as Ray tasks of one CPU each."""

import pickle
from concurrent.futures import Future
from functools import partial
from typing import Any

import ray

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.messages import Job, Outcome
from dpmvs_dist.runner.ray_side import remote
from dpmvs_dist.runner.ray_side.calls import Calls, explain
from dpmvs_dist.runner.work import RETRIES


class JobService:
    settled = True

    def __init__(self, calls: Calls, private: bool) -> None:
        self._calls, self._private = calls, private
        self._task = ray.remote(num_cpus=1, max_retries=RETRIES)(remote.run_job)
        self._pending: dict[int, Any] = {}

    def handle(self, job: Job) -> None:
        self._pending[job.number] = reference = self._task.remote(self._calls.sources, job.call)
        self._calls.when_done(reference, partial(self._ended, job.number))

    def look_around(self) -> None:
        # Asking the head anything shows that it is alive: otherwise this blocks, and the pulses stop.
        if not any(node["Alive"] for node in ray.nodes()) and self._private:
            raise RunError("the private Ray on this machine has died.")

    def dispatch(self) -> None:
        """Ray queues tasks by itself."""

    def close(self) -> None:
        for reference in reversed(self._pending.values()):  # the queued first, lest they start
            ray.cancel(reference, force=True)

    def _ended(self, number: int, future: "Future[Any]") -> None:
        del self._pending[number]
        error = future.exception()
        value = future.result() if error is None else pickle.dumps(RunError(explain(error)))
        self._calls.reply(Outcome(number, value))
