"""One Markov chain: its state, its generator, and where it stands in warm-up."""

import time
from dataclasses import replace

import numpy as np

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.prior import SAMPLED
from dpmvs_dist.model.shape import AMOUNT
from dpmvs_dist.sampler.engine import first_state
from dpmvs_dist.sampler.fitter import THOROUGH, Fitter, drawn_mixture, generator
from dpmvs_dist.sampler.records import (
    WATCHED_ROWS,
    BriefFit,
    ChainSpec,
    ChainState,
    Draws,
    Mixture,
    sampled_rows,
)
from dpmvs_dist.sampler.schedule import scheduled
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import MOVES, new_tally
from dpmvs_dist.sampler.trace import LOG_LIKELIHOOD, N_COMPONENTS, TAIL_DOF, Trace
from dpmvs_dist.sampler.warmup.plan import WarmUp
from dpmvs_dist.sampler.warmup.tuning import Tuning
from dpmvs_dist.threads import one_thread

# Compiled code cannot be interrupted, so one call covers about this many cells × iterations.
_CELLS_PER_CALL = 2_000_000
_LOOK_EVERY = 50  # iterations between two looks at the curves and the schedule


class Chain:
    """A chain whose draws depend only on the table, the specification, its number and its origin."""

    def __init__(
        self,
        table: LatentTable,
        spec: ChainSpec,
        number: int,
        state: ChainState | None = None,
        origin: BriefFit | None = None,
    ) -> None:
        """Without a `state` it starts from `origin`, or else from a brief fit that it makes."""
        fitter = Fitter(table, spec)
        self._spec, self._engine, self._prior = spec, fitter.engine, fitter.prior
        self._watched = sampled_rows(table.n_rows, WATCHED_ROWS)
        # The moves after warm-up; only benchmarks and the study change them.
        self.schedule = scheduled(spec.sampling.moves, table.n_rows)
        self._rng, self._tally = generator(spec.seed, number), new_tally()
        self.iteration, self.seconds = 0, 0.0
        if state is not None:
            self._state = State.named(state)
            self._tally[: len(state["tally"])] = state["tally"]
            self.iteration, self.seconds = int(state["iteration"][0]), float(state["seconds"][0])
            _restore_generator(self._rng, state["generator"])
        elif origin is not None or spec.sampling.warmup == "fits":
            self._state = fitter.on_all_rows(
                origin or fitter.fit(THOROUGH[number % len(THOROUGH)]), self._rng
            )
        else:
            self._state = first_state(table, self._prior, self._rng)
        # For each shaped column, how often each set of terms, as bits, was present after warm-up.
        unseen = np.zeros((len(table.shaped), 2 ** self._state.shapes.shape[1]), dtype=np.int64)
        self._shapes_seen = np.array((state or {}).get("shapes_seen", unseen))
        self._warmup = (
            Tuning(spec.warmup, self._prior, state)
            if spec.sampling.warmup == "fits"
            else WarmUp(spec.warmup, self._prior, self._state, state)
        )

    def advance(self, iterations: int) -> Draws:
        """Make more iterations, and return those that thinning keeps."""
        started, end = time.perf_counter(), self.iteration + iterations
        most = max(1, _CELLS_PER_CALL // (self._state.latent.size + self._engine.classes.places.size))
        parts: list[Draws] = []
        with one_thread():
            while not parts or self.iteration < end:
                trace = self._run(min(most, end - self.iteration))
                parts.append(self._keep(trace))
                self.iteration += len(trace.scalars)
        draws = Draws.join(parts)
        self.seconds += time.perf_counter() - started
        return draws

    def _run(self, most: int) -> Trace:
        if most and self.iteration < self._spec.warmup:
            return self._warmup.run(self.iteration, most, self._state, self._engine, self._rng)
        due, schedule = _LOOK_EVERY - self.iteration % _LOOK_EVERY, self.schedule
        if isinstance(self._warmup, Tuning) and schedule.splits:
            schedule = schedule._replace(
                annealed=self._warmup.annealed(self.iteration - self.iteration % _LOOK_EVERY)
            )
        trace = self._engine.run(self._state, self._prior, schedule, min(most, due), self._rng, self._tally)
        if due <= most and len(self._state.shapes):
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
        if thin == 1:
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
        return drawn_mixture(self._state, self._engine, self._prior, self._rng)

    def reseed(self, *entropy: int) -> None:
        """Give a copy of a chain a random stream of its own."""
        self._rng = generator(*entropy)


def acceptance(state: ChainState) -> dict[str, float]:
    """The share of proposals accepted after warm-up, for each move that was tried."""
    return {
        move: float(taken / tried)
        for move, (tried, taken) in zip(MOVES, state["tally"], strict=False)
        if tried
    }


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
