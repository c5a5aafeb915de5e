"""The default warm-up: a search that goes on for as long as the table needs, and then tuning.

A trial is a fresh start or a jolt of the best state so far, run until it stops gaining on that state. It
counts as one iteration. The search ends once fresh starts have several times done as well as the best, so an
easy table takes few trials. Each chain searches alone, so their agreement still means something.
"""

import math

import numpy as np

from dpmvs_dist.model.prior import TABLE_EXCESS, Prior
from dpmvs_dist.sampler.engine import Engine, copy_state
from dpmvs_dist.sampler.records import ChainState
from dpmvs_dist.sampler.shared.tally import new_tally
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.sweep import MERIT, NO_MOVES, Schedule, Trace
from dpmvs_dist.sampler.warmup.first_curves import bend_each_column, take_logarithms
from dpmvs_dist.sampler.warmup.jolts import jolt
from dpmvs_dist.sampler.warmup.observed_levels import drop_idle_probits
from dpmvs_dist.sampler.warmup.sample_of_rows import choose_rows, extend
from dpmvs_dist.sampler.warmup.stages import CHOOSE_VARIABLES, SETTLE, TUNE, log_prior, sparse_prior
from dpmvs_dist.sampler.warmup.starts import fit_background, place_start

# Shares of the warm-up's length.
SETTLING, FEWEST_TRIALS, PATIENCE, MOST_TRIALS = 0.03, 0.016, 0.2, 0.5
MOST_WORK = 2e5  # visits to a cell for each iteration of warm-up, beyond which the search does not escalate
CONFIRMATIONS = 4
BLOCK, MOST_BLOCKS = 10, 12  # a trial is judged after each block of sweeps

_SEARCH = Schedule(splits=2, swaps=10, joint_splits=0, bridges=0.0, weighing=True)
_UNDIVIDED = _SEARCH._replace(scan=False, splits=0, shapes=3)
_FILL = NO_MOVES._replace(cells=True, gaps=True, tails=True)

_BASES = ("plain", "logged", "bent")
_MERIT, _CONFIRMED, _SWEEPS, _OVER, _IMPROVED = range(5)  # places in the search's score


class Search:
    """The states that starts begin from, with straight curves and with bent ones, and the best so far."""

    def __init__(self, length: int, prior: Prior, state: State, saved: ChainState | None = None) -> None:
        self._length, self._prior = length, prior
        self._sparse = sparse_prior(prior)
        self._score = np.array(
            [-np.inf, 0, 0, 0, 0] if saved is None else saved.get("search", [0.0, 0, 0, 1, 0])
        )
        held = saved or {}
        self._rows = np.array(held.get("search_rows", np.arange(0)))
        self._engine: Engine | None = None  # of those rows
        self._kept = {
            name: State.named(held, f"{name}_") for name in (*_BASES, "best") if f"{name}_labels" in held
        }

    def save(self, iteration: int) -> ChainState:
        kept = {
            f"{k}_{name}": array.copy() for k, s in self._kept.items() for name, array in s._asdict().items()
        }
        return {} if self._score[_OVER] else kept | {"search": self._score.copy(), "search_rows": self._rows}

    def run(self, iteration: int, most: int, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        """Make up to `most` iterations after `iteration`."""
        if self._score[_OVER]:
            return engine.run(state, self._prior, TUNE, min(most, self._length - iteration), rng, new_tally())
        if iteration == 0:
            self._rows = choose_rows(len(state.labels), rng)
        if not len(self._rows):
            return self._step(iteration, state, engine, rng)
        self._engine, part = self._engine or engine.of_rows(self._rows), state.of_rows(self._rows)
        trace = self._step(iteration, part, self._engine, rng)
        if self._score[_OVER]:
            extend(part, self._rows, state, engine)
            engine.run(state, self._prior, _FILL, BLOCK, rng, new_tally())
            self._engine = None
        return trace._replace(labels=state.labels[None].copy())

    def _step(self, iteration: int, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        trace = self._try(iteration, state, engine, rng) if iteration else self._settle(state, engine, rng)
        if self._is_over(iteration, engine):
            self._choose(state, engine, rng)
            self._score[_OVER], self._kept = True, {}
            if engine.layout.probit.any():
                drop_idle_probits(state, engine.layout, self._prior)
                engine.run(state, self._prior, SETTLE, 3 * BLOCK, rng, new_tally())
        return Trace._make(part[-1:] for part in trace)

    def _is_over(self, trials: int, engine: Engine) -> bool:
        spent = self._score[_SWEEPS] * engine.work_per_sweep > MOST_WORK * self._length
        idle = trials - self._score[_IMPROVED] > PATIENCE * self._length
        enough = spent or idle or self._score[_CONFIRMED] >= CONFIRMATIONS
        return trials + 1 >= MOST_TRIALS * self._length or (enough and trials >= FEWEST_TRIALS * self._length)

    def _settle(self, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        """Fit one cluster to the columns as they are, to their logarithms, and to each bent on its own."""
        sweeps, self._kept["best"] = math.ceil(SETTLING * self._length), state.copy()
        for name in _BASES if len(state.shapes) else _BASES[:1]:
            copy_state(self._kept["best"], state)
            if name == "logged":
                take_logarithms(state, engine)
            if name == "bent":
                bend_each_column(state, engine, self._prior, sweeps, rng)
            fit_background(state, engine.layout, self._prior)
            trace = engine.run(state, self._prior, SETTLE._replace(tails=True), sweeps, rng, new_tally())
            fit_background(state, engine.layout, self._prior)
            self._kept[name] = state.copy()
        return trace

    def _try(self, number: int, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        fresh = number <= FEWEST_TRIALS * self._length or number % 3 == 0
        base = self._kept[_BASES[rng.integers(len(self._kept) - 1)]]
        copy_state(base if fresh else self._kept["best"], state)
        if fresh:
            place_start(int(rng.integers(4)), state, engine, self._prior, rng)
            state.hyper[:TABLE_EXCESS] = self._prior.medians[:TABLE_EXCESS]
            self._sweep(state, engine, CHOOSE_VARIABLES, 1, rng)
        else:
            self._sweep(state, engine, jolt(state, base, engine, self._prior, _SEARCH, rng), BLOCK, rng)
        merit, best = -np.inf, self._score[_MERIT]
        close = 3.0 + 0.1 * math.sqrt(len(state.labels))  # about the error of a difference in merit
        for _ in range(MOST_BLOCKS):
            trace = self._sweep(state, engine, _SEARCH, BLOCK, rng)
            before, merit = merit, self._merit(trace)
            if merit - before < max(close, (best - merit) / 4):
                break
        if merit > best:  # judged anew, so that a lucky figure does not bar better states
            merit = self._merit(trace := self._sweep(state, engine, _SEARCH, 2 * BLOCK, rng))
        if merit > best:
            copy_state(state, self._kept["best"])
            self._score[_MERIT] = merit
        if merit > best + close:
            self._score[[_CONFIRMED, _IMPROVED]] = 0, number
        self._score[_CONFIRMED] += fresh and merit > best - close
        return trace

    def _choose(self, state: State, engine: Engine, rng: np.random.Generator) -> None:
        """Go on from the best state, unless one cluster does about as well when given as long to settle."""
        best, sweeps = self._kept["best"], 2 * math.ceil(SETTLING * self._length)
        lone = self._prior.log_odds == np.inf
        lone[np.flatnonzero(best.selected)[: 1 - lone.any()]] = True
        rivals = [self._kept.get("bent", best).copy(), best.copy()]
        for rival in rivals:
            rival.labels[:], rival.selected[:], rival.hyper[:TABLE_EXCESS] = (
                1,
                lone,
                self._prior.medians[:TABLE_EXCESS],
            )
        merits = []
        for rival, moves in zip([*rivals, best], (_UNDIVIDED, _UNDIVIDED, _SEARCH), strict=True):
            self._sweep(rival, engine, moves, sweeps, rng)
            merits.append(self._merit(self._sweep(rival, engine, moves, sweeps, rng)))
        copy_state(best if merits[-1] > max(merits[:-1]) else rivals[int(merits[1] > merits[0])], state)

    def _sweep(
        self, state: State, engine: Engine, moves: Schedule, sweeps: int, rng: np.random.Generator
    ) -> Trace:
        self._score[_SWEEPS] += sweeps
        return engine.run(state, self._sparse, moves, sweeps, rng, new_tally(), searching=True)

    def _merit(self, trace: Trace) -> float:
        return float(np.mean(trace.scalars[:, MERIT] + log_prior(self._sparse, trace)))
