"""The warm-up of a chain that starts from a brief fit: it tunes the step lengths, and how often to anneal.

Annealed splits and merges pay only where the posterior is rugged, so only a chain that is still running after
long makes them. What they cost depends on how many pass their first tests, so that share sets their number.
Where many pass, the components are loose, and the scan alone changes them often enough.
"""

import numpy as np

from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.records import ChainState
from dpmvs_dist.sampler.schedule import LIGHT, LONG_ROWS
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import ANNEALED_MERGE, ANNEALED_SPLIT, new_tally
from dpmvs_dist.sampler.trace import Trace
from dpmvs_dist.sampler.warmup.stages import TUNE

MOST_PROPOSED, MOST_ANNEALED = 2.0, 0.5  # in an iteration
LOOSE = 0.3  # the share that passes
TRIED = 100  # the last iterations of warm-up, which count that share
ANNEALS_AFTER = 10_000  # iterations
_SAVED = "annealing"


class Tuning:
    def __init__(self, length: int, prior: Prior, saved: ChainState | None) -> None:
        self._length, self._prior = length, prior
        self._counts = np.array((saved or {}).get(_SAVED, [0, 0]))  # proposed, and annealed

    def save(self, iteration: int) -> ChainState:
        return {_SAVED: self._counts.copy()}

    def annealed(self, iteration: int) -> float:
        """How many to propose in an iteration after warm-up."""
        proposed, annealed = self._counts.tolist()
        if iteration < ANNEALS_AFTER or annealed >= LOOSE * proposed:
            return 0.0
        return min(MOST_PROPOSED, MOST_ANNEALED * proposed / max(annealed, 1))

    def run(self, iteration: int, most: int, state: State, engine: Engine, rng: np.random.Generator) -> Trace:
        """Make up to `most` iterations after `iteration`."""
        left, tally = self._length - iteration, new_tally()
        trying = left <= TRIED and len(state.labels) <= LONG_ROWS
        count = min(most, left if left <= TRIED else left - TRIED)
        schedule = LIGHT._replace(tuning=TUNE.tuning, annealed=float(trying))
        trace = engine.run(state, self._prior, schedule, count, rng, tally)
        self._counts += trying * count, tally[[ANNEALED_SPLIT, ANNEALED_MERGE], 0].sum()
        return trace
