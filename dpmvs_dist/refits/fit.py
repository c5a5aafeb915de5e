"""One refit, as a worker runs it: a few brief fits of its own rows, and their consensus."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.followup.description.classification import relative_entropy
from dpmvs_dist.inference.plan import FIRST_FITS
from dpmvs_dist.likelihood.latent_class import maximum_likelihood
from dpmvs_dist.posterior.prediction.component_probabilities import Rectangles, log_joints
from dpmvs_dist.posterior.prediction.interval_probabilities import stratified_uniforms
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, draw_mixtures, reduction_of, sampled
from dpmvs_dist.posterior.prediction.user_columns import in_user_columns
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.refits import splits
from dpmvs_dist.refits.plan import Refit
from dpmvs_dist.refits.sampling import viewed
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.fitter import THOROUGH, Fitter
from dpmvs_dist.sampler.records import BriefFit, Mixture
from dpmvs_dist.scores.reduction import Reduction

# Which brief fits each part makes. Other settings get those that a run begins with.
FITS = {"numbers": THOROUGH[:2], "subsamples": THOROUGH[:1], "settings": range(FIRST_FITS)}
CHAIN_DRAWS = 50  # that are kept of a fit that runs on as a chain
MOST_SCORED = 1000  # rows of a fold
SCORINGS = 2000  # rows × draws of a fold: the more rows, the less the draws differ
DRAWS, FOLD_DRAWS, SPACING, PARTICLES = 40, 10, 5, 16

Figures = dict[str, Any]


def run_refit(dataset: Dataset, refit: Refit) -> Figures:
    """The figures that are stored of it."""
    load_kernels()  # compiling is no part of a refit's time
    began = time.process_time()
    with threadpool_limits(1):
        work = _scored if refit.fold else _enumerated if refit.part == "numbers" else _grouped
        figures = work(dataset, refit)
    return {**figures, "seconds": time.process_time() - began}


class _Rows:
    """A refit's rows as the sampler sees them. Any scores or screening are found from them alone."""

    def __init__(self, dataset: Dataset, rows: splits.Rows, refit: Refit) -> None:
        self.reduction, settings = viewed(splits.of_rows(dataset, rows), refit.settings, refit.screened)
        self.settings = settings.resolved(seen := self.reduction.sampled)
        self._target = self.settings.latent(seen), self.settings.chain_spec(seen)
        self._fitter = Fitter(*self._target)

    def chain(self, number: int) -> Chain:
        return Chain(*self._target, number, origin=self._fitter.fit(number))

    def fit(self, number: int) -> BriefFit:
        """Under --iterations its draws are those of a chain that starts from it."""
        fit = self._fitter.fit(number)
        if self.settings.iterations is None:
            return fit
        draws = Chain(*self._target, number, origin=fit).advance(self.settings.iterations)
        kept = draws[~draws.warmup]
        kept = kept[spaced(len(kept), CHAIN_DRAWS)]
        return replace(fit, gamma=kept.gamma, phi=kept.phi)


def _grouped(dataset: Dataset, refit: Refit) -> Figures:
    rows = np.arange(dataset.n_rows)
    if refit.subsample:
        rows = splits.subsample(dataset, refit.split_seed, refit.subsample, refit.psu)
    own = _Rows(dataset, rows, refit)
    fits, reduction = list(map(own.fit, FITS[refit.part])), own.reduction
    found = summarise(
        InMemory([[]]), reduction.sampled, own.settings, fits=fits, iterations=0, read=reduction.dataset
    )
    found, labels = in_user_columns(found, reduction, own.settings), np.zeros(dataset.n_rows, np.int16)
    labels[rows] = found.labels
    return {
        "groups": found.n_clusters,
        "labels": labels,
        "selected": found.selected,
        "n_distinct": found.summary.n_distinct,
        "entropy": relative_entropy(found.estimate.probabilities),
        "groups_agree": found.summary.groups_agree if len(fits) > 1 else None,
    }


def _enumerated(dataset: Dataset, refit: Refit) -> Figures:
    """Latent classes by maximum likelihood. Unless all variables are items, the groups are the model's."""
    adjusted = Reduction.of_table(dataset).adjusted
    table, count = adjusted.values(), refit.settings.exactly or 1
    items = [column.name for column in adjusted.variables if column.levels]
    codes = adjusted.codes()[:, table.columns.isin(items)]
    table = table.assign(**dict(zip(items, np.where(codes < 0, np.nan, codes).T, strict=True)))
    best = maximum_likelihood(table, items, count, refit.settings.seed or 0)
    figures = {} if best is None else {"log_likelihood": best.log_likelihood, "parameters": best.parameters}
    if best is None or not dataset.is_items:
        return figures | _grouped(dataset, refit)
    return figures | {
        "groups": count,
        "labels": best.probabilities.argmax(axis=1) + 1,
        "selected": items,
        "entropy": relative_entropy(best.probabilities),
        "groups_agree": best.repeated,
    }


def _scored(dataset: Dataset, refit: Refit) -> Figures:
    """The search too is made without the fold, so the score is of the whole method."""
    assert refit.fold is not None
    seen, out = splits.fold(dataset, refit.split_seed, refit.fold, refit.psu)
    if not len(out := out[:MOST_SCORED]):
        return {"scores": np.zeros(0)}
    own = _Rows(dataset, seen, refit)
    chain, mixtures = own.chain(THOROUGH[0]), []
    chain.advance(own.settings.iterations or 0)
    for _ in range(min(FOLD_DRAWS, SCORINGS // len(out))):
        chain.advance(SPACING)
        mixtures.append(chain.mixture())
    table = own.settings.latent(own.reduction.of(splits.of_rows(dataset, out)), own.reduction.sampled)
    if not np.isfinite(scores := _log_mean_densities(mixtures, table, refit.split_seed)).all():
        raise FloatingPointError("a row that was left out has no finite score")
    unit = np.unique(splits.units(dataset, refit.psu)[out], return_inverse=True)[1]
    return {"scores": np.bincount(unit, scores)}


def log_densities(run: FittedRun, new: Dataset) -> Floats:
    """Each row's log posterior predictive density, up to a constant that is the same for every number."""
    table = run.settings.latent(reduction_of(run).of(new), sampled(run))
    return _log_mean_densities(draw_mixtures(run, DRAWS, SPACING), table, run.settings.seed)


def _log_mean_densities(mixtures: Iterable[Mixture], table: LatentTable, seed: int | None) -> Floats:
    cells, rng = Rectangles.of(table), np.random.default_rng(seed)
    joints = [
        log_joints(mixture, cells, stratified_uniforms(rng, table.lower.shape[1] + 1, PARTICLES))
        for mixture in mixtures
    ]
    return logsumexp(np.hstack(joints), axis=1) - np.log(len(joints))
