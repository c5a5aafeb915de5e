"""A whole fit in one process and in memory, as a worker makes it. It reads and writes no file."""

from dataclasses import dataclass

import numpy as np

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.posterior.checks.monitor import Monitor, check_lengths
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
    """The draws that `launch --strict` would make. `splits` replaces the number of split-merge proposals."""
    settings = settings.resolved(lens.sampled)
    table, spec = settings.latent(lens.sampled), settings.chain_spec(lens.sampled)
    chains = [Chain(table, spec, number) for number in range(settings.chains)]
    for chain in chains:
        chain.schedule = chain.schedule._replace(splits=splits or chain.schedule.splits)
    if settings.iterations:
        draws = advance_together(chains, settings.iterations)
    else:
        draws = _until_converged(chains, settings, [column.name for column in lens.sampled.variables])
    states = [chain.state() for chain in chains]
    return Sampled(lens, settings, draws, states, sum(chain.seconds for chain in chains))


def _until_converged(chains: list[Chain], settings: Settings, names: list[str]) -> list[Draws]:
    """Or until they are stuck, or at the cap."""
    monitor, parts = Monitor(len(chains), names), []
    for length in check_lengths(settings):
        parts.append(advance_together(chains, length - chains[0].iteration))
        for number, draws in enumerate(parts[-1]):
            monitor.add(number, draws)
        if length == settings.length or monitor.check(length).settled:
            break
    return [Draws.join(own) for own in zip(*parts, strict=True)]


def viewed(dataset: Dataset, settings: Settings, kept: int) -> tuple[Lens, Settings]:
    """A run's view of other rows. The scores or the `kept` columns are found anew, from these rows alone."""
    if settings.view == "scores":
        return Lens(dataset, Scores.fitted(Margins(dataset))), settings
    if not kept:
        return Lens(dataset), settings
    lens = Lens(dataset, kept=np.sort(screening_order(dataset, Margins(dataset))[:kept]))
    return lens, lens.adapted(settings)
