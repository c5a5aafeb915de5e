"""A run's chains, or independent jobs, as calls to a crew of worker processes."""

import pickle
import threading
from collections import deque
from functools import partial
from typing import Any

from dpmvs_dist.runner.environment import usable_cores
from dpmvs_dist.runner.messages import Advance, Chains, Job, Jobs, Outcome, Parcel, Retire
from dpmvs_dist.runner.processes.crew import Call, Crew
from dpmvs_dist.runner.work import chain_failure, compiling, deliver_anew
from dpmvs_dist.sampler.build import kernels_cached
from dpmvs_dist.sampler.records import ChainState


class _OnCrew:
    def __init__(self, most_workers: int) -> None:
        self._crew = Crew(min(most_workers, usable_cores()))

    def receive(self) -> Any:
        return self._crew.receive()

    def close(self) -> None:
        self._crew.close()


class JobLink(_OnCrew):
    def __init__(self, opening: Jobs) -> None:
        super().__init__(opening.count)

    def send(self, job: Job) -> None:
        self._crew.submit(
            Call(job.number, job.call, lambda value: self._crew.reply(Outcome(job.number, value)))
        )


class ChainLink(_OnCrew):
    """A call carries the chain's state, so any free worker can take the chain that is furthest behind."""

    def __init__(self, opening: Chains) -> None:
        super().__init__(len(opening.states))
        self._opening = opening
        self._states: dict[int, ChainState | bytes | None] = dict(opening.states)
        # The first of a chain's orders is with the crew, and the others wait for its state.
        self._orders: dict[int, deque[Advance]] = {chain: deque() for chain in opening.states}
        self._ordering = threading.Lock()
        if not kernels_cached():
            self._crew.reply(compiling())

    def send(self, message: Advance | Retire) -> None:
        with self._ordering:
            if isinstance(message, Retire):
                del self._states[message.chain]
                return
            self._orders[message.chain].append(message)
            if len(self._orders[message.chain]) == 1:
                self._submit(message)

    def _submit(self, order: Advance) -> None:
        item = self._opening.table, self._opening.spec, self._states[order.chain], self._opening.run_id, order
        pickled = pickle.dumps((deliver_anew, item), pickle.HIGHEST_PROTOCOL)
        self._crew.submit(Call(order.start, pickled, partial(self._ended, order)))

    def _ended(self, order: Advance, value: bytes) -> None:
        segment: Parcel | Exception = pickle.loads(value)
        if isinstance(segment, Exception):
            self._crew.reply(chain_failure(order, segment))
            return
        with self._ordering:
            self._crew.reply(segment)  # before the next order is out, lest its segment overtake this one
            self._states[order.chain] = segment.state
            waiting = self._orders[order.chain]
            waiting.popleft()
            if waiting:
                self._submit(waiting[0])
