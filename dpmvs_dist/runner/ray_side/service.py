"""The loop that turns a driver's orders into work on a connected Ray."""

import queue
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.messages import Chains, Failure, Jobs, Pulse
from dpmvs_dist.runner.ray_side.actors import ChainService
from dpmvs_dist.runner.ray_side.calls import Calls
from dpmvs_dist.runner.ray_side.tasks import JobService
from dpmvs_dist.runner.work import in_words

LOOK_SECONDS = 1.0
SILENCE_SECONDS = 25


def serve(
    opening: Chains | Jobs | None,
    events: "queue.SimpleQueue[Any]",
    reply: Callable[[Any], None],
    private: bool = False,
) -> None:
    """Serve until the order None. Nothing is raised: a Failure is replied."""
    lost = "the private Ray on this machine has died." if private else "lost contact with the Ray head."
    if opening is None:
        return
    try:
        # A large table takes a while to reach the object store.
        reply(Pulse(10 * SILENCE_SECONDS, lost))
        calls = Calls(events, reply)
        service = (
            ChainService(calls, opening, private)
            if isinstance(opening, Chains)
            else JobService(calls, private)
        )
        del opening  # a long table is worth letting go of
        with closing(service):
            # A private Ray shares its cores with the work, so it is given longer to answer.
            _loop(service, events, lambda: reply(Pulse(SILENCE_SECONDS * (2 if private else 1), lost)))
        return
    except Exception as error:
        reply(Failure(str(error) if isinstance(error, RunError) else f"Ray failed: {in_words(error)}."))
    while events.get() is not None:
        pass


def _loop(
    service: ChainService | JobService, events: "queue.SimpleQueue[Any]", pulse: Callable[[], None]
) -> None:
    next_look = 0.0
    while True:
        if time.monotonic() >= next_look:
            pulse()
            service.look_around()
            next_look = time.monotonic() + (LOOK_SECONDS if service.settled else LOOK_SECONDS / 10)
        # Every order that has arrived is read before any seat is filled, so the right chain gets it.
        if events.empty():
            service.dispatch()
        with suppress(queue.Empty):
            event = events.get(timeout=max(next_look - time.monotonic(), 0.001))
            if event is None:
                return
            if callable(event):
                event()
            else:
                service.handle(event)
