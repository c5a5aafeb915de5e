"""Draws of the whole model, latent cells included: copies of the chains are run on to get them."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.records import BriefFit, ChainState, Mixture
from dpmvs_dist.scores.reduction import Reduction
from dpmvs_dist.settings import Settings

COPY_STREAM = 1_000_003  # keeps the copies' random numbers apart from those of the chains themselves


class FittedRun(Protocol):
    """A run's table, its resolved settings and each chain's last checkpoint."""

    @property
    def dataset(self) -> Dataset: ...

    @property
    def settings(self) -> Settings: ...

    def state(self, chain: int) -> ChainState: ...

    def fits(self) -> list[BriefFit]: ...


def reduction_of(run: FittedRun) -> Reduction:
    """A run that stores none was fitted to its table as it is."""
    return getattr(run, "reduction", None) or Reduction(run.dataset)


def sampled(run: FittedRun) -> Dataset:
    """The table that the run's states and draws are of."""
    return reduction_of(run).sampled


def draw_mixtures(run: FittedRun, count: int, spacing: int) -> Iterator[Mixture]:
    """`count` draws, `spacing` iterations apart, shared among the chains. A run always gives the same."""
    from dpmvs_dist.sampler.chain import Chain  # loads Numba, which summaries do without

    table, spec = run.settings.latent(sampled(run)), run.settings.chain_spec(sampled(run))
    numbers = range(run.settings.chains)
    for number, share in zip(numbers, np.bincount(np.arange(count) % len(numbers)), strict=False):
        chain = Chain(table, spec, number, run.state(number))
        if chain.iteration <= spec.warmup:
            raise InputError(
                f"chain {number} has not finished its warm-up, so there is no fitted model to use yet.\n"
                "Let the run go on with `dpmvs-dist resume`."
            )
        chain.reseed(spec.seed, number, COPY_STREAM)
        for _ in range(share):
            chain.advance(spacing)
            yield chain.mixture()
