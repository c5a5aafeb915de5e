"""One pass over the stored draws, keeping only what the summaries need."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.checks.monitor import Monitor
from dpmvs_dist.posterior.source import DrawSource
from dpmvs_dist.posterior.thinning import EvenSample
from dpmvs_dist.sampler.records import BriefFit, Draws
from dpmvs_dist.settings import FEWEST_LABEL_DRAWS

# Budgets over all chains.
LABEL_DRAWS = 2048
LABEL_CELLS = 24_000_000  # draws × rows
ALIGNMENT_CELLS = 8_000_000  # clusters of all draws × the most in one draw
GAMMA_DRAWS = 16_384
TRACE_DRAWS = 8192


@dataclass(frozen=True)
class Sample:
    """The draws that estimates are made from. Arrays start with the axes (chain or fit, draw)."""

    inclusion: NDArray[np.float64]  # (chains or fits, variables), from every draw
    cluster_counts: Counter[int]  # draws by n_clusters, from every draw
    gamma: NDArray[np.bool_]
    phi: NDArray[Any]

    @staticmethod
    def of_fits(fits: Sequence[BriefFit]) -> "Sample":
        gamma, phi = np.stack([fit.gamma for fit in fits]), np.stack([fit.phi for fit in fits])
        return Sample(gamma.mean(axis=1), Counter(phi.max(axis=2).ravel().tolist()), gamma, phi)


@dataclass(frozen=True)
class Collected(Sample):
    """Chains of one length. The samples are evenly spaced."""

    monitor: Monitor
    last: int  # the last iteration used
    draws: int  # after warm-up, in each chain
    traces: pd.DataFrame  # chain, iteration, warmup and the scalars, warm-up included
    gamma_traces: NDArray[np.bool_]  # a line for each of `traces`


def _fewest(chains: int) -> int:
    """Each chain's label draws, below which no budget goes."""
    return math.ceil(FEWEST_LABEL_DRAWS / chains)


class _ChainTotals:
    def __init__(self, chains: int, n_rows: int, n_variables: int) -> None:
        # A sample may be only half full.
        label_draws = max(2 * _fewest(chains), min(LABEL_DRAWS, LABEL_CELLS // n_rows) // chains)
        self.phi = EvenSample(label_draws, latest_only=True)
        self.gamma = EvenSample(GAMMA_DRAWS // chains, latest_only=True)
        self.traces: dict[str, EvenSample] = {}
        self.trace_draws = max(128, min(1024, TRACE_DRAWS // chains))
        self.included = np.zeros(n_variables, dtype=np.int64)
        self.cluster_counts: Counter[int] = Counter()
        self.last = 0

    def add(self, draws: Draws) -> None:
        traced = {"iteration": draws.iteration, "warmup": draws.warmup, **draws.scalars, "gamma": draws.gamma}
        for name, values in traced.items():
            self.traces.setdefault(name, EvenSample(self.trace_draws, latest_only=True)).add(values)
        kept = draws[np.count_nonzero(draws.warmup) :]
        if not len(kept):
            return
        self.phi.add(kept.phi)
        self.gamma.add(kept.gamma)
        self.included += kept.gamma.sum(axis=0)
        counts, times = np.unique(kept.scalars["n_clusters"], return_counts=True)
        self.cluster_counts.update(dict(zip(counts.tolist(), times.tolist(), strict=True)))
        self.last = int(kept.iteration[-1])


def collect(source: DrawSource, n_rows: int, names: Sequence[str], upto: int | None = None) -> Collected:
    """Read the draws as far as every chain has come."""
    monitor = Monitor(source.chains, names)
    totals = [_ChainTotals(source.chains, n_rows, len(names)) for _ in range(source.chains)]
    for chain, total in enumerate(totals):
        for batch in source.read_draws(chain):
            draws = batch if upto is None else batch[: np.count_nonzero(batch.iteration <= upto)]
            monitor.add(chain, batch)
            total.add(draws)
        if not total.last:
            raise InputError(
                f"chain {chain} has no draws after warm-up yet, so there is nothing to summarise.\n"
                "Let the run go on with `dpmvs-dist resume`."
            )
    ends = {total.last for total in totals}
    if len(ends) == 1:
        return _joined(monitor, totals)
    if upto is not None:
        raise InputError(
            f"the chains' stored draws have gaps before iteration {upto:,}.\nLaunch the run anew."
        )
    return collect(source, n_rows, names, min(ends))  # an interrupted run


def _joined(monitor: Monitor, totals: list[_ChainTotals]) -> Collected:
    draws = totals[0].gamma.seen
    traces = {name: np.concatenate([t.traces[name].first() for t in totals]) for name in totals[0].traces}
    gamma_traces = traces.pop("gamma")
    chain = np.repeat(np.arange(len(totals)), len(gamma_traces) // len(totals))
    phi = np.stack([total.phi.first() for total in totals])
    clusters = phi.max(axis=2).astype(np.int64)
    stride = math.ceil(clusters.sum() * clusters.max() / ALIGNMENT_CELLS)
    stride = max(1, min(stride, phi.shape[1] // _fewest(len(totals))))
    return Collected(
        monitor=monitor,
        last=totals[0].last,
        draws=draws,
        inclusion=np.stack([total.included for total in totals]) / draws,
        cluster_counts=sum((total.cluster_counts for total in totals), Counter()),
        gamma=np.stack([total.gamma.first() for total in totals]),
        phi=np.ascontiguousarray(phi[:, ::stride]),
        traces=pd.DataFrame({"chain": chain, **traces}),
        gamma_traces=gamma_traces,
    )
