"""A whole fit in one process and in memory, as a worker makes it. It reads and writes no file."""

from dataclasses import dataclass, replace

import numpy as np

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.inference import plan
from dpmvs_dist.posterior.checks.monitor import Monitor, check_lengths
from dpmvs_dist.posterior.prediction.user_columns import in_user_columns
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import Posterior, summarise
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.fitter import Fitter
from dpmvs_dist.sampler.records import BriefFit, ChainState, Draws
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.reduction import Reduction, Scores
from dpmvs_dist.scores.screening import screening_order
from dpmvs_dist.settings import Settings


@dataclass(frozen=True)
class Sampled:
    """It serves wherever a `FittedRun` does."""

    reduction: Reduction
    settings: Settings
    draws: list[Draws]
    states: list[ChainState]
    brief: list[BriefFit]

    @property
    def dataset(self) -> Dataset:
        return self.reduction.dataset

    @property
    def seconds(self) -> float:
        return sum(state["seconds"].item() for state in self.states) + sum(fit.seconds for fit in self.brief)

    def state(self, chain: int) -> ChainState:
        return self.states[chain]

    def fits(self) -> list[BriefFit]:
        return self.brief

    def posterior(self) -> Posterior:
        """As `launch` would report it."""
        source, sampled = InMemory(self.draws), self.reduction.sampled
        own = summarise(
            source, sampled, self.settings, fits=self.brief, states=self.states, read=self.dataset
        )
        return in_user_columns(own, self.reduction, self.settings)


def sample(reduction: Reduction, settings: Settings, splits: int | None = None) -> Sampled:
    """The draws that `launch --strict` would make. `splits` replaces the number of split-merge proposals."""
    settings = settings.resolved(reduction.sampled)
    table, spec = settings.latent(reduction.sampled), settings.chain_spec(reduction.sampled)
    fits = list(map(Fitter(table, spec).fit, range(plan.first_fits(settings))))
    chains = [Chain(table, spec, k, origin=plan.origin(fits, k)) for k in range(settings.chains)]
    for chain in chains:
        chain.schedule = chain.schedule._replace(splits=splits or chain.schedule.splits)
    monitor, parts = Monitor(len(chains), [column.name for column in reduction.sampled.variables]), []
    for length in [settings.iterations] if settings.iterations else check_lengths(settings):
        parts.append([chain.advance(length - chain.iteration) for chain in chains])
        for number, draws in enumerate(parts[-1]):
            monitor.add(number, draws)
        if length == settings.length or monitor.check(length).conclusive:
            break
    joined = [Draws.join(own) for own in zip(*parts, strict=True)]
    return Sampled(reduction, settings, joined, [chain.state() for chain in chains], fits)


def viewed(dataset: Dataset, settings: Settings, kept: int) -> tuple[Reduction, Settings]:
    """A run's view of other rows. Any adjustment, scores or `kept` columns come of these rows alone."""
    margins = Margins((whole := Reduction.of_table(dataset)).adjusted)
    if settings.view == "scores":
        return replace(whole, scores=Scores.fitted(margins)), settings
    if not kept:
        return whole, settings
    reduction = replace(whole, kept=np.sort(screening_order(whole.adjusted, margins)[:kept]))
    return reduction, reduction.adapted(settings)
