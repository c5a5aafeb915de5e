"""Watch draws as they arrive, and judge convergence in bounded time and memory."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from dpmvs_dist.posterior.checks.convergence import Convergence, Evidence, judge
from dpmvs_dist.posterior.thinning import EvenSample, sampled_rows
from dpmvs_dist.sampler.records import WATCHED_ROWS, Draws

__all__ = ["Convergence", "Monitor", "next_check", "one_thread"]

FIRST_CHECK = 1000  # iterations after warm-up
CHECK_GROWTH = 1.25
SCALAR_DRAWS = 100_000  # over all chains
GAMMA_DRAWS = 16_384  # over all chains
FEWEST_DRAWS = 512  # capacity a chain never falls below, and that for labels


def next_check(iteration: int, warmup: int) -> int:
    """The first check after `iteration`. Checks grow apart, so that they take a falling share of a run."""
    length = FIRST_CHECK
    while warmup + length <= iteration:
        length = 100 * math.ceil(length * CHECK_GROWTH / 100)
    return warmup + length


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """Hold BLAS to one thread: on small matrices more only spin, on cores that the chains need."""
    return _thread_pools().limit(limits=1, user_api="blas")


class _ChainRecord:
    """Evenly spaced samples of one chain's draws after warm-up."""

    def __init__(self, chains: int) -> None:
        self.scalars = EvenSample(max(4 * FEWEST_DRAWS, SCALAR_DRAWS // chains))
        self.gamma = EvenSample(max(FEWEST_DRAWS, GAMMA_DRAWS // chains))
        self.phi = EvenSample(FEWEST_DRAWS)
        self.first = self.last = 0  # iterations

    @property
    def spacing(self) -> int:
        """Iterations from one draw to the next."""
        return (self.last - self.first) // max(self.scalars.seen - 1, 1)

    def count(self, upto: int) -> int:
        """How many draws have iteration ≤ upto. Kept iterations are evenly spaced."""
        if upto >= self.last:
            return self.scalars.seen
        if upto < self.first:
            return 0
        return 1 + (upto - self.first) * (self.scalars.seen - 1) // (self.last - self.first)


class Monitor:
    """The verdict at a length depends only on the draws up to that length."""

    def __init__(self, chains: int, variable_names: Sequence[str]) -> None:
        self._names = list(variable_names)
        self._records = [_ChainRecord(chains) for _ in range(chains)]
        self._scalar_names: list[str] = []
        self.rows = np.empty(0, dtype=np.int64)  # those whose co-clustering is compared

    def add(self, chain: int, draws: Draws) -> None:
        """Take a chain's next draws. Warm-up, and draws replayed after a failure, are passed over."""
        record, n_rows, whole = self._records[chain], draws.phi.shape[1], draws.every is None
        draws = draws if draws.every is None else draws.every
        draws = draws[np.count_nonzero(draws.warmup | (draws.iteration <= record.last)) :]
        if not len(draws):
            return
        if not self._scalar_names:
            # A fixed order, since stored draws may list their scalars in another than live ones.
            leading = ["n_clusters", "n_selected", "log_likelihood", "alpha"]
            self._scalar_names = leading + sorted(set(draws.scalars) - set(leading))
            self.rows = sampled_rows(n_rows, WATCHED_ROWS)
        record.first, record.last = record.first or int(draws.iteration[0]), int(draws.iteration[-1])
        record.scalars.add(np.column_stack([draws.scalars[name] for name in self._scalar_names]))
        record.gamma.add(draws.gamma)
        record.phi.add(draws.phi, self.rows if whole else None)

    def check(self, upto: int) -> Convergence:
        """Judge the draws with iteration ≤ upto, as far as every chain has them."""
        count = min(record.count(upto) for record in self._records)
        with one_thread():
            return judge(self._evidence(count) if count else None, self._names, upto)

    def _evidence(self, count: int) -> Evidence:
        scalars = np.stack([record.scalars.first(count) for record in self._records])
        return Evidence(
            draws=count,
            iterations=count * self._records[0].spacing,
            scalars={name: scalars[:, :, k] for k, name in enumerate(self._scalar_names)},
            gamma=np.stack([record.gamma.first(count) for record in self._records]),
            phi=np.stack([record.phi.first(count) for record in self._records]),
        )
