"""Warm-up: settle the latent cells, try many short starts, go on from the best, and tune the step lengths.

A start that has found the wrong variables seldom leaves them, so the choice between answers is made here.
Each chain searches alone, from its own random starts, so their agreement still means something.
"""

import numpy as np

from dpmvs_dist.model.prior import TABLE_EXCESS, Prior
from dpmvs_dist.sampler.engine import Engine, copy_state
from dpmvs_dist.sampler.records import ChainState
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import new_tally
from dpmvs_dist.sampler.trace import LOG_MASS_GIVEN_CELLS, Trace
from dpmvs_dist.sampler.warmup.finite import conform
from dpmvs_dist.sampler.warmup.observed_levels import drop_idle_probits, observed_evidence, selected_probits
from dpmvs_dist.sampler.warmup.stages import CHOOSE_VARIABLES, SETTLE, TUNE, log_prior, search_prior
from dpmvs_dist.sampler.warmup.starts import fit_background, place_start

SETTLING_SHARE = 0.04
SEARCH_SHARE = 0.72
START_LENGTH = 30
JUDGED = 12  # a start is judged by the mean of its last iterations
RESTING = 30  # iterations after the search in which the cells of dropped variables lose their shape

_SEARCH = Schedule(splits=1, swaps=15, joint_splits=0, bridges=0.0)


class WarmUp:
    """The plan of a warm-up of a given length, and the best start so far."""

    def __init__(self, length: int, prior: Prior, state: State, saved: ChainState | None = None) -> None:
        self._length, self._prior = length, prior
        self._sparse = search_prior(prior)
        self._settled = int(SETTLING_SHARE * length)
        self._searched = self._settled + int(SEARCH_SHARE * length) // START_LENGTH * START_LENGTH
        self._best = state.copy()
        self._best_merit, self._merits = np.array([-np.inf]), np.zeros(START_LENGTH)
        if saved is not None and "best_merit" in saved:
            copy_state(State.named(saved, "best_"), self._best)
            self._best_merit[:], self._merits[:] = saved["best_merit"], saved["merits"]

    def save(self, iteration: int) -> ChainState:
        if iteration >= self._searched:
            return {}
        best = {f"best_{name}": array.copy() for name, array in self._best._asdict().items()}
        return best | {"best_merit": self._best_merit.copy(), "merits": self._merits.copy()}

    def run(self, iteration: int, most: int, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        """Make up to `most` iterations after `iteration`, stopping early where the stage changes."""
        if iteration in (0, self._settled):
            fit_background(state, engine.layout, self._prior)
        if iteration < self._settled:
            return engine.run(
                state, self._prior, SETTLE, min(most, self._settled - iteration), rng, new_tally()
            )
        since = iteration - self._searched
        if 0 <= since < RESTING <= self._length - self._searched and engine.layout.probit.any():
            if since == 0:
                drop_idle_probits(state, engine.layout, self._prior)
            return engine.run(state, self._prior, SETTLE, min(most, RESTING - since), rng, new_tally())
        if since >= 0:
            return engine.run(state, self._prior, TUNE, min(most, self._length - iteration), rng, new_tally())
        number, age = divmod(iteration - self._settled, START_LENGTH)
        if age == 0:
            place_start(number, state, engine, self._prior, rng)
            conform(state, engine, self._prior, rng)
            state.hyper[:TABLE_EXCESS] = self._prior.medians[:TABLE_EXCESS]
        schedule, length = (CHOOSE_VARIABLES, 1) if age == 0 else (_SEARCH, min(most, START_LENGTH - age))
        trace = engine.run(state, self._sparse, schedule, length, rng, new_tally())
        self._merits[age : age + length] = trace.scalars[:, LOG_MASS_GIVEN_CELLS] + log_prior(
            self._sparse, trace
        )
        if age + length == START_LENGTH:
            merit = self._merits[-JUDGED:].mean()
            if len(selected_probits(state, engine.layout)):
                # Moulded cells flatter a start, and the levels alone miss its correlations. The middle is
                # taken, but only if the levels by themselves speak for groups.
                observed = (
                    observed_evidence(state, engine, self._prior, rng) + log_prior(self._sparse, trace)[-1]
                )
                merit = (merit + observed) / 2 if observed > 0 else min(merit, observed)
            if merit > self._best_merit[0]:
                self._best_merit[0] = merit
                copy_state(state, self._best)
        if iteration + length == self._searched:
            copy_state(self._best, state)
        return trace
