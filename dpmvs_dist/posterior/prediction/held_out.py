"""How well some of a run's chains predict rows that they do not see."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from dpmvs_dist.posterior.prediction.cluster_chances import Cells, log_joints
from dpmvs_dist.posterior.prediction.interval_chances import Floats, stratified_uniforms
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, draw_mixtures
from dpmvs_dist.posterior.thinning import SAMPLE_SEED

FOLDS, MOST_ROWS = 5, 1000
DRAWS, SPACING, PARTICLES = 10, 4, 32


def held_out_scores(run: FittedRun, chains: Sequence[int]) -> Floats:
    """The log predictive density of each of a fixed sample of rows, up to a constant of its own.

    A copy of a chain goes on without a fifth of the rows, and predicts those. It keeps to its answer, which
    was found with all the rows in view, so this compares answers and does not validate the search.
    """
    n_rows, scores = run.dataset.n_rows, []
    table, rng = run.settings.latent(run.dataset, run.dataset), np.random.default_rng(SAMPLE_SEED)
    sample = rng.permutation(n_rows)[:MOST_ROWS]
    for fold, rows in enumerate(np.array_split(sample, -(-FOLDS * len(sample) // max(n_rows, FOLDS)))):
        cells, seen = Cells.of(table.of_rows(rows)), np.setdiff1d(np.arange(n_rows), rows)
        joints = [
            log_joints(mixture, cells, stratified_uniforms(rng, table.lower.shape[1] + 1, PARTICLES))
            for mixture in draw_mixtures(run, DRAWS, SPACING, [chains[fold % len(chains)]], seen)
        ]
        scores.append(logsumexp(np.hstack(joints), axis=1) - np.log(DRAWS))
    return np.concatenate(scores)
