"""One refit, as a worker runs it."""

import time
from typing import Any

import numpy as np
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.followup.analysis import follow
from dpmvs_dist.followup.description.classification import relative_entropy
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.posterior.prediction.component_probabilities import Rectangles, log_joints
from dpmvs_dist.posterior.prediction.interval_probabilities import stratified_uniforms
from dpmvs_dist.posterior.prediction.model_draws import draw_mixtures
from dpmvs_dist.refits import splits
from dpmvs_dist.refits.plan import Refit
from dpmvs_dist.refits.sampling import Sampled, sample, viewed
from dpmvs_dist.sampler.build import load_kernels

MOST_SCORED = 1000  # rows of a fold
DRAWS, SPACING, PARTICLES = 40, 5, 32


def run_refit(dataset: Dataset, refit: Refit) -> dict[str, Any]:
    """The figures that are stored of it."""
    load_kernels()  # compiling is no part of a refit's time
    began = time.process_time()
    with threadpool_limits(1):
        figures = _scored(dataset, refit) if refit.fold else _grouped(dataset, refit)
    return {**figures, "seconds": time.process_time() - began}


def _sampled(dataset: Dataset, rows: splits.Rows, refit: Refit) -> Sampled:
    return sample(*viewed(splits.of_rows(dataset, rows), refit.settings, refit.screened))


def _grouped(dataset: Dataset, refit: Refit) -> dict[str, Any]:
    rows = np.arange(dataset.n_rows)
    if refit.subsample:
        rows = splits.subsample(dataset, refit.split_seed, refit.subsample)
    run = _sampled(dataset, rows, refit)
    posterior = run.posterior()
    if refit.clusters:
        posterior = follow(run, posterior, Questions(clusters=refit.clusters))
    labels, summary = np.zeros(dataset.n_rows, np.int16), posterior.summary
    labels[rows] = posterior.labels
    return {
        "groups": posterior.n_clusters,
        "labels": labels,
        "selected": posterior.selected,
        "n_distinct": summary["n_distinct"],
        "entropy": relative_entropy(posterior.estimate.probabilities),
        "groups_agree": summary["groups_agree"] or refit.settings.exactly == 1,
    }


def _scored(dataset: Dataset, refit: Refit) -> dict[str, Any]:
    """The search too is made without the fold, so the score is of the whole method."""
    assert refit.fold is not None
    seen, out = splits.fold(dataset, refit.split_seed, refit.fold)
    run, out = _sampled(dataset, seen, refit), out[:MOST_SCORED]
    scores = _log_densities(run, splits.of_rows(dataset, out)) if len(out) else np.zeros(0)
    if not np.isfinite(scores).all():
        raise FloatingPointError("a row that was left out has no finite score")
    unit = np.unique(splits.units(dataset)[out], return_inverse=True)[1]
    return {"scores": np.bincount(unit, scores)}


def _log_densities(run: Sampled, new: Dataset) -> Floats:
    """Each row's log posterior predictive density, up to a constant that is the same for every number."""
    table = run.settings.latent(run.lens.of(new), run.lens.sampled)
    cells, rng = Rectangles.of(table), np.random.default_rng(run.settings.seed)
    joints = [
        log_joints(mixture, cells, stratified_uniforms(rng, table.lower.shape[1] + 1, PARTICLES))
        for mixture in draw_mixtures(run, DRAWS, SPACING)
    ]
    return logsumexp(np.hstack(joints), axis=1) - np.log(DRAWS)
