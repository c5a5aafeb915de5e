"""A whole fit in one process and in memory, as a worker makes it. It reads and writes no file."""

from dataclasses import dataclass

import numpy as np

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.posterior.prediction.user_columns import in_user_columns
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import Posterior, summarise
from dpmvs_dist.sampler.chain import Chain, advance_together
from dpmvs_dist.sampler.records import ChainState, Draws
from dpmvs_dist.scores.lens import Lens, Scores
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.screening import screening_order
from dpmvs_dist.settings import Settings


@dataclass(frozen=True)
class Sampled:
    """It serves wherever a `FittedRun` does."""

    lens: Lens
    settings: Settings
    draws: list[Draws]
    states: list[ChainState]
    seconds: float

    @property
    def dataset(self) -> Dataset:
        return self.lens.dataset

    def state(self, chain: int) -> ChainState:
        return self.states[chain]

    def posterior(self) -> Posterior:
        """As `launch` would report it."""
        own = summarise(
            InMemory(self.draws), self.lens.sampled, self.settings, states=self.states, read=self.dataset
        )
        return in_user_columns(own, self.lens, self.settings)


def sample(lens: Lens, settings: Settings, splits: int | None = None) -> Sampled:
    """The draws that `launch` would make. `splits` replaces the number of split-merge proposals."""
    settings = settings.resolved(lens.sampled)
    table, spec = settings.latent(lens.sampled), settings.chain_spec(lens.sampled)
    chains = [Chain(table, spec, number) for number in range(settings.chains)]
    for chain in chains:
        chain.schedule = chain.schedule._replace(splits=splits or chain.schedule.splits)
    draws = advance_together(chains, settings.length)
    states = [chain.state() for chain in chains]
    return Sampled(lens, settings, draws, states, sum(chain.seconds for chain in chains))


def viewed(dataset: Dataset, settings: Settings, kept: int) -> tuple[Lens, Settings]:
    """A run's view of other rows. The scores or the `kept` columns are found anew, from these rows alone."""
    if settings.view == "scores":
        return Lens(dataset, Scores.fitted(Margins(dataset))), settings
    if not kept:
        return Lens(dataset), settings
    lens = Lens(dataset, kept=np.sort(screening_order(dataset, Margins(dataset))[:kept]))
    return lens, lens.adapted(settings)
