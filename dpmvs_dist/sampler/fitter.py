"""Brief fits: each searches some of the rows for a good mode, and then places them all."""

import time
from dataclasses import replace

import numpy as np

from dpmvs_dist.arrays import Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.prior import Prior, make_prior
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.sampler.drawn_parameters import read_mixture, with_shapes_and_classes
from dpmvs_dist.sampler.engine import Engine, first_state
from dpmvs_dist.sampler.records import BriefFit, ChainSpec, Mixture
from dpmvs_dist.sampler.schedule import LONG_ROWS, NO_MOVES
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import new_tally
from dpmvs_dist.sampler.trace import LOG_MASS
from dpmvs_dist.sampler.warmup.finite import conform, smallest_component
from dpmvs_dist.sampler.warmup.sample_of_rows import extend
from dpmvs_dist.sampler.warmup.search import SEARCH, Search
from dpmvs_dist.sampler.warmup.stages import log_prior
from dpmvs_dist.threads import one_thread

# Where the model is wrong, fewer rows give fewer and better groups. Weak or small groups need more.
SHARE, MOST_ROWS, MOST_THOROUGH_ROWS = 0.8, 300, 1000
THOROUGH = range(4, 8)  # the fits that search more rows, for the chains to start from
SEARCH_WORK = 0.2
FILLS, SWEEPS, FEWEST_SWEEPS, SWEEPS_WORK = 3, 20, 4, 0.15  # on all rows; the later half are kept
_FILL = NO_MOVES._replace(cells=True, incomplete=True, tails=True)
_STREAM = 7  # keeps the fits' random numbers apart from the chains'


def generator(seed: int, *key: int) -> np.random.Generator:
    # SFC64 is the quickest of NumPy's generators, and its whole state is four words.
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def drawn_mixture(state: State, engine: Engine, prior: Prior, rng: np.random.Generator) -> Mixture:
    with one_thread():
        engine.run(state, prior, NO_MOVES._replace(parameters=True), 1, rng, new_tally())
    assert engine.work is not None
    mixture = read_mixture(prior, state, engine.layout, engine.work)
    return with_shapes_and_classes(mixture, state, engine.shaping, engine.classes)


class Fitter:
    """A table's engine and prior. A fit depends only on those, the seed and its number."""

    def __init__(self, table: LatentTable, spec: ChainSpec) -> None:
        load_kernels()
        self._table, self._seed, self.engine = table, spec.seed, Engine(table)
        smallest = smallest_component(table.n_rows, spec.model.exactly or 0)
        self.prior = make_prior(
            spec.model, table.starts, spec.inclusion, self.engine.grouping_powers(), smallest
        )

    def fit(self, number: int, rows: Ints | None = None) -> BriefFit:
        """It searches `rows`, or else rows of its own choosing."""
        began, rng, n_rows = time.perf_counter(), generator(self._seed, _STREAM, number), self._table.n_rows
        if rows is None:
            more = number in THOROUGH or n_rows > LONG_ROWS  # a long table's group of 1% needs them too
            size = MOST_THOROUGH_ROWS if more else min(round(SHARE * n_rows), MOST_ROWS)
            rows = np.sort(rng.permutation(n_rows)[: max(size, 4 * self.prior.exactly, 3)])
        with one_thread():
            state, part = first_state(self._table, self.prior, rng), self.engine.of_rows(rows)
            search = Search(part, self.prior, rng)
            found = search.run(state.of_rows(rows), SEARCH_WORK, number in THOROUGH)
            self._extend(found, rows, state, rng)
            each = self.engine.cost.iteration(state.selected, state.labels.max())
            sweeps = int(np.clip(SWEEPS_WORK / self.engine.cost.usual, FEWEST_SWEEPS, SWEEPS))
            trace = self.engine.run(state, self.prior, SEARCH, sweeps, rng, new_tally())
        mixture = drawn_mixture(state, self.engine, self.prior, rng)
        kept = slice(sweeps // 2, None)
        return BriefFit(
            rows,
            found._asdict(),
            trace.selected[kept],
            trace.labels[kept].astype(np.int16),
            replace(mixture, latent=np.zeros((0, 0)), labels=mixture.labels.astype(np.int16)),
            mass=float(np.mean((trace.scalars[:, LOG_MASS] + log_prior(self.prior, trace))[kept])),
            work=search.spent + (FILLS + sweeps) * each,
            seconds=time.perf_counter() - began,
        )

    def on_all_rows(self, fit: BriefFit, rng: np.random.Generator) -> State:
        """A state in the fit's mode, for a chain to start from."""
        state = first_state(self._table, self.prior, rng)
        with one_thread():
            self._extend(State.named(fit.state), fit.rows, state, rng)
        return state

    def _extend(self, found: State, rows: Ints, state: State, rng: np.random.Generator) -> None:
        extend(found, rows, state, self.engine)
        conform(state, self.engine, self.prior, rng)
        self.engine.run(state, self.prior, _FILL, FILLS, rng, new_tally())
