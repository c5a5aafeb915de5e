"""Calls to Ray's workers, whose endings arrive in the same queue as the driver's orders."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from dpmvs_dist.runner.ray_side import remote
from dpmvs_dist.runner.work import in_words

ray.cloudpickle.register_pickle_by_value(remote)


class Calls:
    def __init__(self, events: "queue.SimpleQueue[Any]", reply: Callable[[Any], None]) -> None:
        self.reply = reply
        self._events = events
        self.say_once = cache(reply)
        self.sources = ray.put(remote.read_sources(Path(remote.__file__).parents[2]))

    def when_done(self, reference: Any, handle: Callable[["Future[Any]"], None]) -> None:
        """Have the serving loop call `handle`, so that all bookkeeping stays in one thread."""

        def finish(future: "Future[Any]", _alive: Any = reference) -> None:
            self._events.put(partial(handle, future))

        reference.future().add_done_callback(finish)


def on_node(node: str) -> dict[str, Any]:
    """Options for work that runs on CPUs which are already reserved on that node."""
    return {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=False)}


def explain(error: BaseException) -> str:
    """The error itself if our code raised it, and otherwise a few words in place of Ray's page of them."""
    if isinstance(error, RayTaskError):
        return in_words(error.cause)
    if isinstance(error, OutOfMemoryError):
        return "its node ran out of memory"
    return "its worker process died"
