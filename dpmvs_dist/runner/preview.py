"""The best answer so far of a run that its time limit stopped before it had draws to summarise.

Copies of its first chains end their warm-up at once, from the best state that each has met, and make a few
draws. Nothing is stored, so the run resumes as if this had not happened.
"""

from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.summary import Posterior, summarise
from dpmvs_dist.runner.glimpse import at_its_best
from dpmvs_dist.sampler.records import ChainState, Draws
from dpmvs_dist.sampler.teams import SCORE
from dpmvs_dist.sampler.work import Work
from dpmvs_dist.store.run import RunFolder

MOST_CHAINS = 4
FEWEST_STORED = 10  # draws a chain after warm-up, from which the stored ones are used instead
FEWEST_DRAWS, MOST_DRAWS, DRAWING_WORK = 3, 50, 0.3  # for each copy, in the units of `Work`
HEAVY, USUAL_COMPONENTS = 0.004, 8  # from this work an iteration, copies make no trial of their own
# A warm-up of three iterations has no meetings: its second ends the search, and its third is on all rows.
WARMUP = 3
FIRST_WARMUP, FIRST_TRIAL = 20, 2  # a chain that had not begun starts so short a warm-up, and goes so far
PROBLEM = "The draws come from chains whose warm-up was cut short, so they are not from the posterior."


class Preview:
    """Stands in for the run, as a source of draws and of states."""

    def __init__(self, run: RunFolder) -> None:
        from dpmvs_dist.sampler.chain import Chain  # loads Numba

        self.dataset, self.lens, self.sampled = run.dataset, run.lens, run.sampled
        self.reached, self._own = run.progress().iterations, run.settings
        table = run.settings.latent(self.sampled)
        work = Work.of(table).iteration(np.full(table.n_variables, 0.5), USUAL_COMPONENTS)
        numbers = list(range(min(run.chains, MOST_CHAINS)))
        if work > HEAVY:
            numbers = [number for number in numbers if self.reached[number] >= FIRST_TRIAL] or [0]
        self.chains = len(numbers)
        length = WARMUP + int(np.clip(DRAWING_WORK / work, FEWEST_DRAWS, MOST_DRAWS))
        short = {"warmup": WARMUP, "thin": 1, "iterations": length, "chains": self.chains}
        self.settings = run.settings.model_copy(update=short)
        self._draws: list[Draws] = []
        self._states: list[ChainState] = []
        for place, number in enumerate(numbers):
            state = at_its_best(self._begun(run, table, number)) | {"iteration": np.array([1])}
            if work > HEAVY:
                state.pop(SCORE, None)  # as if its search were over
            chain = Chain(table, self.settings.chain_spec(self.sampled), place, state)
            self._draws.append(chain.advance(length - 1))
            self._states.append(chain.state())

    def _begun(self, run: RunFolder, table: LatentTable, number: int) -> ChainState:
        from dpmvs_dist.sampler.chain import Chain

        if self.reached[number] >= FIRST_TRIAL:
            return run.state(number)
        brief = run.settings.model_copy(update={"warmup": FIRST_WARMUP})
        chain = Chain(table, brief.chain_spec(self.sampled), number)
        chain.advance(FIRST_TRIAL)
        return chain.state()

    def state(self, chain: int) -> ChainState:
        return self._states[chain]

    def read_draws(self, chain: int) -> Iterator[Draws]:
        return iter([self._draws[chain]])

    def posterior(self) -> Posterior:
        seconds = sum(state["seconds"].item() for state in self._states)
        found = summarise(
            self,
            self.sampled,
            self.settings,
            sampling_seconds=seconds,
            states=self._states,
            stopped="time",
            read=self.dataset,
        )
        own = {"iterations": min(self.reached), "warmup": self._own.warmup, "thin": self._own.thin}
        return replace(found, summary=found.summary | own | {"in_warmup": True, "problems": [PROBLEM]})


_made: WeakKeyDictionary[RunFolder, Preview] = WeakKeyDictionary()


def preview_of(run: RunFolder) -> Preview | None:
    """The run's stand-in, if its time limit stopped it in warm-up or just after."""
    progress, thin = run.progress(), run.settings.thin or 1
    stored = min(progress.iterations) // thin - (run.settings.warmup or 0) // thin
    if progress.stopped != "time" or stored >= FEWEST_STORED:
        return None
    if run not in _made or _made[run].reached != progress.iterations:
        _made[run] = Preview(run)
    return _made[run]


def fitted(run: RunFolder) -> RunFolder | Preview:
    """Whichever holds the states behind the run's results."""
    return preview_of(run) or run
