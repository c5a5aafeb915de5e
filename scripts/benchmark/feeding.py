"""How many running chains one driver can feed."""

import heapq
import pickle
import tempfile
import time
from contextlib import nullcontext, suppress
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.posterior.checks.excerpt import Excerpt
from dpmvs_dist.runner.driving import driver
from dpmvs_dist.runner.messages import Chains, FitOrder, FitReply, Order, Segment
from dpmvs_dist.runner.work import ChainWork
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.settings import MAX_CHAINS, Settings
from dpmvs_dist.store.parquet import encode_draws, encode_state
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.study.simulation.cases import simulate
from scripts import driver_cost
from scripts.benchmark.iterations import Lines

CASES = ("1a", "clinic")
RECORDED = 5000  # iterations
SETTLING, MEASURED = 40, 30  # seconds


class Replay:
    """A link to actors that each have a core. They answer with a recording, as late as its chain would."""

    def __init__(self, chains: Chains) -> None:
        ((table, spec),) = chains.targets.values()
        chain = Chain(table, replace(spec, warmup=500, chains=1), 0)
        self._work, self._fits = ChainWork(chains.targets, None), list[FitOrder]()
        chain.advance(500)
        before, self._draws = chain.seconds, chain.advance(RECORDED)
        self._pace, self._count = (chain.seconds - before) / RECORDED, len(chains.states)
        self._file, self._state = encode_draws(0, self._draws), encode_state(chain.state(), "")
        self._due: list[tuple[float, int, int, int]] = []
        self._free = [0.0] * self._count
        self._tiled = self._draws[np.arange(200_000) % RECORDED]
        self._from = time.monotonic() + SETTLING
        self.busy = 0.0  # the actors' seconds
        self.driver = self.own = self._left = 0.0  # this process's, in the driver and in making the answers
        self.segments = 0

    def send(self, order: Order) -> None:
        if isinstance(order, FitOrder):
            self._fits.append(order)
            return
        start = max(self._free[order.chain], time.monotonic())
        self._free[order.chain] = end = start + (order.end - order.start) * self._pace
        self.busy += max(min(end, self._from + MEASURED) - max(start, self._from), 0)
        heapq.heappush(self._due, (end, order.chain, order.start, order.end))

    def receive(self) -> FitReply | Segment:
        if self._fits:
            return self._work.deliver(self._fits.pop())
        if time.monotonic() > self._from + MEASURED:
            raise KeyboardInterrupt
        measuring, entered = time.monotonic() > self._from, time.process_time()
        if measuring:
            self.driver, self.segments = self.driver + entered - self._left, self.segments + 1
        when, chain, start, end = heapq.heappop(self._due)
        draws = replace(self._tiled[: end - start], iteration=np.arange(start, end) + 1)
        excerpt = Excerpt(self._count, start)
        excerpt.add(draws)
        share = len(draws) / RECORDED
        file = (self._file * (int(share) + 1))[: int(share * len(self._file))]
        seconds = len(draws) * self._pace
        sent = pickle.dumps(Segment(chain, start, end, file, self._state, seconds, draws.nbytes, excerpt))
        time.sleep(max(when - time.monotonic(), 0))
        self._left = time.process_time()
        self.own += measuring * (self._left - entered)
        return pickle.loads(sent)


def replay(name: str) -> Replay:
    case, links = simulate(name, 1), []
    settings = Settings(seed=1, chains=MAX_CHAINS, iterations=10**8, warmup=0, columns=case.options)

    def open_replay(chains: Chains, _: str | None) -> nullcontext:
        links.append(Replay(chains))
        return nullcontext(links[0])

    with tempfile.TemporaryDirectory() as out, patch.object(driver, "open_link", open_replay):
        run = RunFolder.create(out, read_dataset(case.data, case.options), settings)
        with run.lock(), suppress(KeyboardInterrupt):
            driver.run_chains(run)
    return links[0]


def chains_fed() -> Lines:
    for name in CASES:
        link, real = replay(name), driver_cost.measure(name, chains=2, segments=30)
        yield {
            "table": name,
            f"{MAX_CHAINS} replayed chains are busy": f"{link.busy / MAX_CHAINS / MEASURED:.1%}",
            "their segment": f"{link.busy / link.segments:.1f} s",
            "driver, for one": f"{1e3 * link.driver / link.segments:.1f} ms",
            "driver's core in use": f"{link.driver / MEASURED:.0%}",
            "by the stand-ins": f"{link.own / MEASURED:.0%}",
            "two real actors' segment": f"{real['actors']:.2f} s",
            "driver": f"{1e3 * real['driver']:.1f} ms",
            "broker": f"{1e3 * real['broker']:.1f} ms",
        }
