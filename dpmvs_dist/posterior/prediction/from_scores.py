"""Prediction and imputation where the mixture lies on scores, which a row's cells measure with error."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.special import log_softmax

from dpmvs_dist.arrays import Floats
from dpmvs_dist.posterior.prediction.component_probabilities import log_kernel
from dpmvs_dist.sampler.records import Mixture
from dpmvs_dist.scores.factors import Evidence
from dpmvs_dist.scores.ranges import Ranges
from dpmvs_dist.scores.reduction import Scores
from dpmvs_dist.scores.scoring import Measured


def component_normals(mixture: Mixture) -> tuple[Floats, Floats]:
    """The mean and covariance of all the scores in each component, and last in a new one.

    A score's curve is taken as straight within one standard deviation of the component's mean.
    """
    d = len(mixture.informative)
    lift, order = np.vstack([np.eye(d), mixture.slopes]), np.argsort([*mixture.informative, *mixture.others])
    means = np.vstack([mixture.means, np.zeros(d)]) @ lift.T + np.pad(mixture.intercept, (d, 0))
    covariances = lift @ np.concatenate([mixture.covariances, mixture.new_shape[None]]) @ lift.T
    covariances[:, d:, d:] += mixture.residual
    means, covariances = means[:, order], covariances[:, order][:, :, order]
    slopes = np.ones(means.shape)
    for j, curve in mixture.curves.items():
        back, sd = curve.inverse(), np.sqrt(covariances[:, j, j])
        slopes[:, j] = (back(means[:, j] + sd) - back(means[:, j] - sd)) / (2 * sd)
        means[:, j] = back(means[:, j])
    return means, covariances * slopes[:, :, None] * slopes[:, None]


def noisy_memberships(mixture: Mixture, measured: Measured) -> Floats:
    """(rows, M + 1): log probabilities of each component, then of a new one. A row's error widens each."""
    dofs, joints = [mixture.dof] * len(mixture.means) + [mixture.new_dof], []
    # The t's tails belong to the directions that are measured, and not to those that are all error.
    size = measured.values.shape[1] - np.trace(measured.posterior()[1], axis1=1, axis2=2)
    for mean, covariance, dof in zip(*component_normals(mixture), dofs, strict=True):
        whole, offsets = covariance + measured.errors, measured.values - mean
        distances = (offsets * np.linalg.solve(whole, offsets[..., None])[..., 0]).sum(axis=1)
        joints.append(log_kernel(distances, size, dof) - np.linalg.slogdet(whole)[1] / 2)
    return log_softmax(np.column_stack(joints) + np.log(mixture.weights), axis=1)


def drawn_cells(
    scores: Scores, cells: Ranges, mixtures: Iterable[Mixture | None], rng: np.random.Generator
) -> Iterator[Floats]:
    """For each draw, a latent table from which `Dataset.complete` fills the missing `cells`."""
    model = scores.scoring.model
    evidence, seen = model.evidence(cells), scores.margins.own.observed.sum(axis=0).clip(1)
    for mixture in mixtures:
        mean, covariance = _factors(scores, evidence, mixture)
        factors = mean + (_root(covariance) @ rng.standard_normal(mean.shape)[..., None])[..., 0]
        # Each table has means and loadings of its own, as uncertain as a regression on so many cells.
        errors = rng.standard_normal((mean.shape[1] + 1, len(seen))) * np.sqrt(model.noise / seen)
        signal = model.means + errors[0] + factors @ (model.loadings.T + errors[1:])
        yield scores.margins.to_latent(signal + np.sqrt(model.noise) * rng.standard_normal(cells.shape))


def likeliest_cells(scores: Scores, cells: Ranges, mixtures: Iterable[Mixture | None]) -> Floats:
    """Likewise, with each missing cell at its median, or for a category its likeliest level."""
    model = scores.scoring.model
    evidence, count, total = model.evidence(cells), 0, np.zeros((cells.shape[0], scores.values.shape[1]))
    for mixture in mixtures:
        count, total = count + 1, total + _factors(scores, evidence, mixture)[0]
    return scores.margins.to_latent(model.means + total / count @ model.loadings.T, np.sqrt(model.noise))


def fitted_cells(scores: Scores, columns: Sequence[int], rng: np.random.Generator) -> Floats:
    """Some latent columns' normal scores, with each range drawn given the row's scores."""
    from scipy.stats import truncnorm

    model, cells = scores.scoring.model, scores.margins.own.of_columns(np.asarray(columns))
    factors = np.nan_to_num(scores.ranges[0]) / scores.scoring.scale
    mean = model.means[columns] + factors @ model.loadings[columns].T
    sd, open_ = np.broadcast_to(np.sqrt(model.noise[columns]), mean.shape), cells.lower < cells.upper
    low, high = ((ends[open_] - mean[open_]) / sd[open_] for ends in (cells.lower, cells.upper))
    drawn = cells.lower.copy()
    drawn[open_] = mean[open_] + sd[open_] * truncnorm.ppf(rng.random(len(low)), low, high)
    return drawn


def _factors(scores: Scores, evidence: Evidence, mixture: Mixture | None) -> tuple[Floats, Floats]:
    """The mean and covariance of each row's factors, given its cells and any component that it has."""
    if mixture is None:
        return evidence.posterior()
    (means, covariances), scale = component_normals(mixture), scores.scoring.scale
    roots = _root(covariances * np.outer(scale, scale) - np.diag(scores.scoring.usual))
    centre, root = (means * scale)[mixture.labels][..., None], roots[mixture.labels]
    inner = np.eye(len(scale)) + root.swapaxes(1, 2) @ evidence.precision @ root
    covariance = root @ np.linalg.solve(inner, root.swapaxes(1, 2))
    return (centre + covariance @ (evidence.shift[..., None] - evidence.precision @ centre))[
        ..., 0
    ], covariance


def _root(covariances: Floats) -> Floats:
    """R with R R′ the nearest matrix that has no negative variance."""
    sizes, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(sizes.clip(0))[:, None]
