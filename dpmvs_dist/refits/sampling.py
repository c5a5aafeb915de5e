"""A whole fit in one process and in memory, as a worker makes it. It reads and writes no file."""

from dataclasses import dataclass

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.sampler.chain import Chain, advance_together
from dpmvs_dist.sampler.records import ChainState, Draws
from dpmvs_dist.settings import Settings


@dataclass(frozen=True)
class Sampled:
    """It serves wherever a `FittedRun` does."""

    dataset: Dataset
    settings: Settings
    draws: list[Draws]
    states: list[ChainState]
    seconds: float

    def state(self, chain: int) -> ChainState:
        return self.states[chain]


def sample(dataset: Dataset, settings: Settings, splits: int | None = None) -> Sampled:
    """The draws that `launch` would make. `splits` replaces the number of split-merge proposals."""
    settings = settings.resolved(dataset)
    table, spec = settings.latent(dataset), settings.chain_spec(dataset)
    chains = [Chain(table, spec, number) for number in range(settings.chains)]
    for chain in chains:
        chain.schedule = chain.schedule._replace(splits=splits or chain.schedule.splits)
    draws = advance_together(chains, settings.length)
    states = [chain.state() for chain in chains]
    return Sampled(dataset, settings, draws, states, sum(chain.seconds for chain in chains))
