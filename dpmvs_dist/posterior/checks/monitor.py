"""Watch draws as they arrive, and judge convergence in bounded time and memory."""

import math
from collections.abc import Sequence

import numpy as np

from dpmvs_dist.posterior.checks.convergence import Convergence, Evidence, judge
from dpmvs_dist.posterior.checks.excerpt import Excerpt
from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.settings import FEWEST_LABEL_DRAWS, FIRST_CHECK, Settings
from dpmvs_dist.threads import one_thread

__all__ = ["Convergence", "Monitor", "check_lengths", "next_check"]

CHECK_GROWTH = 1.4


def next_check(iteration: int, warmup: int) -> int:
    """The first check after `iteration`. Checks grow apart, so that they take a falling share of a run."""
    length = FIRST_CHECK
    while warmup + length <= iteration:
        length = 100 * math.ceil(length * CHECK_GROWTH / 100)
    return warmup + length


def check_lengths(settings: Settings) -> list[int]:
    """The lengths at which convergence is checked, the last of which is the run's own length."""
    warmup, target, thin = settings.warmup or 0, settings.length, settings.thin or 1
    checks = [min(next_check(0, warmup), target)]
    while checks[-1] < target:
        checks.append(min(next_check(checks[-1], warmup), target))
    if settings.iterations is not None:  # the earlier verdicts only inform, and on a small table are dear
        return [*checks[:-1:3], target]
    kept = (at for at in checks[:-1] if settings.chains * (at // thin - warmup // thin) >= FEWEST_LABEL_DRAWS)
    return [*kept, target]


class Monitor:
    """The verdict at a length depends only on the draws up to that length."""

    def __init__(self, chains: int, variable_names: Sequence[str]) -> None:
        self._names = list(variable_names)
        self._records = [Excerpt(chains) for _ in range(chains)]

    def add(self, chain: int, draws: Draws | Excerpt) -> None:
        """Take a chain's next draws, or what its actor has kept of them."""
        if isinstance(draws, Excerpt):
            self._records[chain].extend(draws)
        else:
            self._records[chain].add(draws)

    def check(self, upto: int) -> Convergence:
        """Judge the draws with iteration ≤ upto, as far as every chain has them."""
        count = min(record.count(upto) for record in self._records)
        with one_thread():
            return judge(self._evidence(count) if count else None, self._names, upto)

    def _evidence(self, count: int) -> Evidence:
        scalars = np.stack([record.scalars.first(count) for record in self._records])
        return Evidence(
            draws=count,
            scalars={name: scalars[:, :, k] for k, name in enumerate(self._records[0].names)},
            gamma=np.stack([record.gamma.first(count) for record in self._records]),
            phi=np.stack([record.phi.first(count) for record in self._records]),
        )
