"""The last stage of the default warm-up: it tunes the step lengths, and how often to anneal.

Annealed splits and merges pay only where the posterior is rugged, which shows in a long search. What they
cost depends on how many pass their first tests, so that share sets their number. Where many pass, the
components are loose, and the scan alone changes them often enough.
"""

import numpy as np

from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.records import ChainState
from dpmvs_dist.sampler.schedule import LIGHT
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import ANNEALED_MERGE, ANNEALED_SPLIT, new_tally
from dpmvs_dist.sampler.trace import Trace
from dpmvs_dist.sampler.warmup.stages import TUNE

MOST_PROPOSED, MOST_UNBUDGETED, MOST_ANNEALED = 2.0, 10.0, 0.5  # in an iteration
LOOSE = 0.3  # the share that passes
_SAVED = "annealing"


class Tuning:
    def __init__(self, prior: Prior, saved: ChainState, budgeted: bool) -> None:
        self._prior, self._most = prior, MOST_PROPOSED if budgeted else MOST_UNBUDGETED
        self._counts = np.array(saved.get(_SAVED, [0, 0]))  # proposed and annealed; both 0 unless escalated

    def save(self) -> ChainState:
        return {_SAVED: self._counts.copy()} if self._counts.any() else {}

    def escalate(self) -> None:
        self._counts[:] = 1

    @property
    def annealed(self) -> float:
        """How many to propose in each iteration after warm-up."""
        proposed, annealed = self._counts.tolist()
        if annealed >= LOOSE * proposed:
            return 0.0
        return min(self._most, MOST_ANNEALED * proposed / annealed)

    def run(self, state: State, engine: Engine, iterations: int, rng: np.random.Generator) -> Trace:
        tally, trying = new_tally(), bool(self._counts.any())
        schedule = LIGHT._replace(tuning=TUNE.tuning, annealed=float(trying))
        trace = engine.run(state, self._prior, schedule, iterations, rng, tally)
        self._counts += trying * iterations, tally[[ANNEALED_SPLIT, ANNEALED_MERGE], 0].sum()
        return trace
