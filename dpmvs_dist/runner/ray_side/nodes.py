"""The CPUs that a run holds, and the nodes that they are on.

Actors that each ask for a CPU never all start on a small cluster, and actors that ask for none hide their
load. So a run asks for one single-CPU placement group, a seat, for each chain. Those not granted stay
pending, which is what an autoscaler grows by, and a node runs no more segments at once than it has seats.
"""

import time
from collections import Counter
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import ray
from ray.exceptions import RayTaskError
from ray.util import placement_group, placement_group_table, remove_placement_group

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.messages import Notice
from dpmvs_dist.runner.ray_side import remote
from dpmvs_dist.runner.ray_side.calls import Calls, explain, on_node
from dpmvs_dist.runner.work import compiling
from dpmvs_dist.sampler.build import kernels_cached

SILENT_NODE_SECONDS = 120  # Ray gives up on a dead node well before this


@dataclass
class Node:
    id: str
    name: str
    cpus: int
    seats: int = 0
    ready: bool = False  # it answers, and its kernels are compiled
    asking: bool = False
    doubted_since: float = field(default_factory=time.monotonic)


def _cpus(entry: dict[str, Any]) -> int:
    return max(1, int(entry.get("Resources", {}).get("CPU", 1)))


class Nodes:
    def __init__(self, calls: Calls, seats: int, private: bool) -> None:
        self._calls, self._private = calls, private
        if private:  # it cannot grow, and Ray tries each pending seat again and again
            seats = min(seats, max(map(_cpus, ray.nodes()), default=seats))
        # Each seat's node, or None while it is pending.
        self.asked: dict[Any, str | None] = {placement_group([{"CPU": 1}]): None for _ in range(seats)}
        self._inspect = ray.remote(max_retries=0)(remote.inspect_node)
        self.seated: dict[str, Node] = {}

    def refresh(self) -> list[Node]:
        """Learn where the seats are now, and return the nodes that have lost theirs."""
        table = placement_group_table()
        for seat in self.asked:
            entry = table.get(seat.id.hex(), {})
            self.asked[seat] = entry["bundles_to_node_id"][0] if entry.get("state") == "CREATED" else None
        counts = Counter(node for node in self.asked.values() if node)
        lost = [self.seated.pop(node) for node in list(self.seated) if node not in counts]
        if new := counts.keys() - self.seated.keys():
            known = {entry["NodeID"]: entry for entry in ray.nodes()}
            for key in sorted(new):
                entry = known.get(key, {})
                self.seated[key] = Node(
                    key, f"{entry.get('NodeManagerAddress', '')} ({key[:8]})", _cpus(entry)
                )
            for node in self.seated.values():  # a private Ray's one node is this machine
                node.ready |= self._private and kernels_cached()
        for node in self.seated.values():
            node.seats = counts[node.id]
            if not node.ready and not node.asking:
                self._ask(node)
        return lost

    def doubt(self, node: Node) -> None:
        """Give the node no work until it has answered again: a dead worker may mean a dead node."""
        if node.ready:
            node.ready, node.doubted_since = False, time.monotonic()
            self._ask(node)

    def give_back(self, load: Counter[str]) -> None:
        """Give up one seat: a pending one, or else one on a node with more seats than chains."""
        held = Counter(self.asked.values())
        seat = max(self.asked, key=lambda s: (not (n := self.asked[s]), held[n] - load[n or ""]))
        del self.asked[seat]
        remove_placement_group(seat)

    def close(self) -> None:
        for seat in self.asked:
            remove_placement_group(seat)

    def _ask(self, node: Node, compile_kernels: bool = False) -> None:
        node.asking = True
        reference = self._inspect.options(**on_node(node.id)).remote(self._calls.sources, compile_kernels)
        self._calls.when_done(reference, partial(self._answered, node))

    def _answered(self, node: Node, future: "Future[Any]") -> None:
        node.asking = False
        where = "" if self._private else f" on node {node.name}"
        if (error := future.exception()) is not None:
            if isinstance(error, RayTaskError) or time.monotonic() - node.doubted_since > SILENT_NODE_SECONDS:
                raise RunError(
                    f"cannot load the sampler{where}: {explain(error)}.\n"
                    "Install dpmvs-dist with its dependencies in the Python that runs Ray there."
                )
            return  # `refresh` asks again, or finds the node gone
        node.ready, versions = future.result()
        for name, ours in remote.library_versions().items():
            if versions.get(name, ours) != ours:
                differ = f"Some nodes have {name} {versions[name]} and the driver has {ours}"
                self._calls.say_once(Notice(f"{differ}: their draws are valid, but may not repeat exactly."))
        if not node.ready:
            self._calls.say_once(compiling(where))
            self._ask(node, compile_kernels=True)
