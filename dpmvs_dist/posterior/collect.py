"""One pass over the stored draws, keeping only what the summaries need."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.checks.monitor import Monitor
from dpmvs_dist.posterior.source import DrawSource
from dpmvs_dist.posterior.thinning import EvenSample
from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.settings import FEWEST_LABEL_DRAWS

# Budgets over all chains.
LABEL_DRAWS = 2048
LABEL_CELLS = 24_000_000  # draws × rows
ALIGNMENT_CELLS = 8_000_000  # clusters of all draws × the most in one draw
GAMMA_DRAWS = 16_384
TRACE_DRAWS = 8192


@dataclass(frozen=True)
class Collected:
    """Chains of one length. The samples are evenly spaced, and start with the axes (chain, draw)."""

    monitor: Monitor
    last: int  # the last iteration used
    draws: int  # after warm-up, in each chain
    inclusion: NDArray[np.float64]  # (chains, variables), from every draw
    chain_counts: list[Counter[int]]  # draws by n_clusters, from every draw
    log_likelihood: NDArray[np.float64]  # (chains,): the mean
    gamma: NDArray[np.bool_]
    phi: NDArray[Any]
    phi_iterations: NDArray[np.int64]
    traces: pd.DataFrame  # chain, iteration, warmup and the scalars, warm-up included
    gamma_traces: NDArray[np.bool_]  # a line for each of `traces`

    @property
    def cluster_counts(self) -> Counter[int]:
        return sum(self.chain_counts, Counter())

    def of(self, chains: list[int]) -> "Collected":
        """With the draws that estimates are made from cut down to some of the chains."""
        counts = [self.chain_counts[chain] for chain in chains]
        return replace(
            self,
            inclusion=self.inclusion[chains],
            chain_counts=counts,
            gamma=self.gamma[chains],
            phi=self.phi[chains],
        )


def _fewest(chains: int) -> int:
    """Each chain's label draws, below which no budget goes."""
    return math.ceil(FEWEST_LABEL_DRAWS / chains)


class _ChainTotals:
    def __init__(self, chains: int, n_rows: int, n_variables: int) -> None:
        # A sample may be only half full.
        label_draws = max(2 * _fewest(chains), min(LABEL_DRAWS, LABEL_CELLS // n_rows) // chains)
        self.phi = EvenSample(label_draws, latest_only=True)
        self.phi_iterations = EvenSample(label_draws, latest_only=True)
        self.gamma = EvenSample(GAMMA_DRAWS // chains, latest_only=True)
        self.traces: dict[str, EvenSample] = {}
        self.trace_draws = max(128, min(1024, TRACE_DRAWS // chains))
        self.included = np.zeros(n_variables, dtype=np.int64)
        self.cluster_counts: Counter[int] = Counter()
        self.log_likelihood = 0.0
        self.last = 0

    def add(self, draws: Draws) -> None:
        traced = {"iteration": draws.iteration, "warmup": draws.warmup, **draws.scalars, "gamma": draws.gamma}
        for name, values in traced.items():
            self.traces.setdefault(name, EvenSample(self.trace_draws, latest_only=True)).add(values)
        kept = draws[np.count_nonzero(draws.warmup) :]
        if not len(kept):
            return
        self.phi.add(kept.phi)
        self.phi_iterations.add(kept.iteration)
        self.gamma.add(kept.gamma)
        self.included += kept.gamma.sum(axis=0)
        counts, times = np.unique(kept.scalars["n_clusters"], return_counts=True)
        self.cluster_counts.update(dict(zip(counts.tolist(), times.tolist(), strict=True)))
        self.log_likelihood += kept.scalars["log_likelihood"].sum()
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
        chain_counts=[total.cluster_counts for total in totals],
        log_likelihood=np.array([total.log_likelihood for total in totals]) / draws,
        gamma=np.stack([total.gamma.first() for total in totals]),
        phi=np.ascontiguousarray(phi[:, ::stride]),
        phi_iterations=totals[0].phi_iterations.first()[::stride],
        traces=pd.DataFrame({"chain": chain, **traces}),
        gamma_traces=gamma_traces,
    )
