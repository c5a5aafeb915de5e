"""How well some of a run's chains predict rows that they do not see, within a fixed amount of work."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.prediction.component_probabilities import Rectangles, log_joints
from dpmvs_dist.posterior.prediction.interval_probabilities import stratified_uniforms
from dpmvs_dist.posterior.prediction.model_draws import COPY_STREAM, FittedRun, sampled
from dpmvs_dist.posterior.thinning import SAMPLE_SEED
from dpmvs_dist.sampler.records import Mixture
from dpmvs_dist.sampler.work import Work

if TYPE_CHECKING:
    from dpmvs_dist.sampler.chain import Chain

FOLDS, MOST_ROWS, FEWEST_ROWS, PARTICLES = 5, 1000, 200, 8
WORK = 1.5  # for one answer, in the units of `Work`
# The work of one row's density in one component: in any case, for each cell in a range, and for each pair.
ROW_WORK = (1e-5, 3e-6, 6e-8)


@dataclass(frozen=True)
class _Effort:
    forgetting: int  # iterations without the rows before the first draw
    draws: int
    spacing: int


EFFORTS = (_Effort(20, 8, 2), _Effort(10, 4, 2), _Effort(4, 2, 1))


class HeldOut:
    """Gives some chains' log predictive density of a fixed sample of rows, each up to a constant of its own.

    A copy of a chain goes on without a fifth of the rows, and predicts those. It keeps to its answer, which
    was found with all the rows in view, so this compares answers and does not validate the search.
    """

    def __init__(self, run: FittedRun) -> None:
        self._run = run

    def __call__(self, chains: Sequence[int]) -> Floats:
        from dpmvs_dist.sampler.chain import Chain  # loads Numba, which summaries do without

        run, (table, new, effort, folds) = self._run, self._prepared
        spec, rng, scores = run.settings.chain_spec(sampled(run)), np.random.default_rng(SAMPLE_SEED), []
        whole = [Chain(table, spec, number, run.state(number)) for number in chains[: len(folds)]]
        for fold, rows in enumerate(folds):
            chain, cells = copy(whole[fold % len(whole)]), Rectangles.of(new.of_rows(rows))
            chain.keep_rows(np.setdiff1d(np.arange(table.n_rows), rows))  # which gives it a state of its own
            chain.reseed(spec.seed, fold, COPY_STREAM)
            joints = [
                log_joints(mixture, cells, stratified_uniforms(rng, table.lower.shape[1] + 1, PARTICLES))
                for mixture in _mixtures(chain, effort)
            ]
            scores.append(logsumexp(np.hstack(joints), axis=1) - np.log(effort.draws))
        return np.concatenate(scores)

    @cached_property
    def _prepared(self) -> tuple[LatentTable, LatentTable, _Effort, list[Ints]]:
        """The table as fitted and as predicted, and the plan."""
        settings, dataset = self._run.settings, sampled(self._run)
        table, new = settings.latent(dataset), settings.latent(dataset, dataset).rounded_as_exact()
        sample = np.random.default_rng(SAMPLE_SEED).permutation(table.n_rows)[:MOST_ROWS]
        return table, new, *_plan(self._run, new, sample)


def _plan(run: FittedRun, table: LatentTable, sample: Ints) -> tuple[_Effort, list[Ints]]:
    """The greatest effort that scores the whole sample, or else the least on a part. Answers share it."""
    states = [run.state(chain) for chain in range(run.settings.chains)]
    components = max(len(np.unique(state["labels"])) for state in states)
    inclusion = np.mean([state["selected"] for state in states], axis=0)
    iteration = replace(Work.of(table), latent_cells=0).iteration(inclusion, components)
    ranges = (table.lower[sample] < table.upper[sample]).sum(axis=1)
    row = (components + 1) * np.polyval(ROW_WORK[::-1], ranges).mean()
    folds = np.array_split(sample, -(-FOLDS * len(sample) // max(table.n_rows, FOLDS)))
    for effort in EFFORTS:
        sweeps = len(folds) * (effort.forgetting + effort.draws * effort.spacing)
        if (work := sweeps * iteration + len(sample) * effort.draws * row) <= WORK:
            return effort, folds
    scored = sample[: max(FEWEST_ROWS, int(len(sample) * WORK / work))]
    return EFFORTS[-1], np.array_split(scored, -(-FOLDS * len(scored) // max(table.n_rows, FOLDS)))


def _mixtures(chain: "Chain", effort: _Effort) -> Iterator[Mixture]:
    """Draws from a chain that keeps its variables, curves and latent cells."""
    chain.schedule = chain.schedule._replace(
        splits=0, joint_splits=0, trades=0, flips=False, swaps=0, bridges=0.0, shapes=0, cells=False
    )
    chain.advance(effort.forgetting)
    for _ in range(effort.draws):
        chain.advance(effort.spacing)
        yield chain.mixture()
