"""The default warm-up: a search that goes on for as long as the table needs, and then tuning.

A trial is a fresh start or a jolt of the best state so far, run until it stops gaining on that state. It
counts as one iteration. Chains pool their trials in `teams`, and all stop at the same meeting.
"""

import math

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.prior import TABLE_EXCESS, Prior
from dpmvs_dist.sampler.engine import Engine, copy_state
from dpmvs_dist.sampler.records import ChainSpec, ChainState, smallest_group
from dpmvs_dist.sampler.schedule import NO_MOVES, Schedule
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import new_tally
from dpmvs_dist.sampler.teams import LAST, SCORE, TEAMS, meetings
from dpmvs_dist.sampler.trace import LOG_MASS, Trace
from dpmvs_dist.sampler.warmup.finite import conform, smallest_component
from dpmvs_dist.sampler.warmup.first_curves import bend_each_column, take_logarithms
from dpmvs_dist.sampler.warmup.jolts import jolt
from dpmvs_dist.sampler.warmup.observed_levels import drop_idle_probits
from dpmvs_dist.sampler.warmup.sample_of_rows import choose_rows, extend
from dpmvs_dist.sampler.warmup.stages import CHOOSE_VARIABLES, SETTLE, log_prior, search_prior
from dpmvs_dist.sampler.warmup.starts import fit_background, place_start
from dpmvs_dist.sampler.warmup.tuning import Tuning

# Shares of the warm-up's length.
SETTLING, FRESH_TRIALS, PATIENCE, ON_SAMPLE = 0.03, 0.016, 0.06, 0.85
FEWEST_TRIALS = 0.06  # of all chains together
RUGGED = 0.2  # a search with more trials than this, likewise, has met a rugged posterior
# A chain's budget for each iteration of warm-up: as `Work`, or else as visits to a cell.
MOST_WORK, MOST_VISITS = 2e-3, 2e5
ESCALATION = 2.0  # times as much, while one team is behind
CONFIRMATIONS = 8  # by all chains together
# Among more variables than NARROW, a fresh start that finds no groups has seen only that many of them. Fewer
# hold fewer groupings, so the search's patience shrinks with their pairs, down to those of NARROWEST.
NARROW, NARROWEST = 10, 3
OUT_OF_REACH = 0.4  # a lead in mass, for each row, that one component never makes up by settling
BLOCK, MOST_BLOCKS = 10, 12  # a trial is judged after each block of sweeps

_SEARCH = Schedule(splits=2, swaps=10, joint_splits=0, bridges=0.0, estimating=True)
_UNDIVIDED = _SEARCH._replace(scan=False, splits=0, shapes=3)
_FILL = NO_MOVES._replace(cells=True, incomplete=True, tails=True)

_BASES = ("plain", "logged", "bent")
_LOG_MASS, _CONFIRMED, _WORK, _OVER, _IMPROVED = range(5)  # places in the search's score
# If it measures its error: what its best state has lost when judged anew, in all; and the chains' mean loss.
_LOST, _ERROR = 5, 6


class Search:
    """The states that starts begin from, with straight curves and with bent ones, and the best so far."""

    def __init__(
        self, spec: ChainSpec, number: int, prior: Prior, engine: Engine, saved: ChainState | None = None
    ) -> None:
        self._length, self._meetings, self._prior = spec.warmup, meetings(spec), prior
        self._team = number % TEAMS if number < spec.chains else 0
        n_rows, cells = len(engine.cells.missing), engine.cells
        held = saved or {SCORE: np.r_[-np.inf, np.zeros(6 if spec.sampling.measures_error else 4)]}
        self._score = np.array(held.get(SCORE, [0.0, 0, 0, 1, 0]))
        # A long table's sample, until the search's result is carried over to all rows.
        rows = choose_rows(n_rows, spec.seed, self._team) if saved is None else np.arange(0)
        self._rows = np.array(held.get("search_rows", rows))
        self._engine: Engine | None = None  # of those rows
        smallest = smallest_component(len(self._rows) or n_rows, prior.exactly)
        self._sparse = search_prior(prior)._replace(smallest=smallest)
        # About the error of a difference in mass, which grows with the rows and the cells that are drawn.
        drawn = np.diff(cells.runs[cells.widths == 0, 2:]).sum() / n_rows
        self._least_error = 3.0 + math.sqrt(len(self._rows) or n_rows) * (0.1 + 0.14 * math.sqrt(drawn))
        self._kept = {
            name: State.named(held, f"{name}_") for name in (*_BASES, "best") if f"{name}_labels" in held
        }
        self._budgeted = spec.sampling.budgeted
        self._budget = (MOST_WORK if self._budgeted else MOST_VISITS) * self._length
        variables = np.clip(len(prior.log_odds), NARROWEST, NARROW) if self._budgeted else NARROW
        self._breadth = math.comb(variables, 2) / math.comb(NARROW, 2)
        self.tuning, self._chains = Tuning(prior, held, self._budgeted), spec.chains
        self._ending = False  # from a meeting's news to the iteration that follows it

    @property
    def _close(self) -> float:
        """Scores that differ by less are level. The measured error counts where it is the larger."""
        return max([self._least_error, *self._score[_ERROR:]])

    def save(self, iteration: int) -> ChainState:
        kept = {
            f"{k}_{name}": array.copy() for k, s in self._kept.items() for name, array in s._asdict().items()
        }
        rows = {"search_rows": self._rows} if kept else {}
        return kept | rows | self.tuning.save() | ({} if self._score[_OVER] else {SCORE: self._score.copy()})

    def offer(self) -> ChainState:
        """What `teams.offer_of` would take from the saved state."""
        best = {f"best_{name}": array.copy() for name, array in self._kept["best"]._asdict().items()}
        return best | {"search_rows": self._rows, SCORE: self._score.copy()}

    def waits(self, iteration: int) -> bool:
        """Whether it must `hear` a meeting's news before it can go on."""
        return not self._score[_OVER] and iteration in self._meetings

    def hear(self, iteration: int, news: ChainState) -> None:
        mass = news[f"{self._team}_{SCORE}"][_LOG_MASS]
        if len(self._score) > _ERROR:
            self._score[_ERROR] = news["scores"][:, _LOST].mean() / (self._meetings.index(iteration) + 1)
        if mass > self._score[_LOG_MASS] and np.array_equal(news[f"{self._team}_search_rows"], self._rows):
            self._score[_CONFIRMED] *= mass < self._score[_LOG_MASS] + self._close
            self._kept["best"], self._score[_LOG_MASS] = State.named(news, f"{self._team}_best_"), mass
        self._ending = iteration == self._meetings[-1] or self._is_enough(iteration - 1, news["scores"])

    def _is_enough(self, trials: int, scores: Floats) -> bool:
        """The same for every chain, since it is read from all their scores."""
        masses, work = scores[:, _LOG_MASS], scores[:, _WORK].mean() / self._budget
        tops = np.resize([masses[team::TEAMS].max() for team in range(min(TEAMS, len(masses)))], len(masses))
        level = len(self._rows) or np.ptp(tops) < 2 * self._close  # two samples' masses do not compare
        confirmed = scores[masses > tops - 2 * self._close, _CONFIRMED].sum() >= CONFIRMATIONS
        idle = trials - scores[:, _IMPROVED].max() > PATIENCE * self._length * self._breadth
        content = level and (confirmed or idle or work > 1)
        return self._must_end(trials, work) or bool(content and self._has_begun(trials))

    def _has_begun(self, trials: int) -> bool:
        return trials * max(self._chains, 4) >= FEWEST_TRIALS * self._length

    def _must_end(self, trials: int, work: float) -> bool:
        """`work` is in budgets."""
        return self._has_begun(trials) and (work > ESCALATION or trials > LAST * self._length * self._breadth)

    def latest_end(self, iteration: int) -> int:
        """The meeting by which it will end, if its trials go on costing what they have."""
        each = self._score[_WORK] / self._budget / max(iteration - 1, 1)
        ends = (at for at in self._meetings if at >= iteration and self._must_end(at - 1, each * (at - 1)))
        return next(ends, max(self._meetings, default=iteration))

    def run(self, iteration: int, most: int, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        """Make up to `most` iterations after `iteration`."""
        if not len(self._rows):
            if self._score[_OVER]:
                return self.tuning.run(state, engine, min(most, self._length - iteration), rng)
            return self._step(iteration, state, engine, rng)
        self._engine = self._engine or engine.of_rows(self._rows)
        if self._score[_OVER]:
            trace = self.tuning.run(self._kept["best"], self._engine, 1, rng)
        else:
            trace = self._step(iteration, part := state.of_rows(self._rows), self._engine, rng)
            self._kept = self._kept or {"best": part}
        if self._score[_OVER] and iteration + 1 >= ON_SAMPLE * self._length:
            extend(self._kept["best"], self._rows, state, engine)
            conform(state, engine, self._prior, rng)
            engine.run(state, self._prior, _FILL, BLOCK, rng, new_tally())
            self._engine, self._rows, self._kept = None, np.arange(0), {}
        return trace._replace(labels=state.labels[None].copy())

    def _step(self, iteration: int, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        trace = self._try(iteration, state, engine, rng) if iteration else self._settle(state, engine, rng)
        if self._ending or not self._meetings:
            self._choose(state, engine, rng)
            self._score[_OVER], self._kept = True, {}
            if not len(self._rows) and iteration * self._chains > RUGGED * self._length:
                self.tuning.escalate()
            if engine.layout.probit.any():
                drop_idle_probits(state, engine.layout, self._prior)
                engine.run(state, self._prior, SETTLE, 3 * BLOCK, rng, new_tally())
        elif iteration + 1 in self._meetings:  # the best is judged anew, or the luckiest figure would win
            mass = self._mass(self._sweep(self._kept["best"], engine, _SEARCH, 2 * BLOCK, rng))
            self._score[_LOST:_ERROR] += max(self._score[_LOG_MASS] - mass, 0.0)
            self._score[_LOG_MASS] = mass
        return Trace._make(part[-1:] for part in trace)

    def _settle(self, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        """Fit one component to the columns as they are, to their logarithms, and to each bent on its own."""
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
        fresh = number <= FRESH_TRIALS * self._length or number % 3 == 0
        base = self._kept[_BASES[rng.integers(len(self._kept) - 1)]]
        copy_state(base if fresh else self._kept["best"], state)
        if fresh:
            place_start(int(rng.integers(4)), state, engine, self._prior, rng)
            conform(state, engine, self._sparse, rng)
            state.hyper[:TABLE_EXCESS] = self._prior.medians[:TABLE_EXCESS]
            self._sweep(state, engine, CHOOSE_VARIABLES, 1, rng)
        else:
            moves = jolt(state, base, engine, self._prior, _SEARCH, rng)
            conform(state, engine, self._sparse, rng)
            self._sweep(state, engine, moves, BLOCK, rng)
        mass, best, close = -np.inf, self._score[_LOG_MASS], self._close
        for _ in range(MOST_BLOCKS):
            trace = self._sweep(state, engine, _SEARCH, BLOCK, rng)
            before, mass = mass, self._mass(trace)
            if mass - before < max(self._least_error, (best - mass) / 4):
                break
        if mass > best:  # judged anew, so that a lucky figure does not bar better states
            mass = self._mass(trace := self._sweep(state, engine, _SEARCH, 2 * BLOCK, rng))
        if mass > best:
            copy_state(state, self._kept["best"])
            self._score[_LOG_MASS] = mass
        if mass > best + close:
            self._score[[_CONFIRMED, _IMPROVED]] = 0, number
        if fresh and mass > best - close:
            self._score[_CONFIRMED] += self._confirms(state)
        return trace

    def _confirms(self, state: State) -> float:
        """How much a fresh start counts that has matched the best state."""
        groups = np.count_nonzero(np.bincount(state.labels) >= smallest_group(len(state.labels)))
        return 1.0 if groups > 1 or not self._budgeted else min(1.0, NARROW / len(state.selected))

    def _choose(self, state: State, engine: Engine, rng: np.random.Generator) -> None:
        """Go on from the best state, unless one component does about as well when given as long to settle."""
        best, sweeps = self._kept["best"], 2 * math.ceil(SETTLING * self._length)
        if self._prior.exactly:
            copy_state(best, state)
            return
        lone = self._prior.log_odds == np.inf
        lone[np.flatnonzero(best.selected)[: 1 - lone.any()]] = True
        rivals = [self._kept.get("bent", best).copy(), best.copy()]
        for rival in rivals:
            rival.labels[:], rival.selected[:], rival.hyper[:TABLE_EXCESS] = (
                1,
                lone,
                self._prior.medians[:TABLE_EXCESS],
            )
        glimpse = max(self._mass(self._sweep(rival, engine, _UNDIVIDED, BLOCK, rng)) for rival in rivals)
        if self._score[_LOG_MASS] - glimpse > OUT_OF_REACH * (100 + len(state.labels)):
            copy_state(best, state)
            return
        masses = []
        for rival, moves in zip([*rivals, best], (_UNDIVIDED, _UNDIVIDED, _SEARCH), strict=True):
            self._sweep(rival, engine, moves, sweeps, rng)
            masses.append(self._mass(self._sweep(rival, engine, moves, sweeps, rng)))
        copy_state(best if masses[-1] > max(masses[:-1]) else rivals[int(masses[1] > masses[0])], state)

    def _sweep(
        self, state: State, engine: Engine, moves: Schedule, sweeps: int, rng: np.random.Generator
    ) -> Trace:
        cost = engine.cost.iteration(state.selected, state.labels.max()) if self._budgeted else engine.visits
        self._score[_WORK] += sweeps * cost
        return engine.run(state, self._sparse, moves, sweeps, rng, new_tally())

    def _mass(self, trace: Trace) -> float:
        return float(np.mean(trace.scalars[:, LOG_MASS] + log_prior(self._sparse, trace)))
