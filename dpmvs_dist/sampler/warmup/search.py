"""A brief search for a good mode. None of its moves touches a draw of a chain.

A trial is a fresh start or a jolt of the best state so far, run until it stops gaining on that state.
"""

import math

import numpy as np

from dpmvs_dist.model.prior import TABLE_EXCESS, Prior
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.records import smallest_group
from dpmvs_dist.sampler.schedule import Schedule
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import new_tally
from dpmvs_dist.sampler.trace import LOG_MASS, Trace
from dpmvs_dist.sampler.warmup.finite import conform, smallest_component
from dpmvs_dist.sampler.warmup.first_curves import bend_each_column, take_logarithms
from dpmvs_dist.sampler.warmup.jolts import jolt, split_off_outliers
from dpmvs_dist.sampler.warmup.observed_levels import drop_idle_probits
from dpmvs_dist.sampler.warmup.stages import CHOOSE_VARIABLES, SETTLE, log_prior, search_prior
from dpmvs_dist.sampler.warmup.starts import fit_background, place_start

FRESH = 4  # the first trials are fresh starts, one of each kind, and then every third
# Among more variables than WIDE, a thorough search makes a fresh start for every few, whatever that costs.
WIDE, A_START, MOST_FRESH = 100, 8, 60
PATIENCE = 10  # trials without a gain, or as many as the variables if those are fewer; twice if thorough
ATTEMPTS = 3  # of a thorough search that finds no groups
RARE_FROM = 500  # rows, from which a last trial looks for a rare group
OUT_OF_REACH = 0.4  # a lead in mass, for each row, that one component never makes up by settling
BLOCK, MOST_BLOCKS = 10, 12  # a trial is judged after each block of sweeps

SEARCH = Schedule(splits=2, swaps=10, joint_splits=0, bridges=0.0, estimating=True)
_UNDIVIDED = SEARCH._replace(scan=False, splits=0, shapes=3)


class Search:
    def __init__(self, engine: Engine, prior: Prior, rng: np.random.Generator) -> None:
        self._engine, self._prior, self._rng = engine, prior, rng
        cells, n_rows = engine.cells, len(engine.cells.missing)
        self._sparse = search_prior(prior)._replace(smallest=smallest_component(n_rows, prior.exactly))
        # About the error of a difference in mass, which grows with the rows and the cells that are drawn.
        drawn = np.diff(cells.runs[cells.widths == 0, 2:]).sum() / n_rows
        self._error = 3.0 + math.sqrt(n_rows) * (0.1 + 0.14 * math.sqrt(drawn))
        self._smallest = smallest_group(n_rows)
        self.spent = 0.0  # as `Work`

    def run(self, first: State, budget: float, thorough: bool) -> State:
        """The best state that it meets from `first`, a state whose curves are straight."""
        bases = self._settled(first)
        patience = 2 * PATIENCE if thorough else min(PATIENCE, len(first.selected))
        count = len(first.selected)
        fresh = min(count // A_START, MOST_FRESH) if thorough and count > WIDE else FRESH
        for attempt in range(ATTEMPTS if thorough else 1):
            found, mass = self._trials(bases, (attempt + 1) * budget, patience, fresh)
            best = found if self._prior.exactly else self._or_undivided(found, mass, bases[-1])
            if self._prior.exactly or (
                best is found and np.count_nonzero(np.bincount(best.labels) >= self._smallest) > 1
            ):
                break
        if len(best.labels) >= RARE_FROM:
            best = self._or_with_rare_group(best, bases[0])
        if self._engine.layout.probit.any():
            drop_idle_probits(best, self._engine.layout, self._prior)
            self._engine.run(best, self._prior, SETTLE, 3 * BLOCK, self._rng, new_tally())
        return best

    def _trials(self, bases: list[State], limit: float, patience: int, fresh: int) -> tuple[State, float]:
        best, best_mass, gained, trial = bases[0], -np.inf, 0, 0
        while trial < fresh or (trial - gained < patience and self.spent < limit):
            trial, base = trial + 1, bases[self._rng.integers(len(bases))]
            state = self._fresh(base, trial) if trial <= fresh or trial % 3 == 0 else self._jolted(best, base)
            mass = self._climb(state, best_mass)
            gained = trial if mass > best_mass + self._error else gained
            if mass > best_mass:
                best, best_mass = state, mass
        return best, best_mass

    def _settled(self, first: State) -> list[State]:
        """One component, fitted to the columns as they are, to their logarithms, and to each bent alone."""
        engine, bases = self._engine, [first.copy() for _ in range(3 if len(first.shapes) else 1)]
        if len(first.shapes):
            take_logarithms(bases[1], engine)
            bend_each_column(bases[2], engine, self._prior, BLOCK, self._rng)
        for state in bases:
            fit_background(state, engine.layout, self._prior)
            engine.run(state, self._prior, SETTLE._replace(tails=True), BLOCK, self._rng, new_tally())
            fit_background(state, engine.layout, self._prior)
        return bases

    def _fresh(self, base: State, trial: int) -> State:
        state = base.copy()
        place_start(
            trial if trial <= FRESH else int(self._rng.integers(4)),
            state,
            self._engine,
            self._prior,
            self._rng,
        )
        conform(state, self._engine, self._sparse, self._rng)
        state.hyper[:TABLE_EXCESS] = self._prior.medians[:TABLE_EXCESS]
        self._sweep(state, CHOOSE_VARIABLES, 1)
        return state

    def _jolted(self, best: State, base: State) -> State:
        state = best.copy()
        moves = jolt(state, base, self._engine, self._prior, SEARCH, self._rng)
        conform(state, self._engine, self._sparse, self._rng)
        self._sweep(state, moves, BLOCK)
        return state

    def _climb(self, state: State, best: float) -> float:
        mass = -np.inf
        for _ in range(MOST_BLOCKS):
            before, mass = mass, self.mass(state, SEARCH, BLOCK)
            if mass - before < max(self._error, (best - mass) / 4):
                break
        # A new best is judged anew, so that a lucky figure does not bar better states.
        return self.mass(state, SEARCH, BLOCK) if mass > best else mass

    def _or_with_rare_group(self, best: State, plain: State) -> State:
        if not split_off_outliers(state := best.copy(), plain, self._engine, self._prior):
            return best
        conform(state, self._engine, self._sparse, self._rng)
        mass = self.mass(best, SEARCH, BLOCK)
        return state if self._climb(state, mass) > mass + self._error else best

    def _or_undivided(self, best: State, mass: float, bent: State) -> State:
        """The best state, unless one component does about as well when given as long to settle."""
        lone = self._prior.log_odds == np.inf
        lone[np.flatnonzero(best.selected)[: 1 - lone.any()]] = True
        rivals = [bent.copy(), best.copy()]
        for rival in rivals:
            rival.labels[:], rival.selected[:] = 1, lone
            rival.hyper[:TABLE_EXCESS] = self._prior.medians[:TABLE_EXCESS]
        lead = mass - max(self.mass(rival, _UNDIVIDED, BLOCK) for rival in rivals)
        if lead > OUT_OF_REACH * (100 + len(best.labels)):
            return best
        states, masses = [*rivals, best], []
        for state, moves in zip(states, (_UNDIVIDED, _UNDIVIDED, SEARCH), strict=True):
            self._sweep(state, moves, BLOCK)
            masses.append(self.mass(state, moves, 2 * BLOCK))
        return states[int(np.argmax(masses))]

    def mass(self, state: State, moves: Schedule, sweeps: int) -> float:
        """The mean log mass of the state's mode, over these further sweeps."""
        trace = self._sweep(state, moves, sweeps)
        return float(np.mean(trace.scalars[:, LOG_MASS] + log_prior(self._sparse, trace)))

    def _sweep(self, state: State, moves: Schedule, sweeps: int) -> Trace:
        self.spent += sweeps * self._engine.cost.iteration(state.selected, state.labels.max())
        return self._engine.run(state, self._sparse, moves, sweeps, self._rng, new_tally())
