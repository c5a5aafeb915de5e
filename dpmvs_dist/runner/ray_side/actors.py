"""The chains' actors: where they live, when they run, and what happens when they die.

Each chain has its own, unless there are very many for the cores. Then a node has one for each of its seats,
and a chain takes whichever is idle, bringing its state.
"""

import pickle
import time
from collections import Counter, deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import ray
from ray.exceptions import RayTaskError

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.messages import Chains, Notice, Order, Retire, Segment
from dpmvs_dist.runner.ray_side import remote
from dpmvs_dist.runner.ray_side.calls import Calls, explain, on_node
from dpmvs_dist.runner.ray_side.nodes import Node, Nodes
from dpmvs_dist.runner.work import RETRIES, chain_failure
from dpmvs_dist.sampler.records import ChainState

CHAINS_A_CORE = 8  # up to which each has an actor of its own
WAIT_NOTICE_SECONDS = 10
WAIT_LIMIT_SECONDS = 1800  # time for an autoscaler to bring up a node


@dataclass
class _Chain:
    number: int
    state: ChainState | bytes | None  # after its last whole segment, which is where a new actor begins
    orders: deque[Order] = field(default_factory=deque)
    node: Node | None = None
    actor: Any = None
    loaded: bool = False  # its actor holds its state
    running: bool = False
    failures: int = 0  # since its last whole segment
    mishap: str | None = None  # told once it is known that the node itself is alive


def _hand_over(giver: _Chain, taker: _Chain) -> None:
    taker.actor, taker.loaded, giver.actor = giver.actor, False, None


class ChainService:
    def __init__(self, calls: Calls, opening: Chains, private: bool) -> None:
        self._calls, self._private = calls, private
        # The table's arrays travel beside the pickle, so that a node's actors share one read-only copy.
        buffers: list[pickle.PickleBuffer] = []
        model = pickle.dumps(opening.targets, 5, buffer_callback=buffers.append)
        self._model = ray.put((model, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]))
        self._chains = {number: _Chain(number, state) for number, state in opening.states.items()}
        self._actor_class: Any = ray.remote(remote.ChainActor)
        self._nodes = Nodes(calls, len(self._chains), private)
        self._seated_at = time.monotonic()
        self._told_waiting = False
        self._begun_with = len(self._chains)

    @property
    def settled(self) -> bool:
        return bool(self._nodes.seated)

    def handle(self, message: Order | Retire) -> None:
        if isinstance(message, Retire):
            self._retire(self._chains.pop(message.chain))
        else:
            self._chains[message.chain].orders.append(message)

    def look_around(self) -> None:
        for node in self._nodes.refresh():
            self._mourn(node)
        if self._nodes.seated or not self._chains:
            self._seated_at, self._told_waiting = time.monotonic(), False
        waited = time.monotonic() - self._seated_at
        if waited > WAIT_LIMIT_SECONDS:
            raise RunError(f"the Ray cluster has had no free CPU for {waited / 60:.0f} minutes.")
        if waited > WAIT_NOTICE_SECONDS and not self._told_waiting:
            self._told_waiting = True
            self._calls.reply(Notice("Waiting for a free CPU in the Ray cluster."))

    def dispatch(self) -> None:
        """Fill every free seat with the chain that is furthest behind."""
        self._place()
        busy = Counter(chain.node.id for chain in self._chains.values() if chain.node and chain.running)
        sharing = self._sharing()
        waiting = [chain for chain in self._chains.values() if chain.orders and not chain.running]
        for chain in sorted(waiting, key=lambda chain: chain.orders[0].start):
            node = chain.node
            if node is None or not node.ready:
                continue
            free = busy[node.id] < node.seats
            if chain.actor is None and (free or not sharing):
                self._house(chain, node, sharing)
            if free:
                busy[node.id] += 1
                state = None if chain.loaded else pickle.dumps(chain.state)
                chain.running = chain.loaded = True
                reference = chain.actor.advance.remote(pickle.dumps(chain.orders[0]), state)
                self._calls.when_done(reference, partial(self._ended, chain, chain.actor))

    def close(self) -> None:
        for chain in self._chains.values():
            self._evict(chain)
        self._nodes.close()

    def _place(self) -> None:
        """Spread the chains over the nodes by their seats, and again whenever those change."""
        nodes, load = list(self._nodes.seated.values()), self._load()
        for chain in self._chains.values():
            here = chain.node
            # A move costs a new process, so a chain that has a home moves only to a node that can run it.
            choices = nodes if here is None else [node for node in nodes if node.ready]
            if chain.running or chain.mishap or not choices:
                continue
            best = min(choices, key=lambda node: (load[node.id] + 1) / node.seats)
            if here is None or (load[best.id] + 1) / best.seats < load[here.id] / here.seats:
                self._evict(chain)
                chain.node = best
                load = self._load()

    def _sharing(self) -> bool:
        cores = sum(node.cpus for node in self._nodes.seated.values())
        sharing = 0 < CHAINS_A_CORE * cores < self._begun_with
        if sharing:
            many = f"{self._begun_with} chains are more than {CHAINS_A_CORE} a core"
            self._calls.say_once(Notice(f"{many}, so they share actors, one a core, which changes no draw."))
        return sharing

    def _house(self, chain: _Chain, node: Node, sharing: bool) -> None:
        if chain.mishap:
            self._count_failure(chain)
        hosts = [other for other in self._chains.values() if other.node is node and other.actor is not None]
        if sharing and len(hosts) >= node.seats:
            _hand_over(next(other for other in hosts if not other.running), chain)
        else:
            options = self._actor_class.options(**on_node(node.id))
            chain.actor, chain.loaded = options.remote(self._calls.sources, self._model), False

    def _retire(self, chain: _Chain) -> None:
        others = (other for other in self._chains.values() if other.node is chain.node)
        if heir := next((other for other in others if other.actor is None and not other.mishap), None):
            _hand_over(chain, heir)
        self._evict(chain)
        if len(self._nodes.asked) > len(self._chains):
            self._nodes.give_back(self._load())
            self.look_around()

    def _ended(self, chain: _Chain, actor: Any, future: "Future[Any]") -> None:
        if chain.actor is not actor or chain.node is None:
            return  # it has been moved since
        if (error := future.exception()) is not None:
            if (
                isinstance(error, RayTaskError)
                and (own := chain_failure(chain.orders[0], error.cause)).repeats
            ):
                return self._calls.reply(own)  # which ends the run
            self._evict(chain)
            chain.mishap = explain(error)
            self._nodes.doubt(chain.node)
            return
        segment = pickle.loads(future.result())
        chain.orders.popleft()
        chain.running = False
        chain.state, chain.failures = segment.state if isinstance(segment, Segment) else chain.state, 0
        self._calls.reply(segment)

    def _count_failure(self, chain: _Chain) -> None:
        mishap, chain.mishap, start = chain.mishap, None, chain.orders[0].start
        chain.failures += 1
        if chain.failures > RETRIES:
            raise RunError(
                f"chain {chain.number} failed {chain.failures} times after iteration {start:,}: {mishap}."
            )
        self._calls.reply(Notice(f"Chain {chain.number} restarts from iteration {start:,}: {mishap}."))

    def _mourn(self, node: Node) -> None:
        moved = [chain for chain in self._chains.values() if chain.node is node]
        if moved and self._private:
            raise RunError("the private Ray on this machine has died.")
        for chain in moved:
            self._evict(chain)
            chain.node = chain.mishap = None
        if moved:
            numbers = ", ".join(str(chain.number) for chain in moved)
            which = f"chains {numbers} restart" if len(moved) > 1 else f"chain {numbers} restarts"
            self._calls.reply(Notice(f"Node {node.name} was lost: {which} elsewhere, and no draw is lost."))

    def _evict(self, chain: _Chain) -> None:
        if chain.actor is not None:
            ray.kill(chain.actor)
        chain.actor, chain.running = None, False

    def _load(self) -> Counter[str]:
        return Counter(chain.node.id for chain in self._chains.values() if chain.node)
