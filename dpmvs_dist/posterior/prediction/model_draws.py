"""Draws of the whole model, which a run does not store: copies of its chains are run on to get them."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.records import ChainState, Mixture
from dpmvs_dist.scores.lens import Lens
from dpmvs_dist.settings import Settings

COPY_STREAM = 1_000_003  # keeps the copies' random numbers apart from those of the chains themselves


class FittedRun(Protocol):
    """A run's table, its resolved settings and each chain's last checkpoint."""

    @property
    def dataset(self) -> Dataset: ...

    @property
    def settings(self) -> Settings: ...

    def state(self, chain: int) -> ChainState: ...


def lens_of(run: FittedRun) -> Lens | None:
    """A run's lens. One that has none was fitted to its table as it is."""
    return getattr(run, "lens", None)


def sampled(run: FittedRun) -> Dataset:
    """The table that the run's states and draws are of."""
    return run.dataset if (lens := lens_of(run)) is None else lens.sampled


def draw_mixtures(
    run: FittedRun, count: int, spacing: int, chains: Sequence[int] | None = None
) -> Iterator[Mixture]:
    """`count` draws, `spacing` iterations apart, shared among the chains. A run always gives the same."""
    from dpmvs_dist.sampler.chain import Chain  # loads Numba, which summaries do without

    table, spec = run.settings.latent(sampled(run)), run.settings.chain_spec(sampled(run))
    numbers = chains or range(run.settings.chains)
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
