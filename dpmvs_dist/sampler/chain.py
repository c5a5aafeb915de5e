"""One Markov chain: its state, its generator, and where it stands in warm-up."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dpmvs_dist.arrays import Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.prior import NO_SURPLUS, SAMPLED, make_prior
from dpmvs_dist.model.shape import AMOUNT
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.sampler.drawn_parameters import read_mixture, with_shapes_and_classes
from dpmvs_dist.sampler.engine import Engine, first_state, one_thread
from dpmvs_dist.sampler.records import WATCHED_ROWS, ChainSpec, ChainState, Draws, Mixture, sampled_rows
from dpmvs_dist.sampler.schedule import NO_MOVES, scheduled
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import MOVES, new_tally
from dpmvs_dist.sampler.teams import confer, meetings
from dpmvs_dist.sampler.trace import LOG_LIKELIHOOD, N_COMPONENTS, TAIL_DOF, Trace
from dpmvs_dist.sampler.warmup.finite import smallest_component
from dpmvs_dist.sampler.warmup.plan import WarmUp
from dpmvs_dist.sampler.warmup.search import Search

# Compiled code cannot be interrupted, so one call covers about this many cells × iterations.
_CELLS_PER_CALL = 2_000_000
_LOOK_EVERY = 50  # iterations between two looks at the curves


class Chain:
    """A chain whose draws depend only on the table, the specification and its number."""

    def __init__(
        self, table: LatentTable, spec: ChainSpec, number: int, state: ChainState | None = None
    ) -> None:
        load_kernels()
        self._table, self._spec, self._number, self._engine = table, spec, number, Engine(table)
        self._watched = sampled_rows(table.n_rows, WATCHED_ROWS)
        # The moves after warm-up; only benchmarks and the study change them.
        self.schedule = scheduled(spec.sampling.moves, table.n_rows)
        smallest = smallest_component(table.n_rows, spec.model.exactly or 0)
        self._prior = make_prior(
            spec.model, table.starts, spec.inclusion, self._engine.capacities(), smallest
        )
        self._rng = _generator(np.random.SeedSequence(spec.seed, spawn_key=(number,)))
        if state is None:
            self._state = first_state(table, self._prior, self._rng)
            self._tally = new_tally()
            self.iteration, self.seconds = 0, 0.0
        else:
            self._state = State.named(state)
            self._tally = new_tally()
            self._tally[: len(state["tally"])] = state["tally"]
            self.iteration, self.seconds = int(state["iteration"][0]), float(state["seconds"][0])
            _restore_generator(self._rng, state["generator"])
        # For each shaped column, how often each set of terms, as bits, was present after warm-up.
        unseen = np.zeros((len(table.shaped), 2 ** self._state.shapes.shape[1]), dtype=np.int64)
        self._shapes_seen = np.array((state or {}).get("shapes_seen", unseen))
        self._warmup = (
            Search(spec, number, self._prior, self._engine, state)
            if spec.sampling.warmup == "teams"
            else WarmUp(spec.warmup, self._prior, self._state, state)
        )
        self._rehearsal: list[Chain] = []

    def advance(self, iterations: int, news: ChainState | None = None) -> Draws:
        """Make more iterations, and return those that thinning keeps.

        `news` is that of the meeting at which the chain waits. It changes no draw: a chain that is not told
        finds it out, by repeating the other chains' searches.
        """
        started, end = time.perf_counter(), self.iteration + iterations
        most = max(1, _CELLS_PER_CALL // (self._state.latent.size + self._engine.classes.places.size))
        parts: list[Draws] = []
        with one_thread():
            while not parts or self.iteration < end:
                if iterations and self.waiting and isinstance(self._warmup, Search):
                    self._warmup.hear(self.iteration, (None if parts else news) or self._overhear())
                trace = self._run(min(most, end - self.iteration))
                parts.append(self._keep(trace))
                self.iteration += len(trace.scalars)
        draws = Draws.join(parts)
        self.seconds += time.perf_counter() - started
        return draws

    @property
    def waiting(self) -> bool:
        """Whether it stands at a meeting of the teams."""
        return isinstance(self._warmup, Search) and self._warmup.waits(self.iteration)

    @property
    def search_ends(self) -> int:
        """About the latest iteration at which the teams' search will end; 0 if it has none."""
        return self._warmup.latest_end(self.iteration) if isinstance(self._warmup, Search) else 0

    def offer(self) -> ChainState:
        assert isinstance(self._warmup, Search)
        return self._warmup.offer()

    def _overhear(self) -> ChainState:
        if self._spec.chains == 1 or self._number >= self._spec.chains:
            return confer([self.offer()])
        others = self._rehearsal or [Chain(self._table, self._spec, k) for k in range(self._spec.chains)]
        self._rehearsal = others
        advance_together(others, self.iteration - others[0].iteration)
        # They have stopped searching only if this chain's state was stored by a release with other rules.
        return confer([chain.offer() if chain.waiting else self.offer() for chain in others])

    def _run(self, most: int) -> Trace:
        if most and self.iteration < self._spec.warmup:
            return self._warmup.run(self.iteration, most, self._state, self._engine, self._rng)
        self._rehearsal = []
        due = _LOOK_EVERY - self.iteration % _LOOK_EVERY if len(self._state.shapes) else np.inf
        schedule = self.schedule
        if isinstance(self._warmup, Search) and schedule.splits:
            schedule = schedule._replace(annealed=self._warmup.tuning.annealed)
        trace = self._engine.run(
            self._state, self._prior, schedule, int(min(most, due)), self._rng, self._tally
        )
        if due <= most:
            present = self._state.shapes[:, :, AMOUNT] > 0
            self._shapes_seen[np.arange(len(present)), present @ 2 ** np.arange(present.shape[1])] += 1
        return trace

    def _keep(self, trace: Trace) -> Draws:
        values, thin = trace.scalars, self._spec.thin
        iteration = self.iteration + 1 + np.arange(len(values))
        scalars = {
            "n_clusters": values[:, N_COMPONENTS].astype(np.int64),
            "n_selected": trace.selected.sum(axis=1),
            "log_likelihood": values[:, LOG_LIKELIHOOD],
        } | {name: values[:, place] for name, place in SAMPLED[self._spec.model.component_prior].items()}
        if len(self._state.tails):
            scalars["tail_dof"] = values[:, TAIL_DOF]
        every = Draws(iteration, iteration <= self._spec.warmup, scalars, trace.selected, trace.labels)
        kept = every[-(self.iteration + 1) % thin :: thin]
        small = np.int16 if trace.labels.shape[1] < 2**15 else np.int32
        if thin == 1 or not self._spec.watched:
            return replace(kept, phi=kept.phi.astype(small))
        every = replace(every, phi=trace.labels[:, self._watched].astype(small))
        return replace(kept, phi=kept.phi.astype(small), every=every)

    def state(self) -> ChainState:
        """A copy of all that the chain needs to go on."""
        arrays = {name: array.copy() for name, array in self._state._asdict().items()}
        return (
            arrays
            | self._warmup.save(self.iteration)
            | {
                "shapes_seen": self._shapes_seen.copy(),
                "tally": self._tally.copy(),
                "iteration": np.array([self.iteration]),
                "seconds": np.array([self.seconds]),
                "generator": _save_generator(self._rng),
            }
        )

    def mixture(self) -> Mixture:
        """Draw the component parameters for the present state. This changes the chain's later draws."""
        with one_thread():
            self._engine.run(
                self._state, self._prior, NO_MOVES._replace(parameters=True), 1, self._rng, self._tally
            )
        assert self._engine.work is not None
        mixture = read_mixture(self._prior, self._state, self._engine.layout, self._engine.work)
        return with_shapes_and_classes(mixture, self._state, self._engine.shaping, self._engine.classes)

    def keep_rows(self, rows: Ints) -> None:
        """Make a copy of a chain that is past its warm-up go on without the other rows."""
        whole = self._engine
        self._state, self._engine = self._state.of_rows(rows), whole.of_rows(rows)
        if self._prior.surplus != NO_SURPLUS:  # fitting the scatter anew would cost more than the draws
            self._engine.expected = whole.expected * (len(rows) / len(whole.cells.missing))
        self._watched = sampled_rows(len(rows), WATCHED_ROWS)

    def reseed(self, *entropy: int) -> None:
        """Give a copy of a chain a random stream of its own."""
        self._rng = _generator(np.random.SeedSequence(entropy))


def advance_together(chains: Sequence[Chain], iterations: int) -> list[Draws]:
    """Advance all of a run's chains in this process, which spares each from repeating the others' search."""
    start, parts = chains[0].iteration, []
    stops = [stop for stop in meetings(chains[0]._spec) if start < stop < start + iterations]
    for stop in (*stops, start + iterations):
        news = confer([chain.offer() for chain in chains]) if chains[0].waiting else None
        parts.append([chain.advance(stop - chain.iteration, news) for chain in chains])
    return [Draws.join(own) for own in zip(*parts, strict=True)]


def acceptance(state: ChainState) -> dict[str, float]:
    """The share of proposals accepted after warm-up, for each move that was tried."""
    return {
        move: float(taken / tried)
        for move, (tried, taken) in zip(MOVES, state["tally"], strict=False)
        if tried
    }


def _generator(seed: np.random.SeedSequence) -> np.random.Generator:
    # SFC64 is the quickest of NumPy's generators, and its whole state is four words.
    return np.random.Generator(np.random.SFC64(seed))


def _save_generator(rng: np.random.Generator) -> np.ndarray:
    saved = rng.bit_generator.state
    spare = np.array([saved["has_uint32"], saved["uinteger"]], dtype=np.uint64)
    return np.concatenate([saved["state"]["state"], spare])


def _restore_generator(rng: np.random.Generator, saved: np.ndarray) -> None:
    rng.bit_generator.state = {
        "bit_generator": "SFC64",
        "state": {"state": np.array(saved[:4], dtype=np.uint64)},
        "has_uint32": int(saved[4]),
        "uinteger": int(saved[5]),
    }
