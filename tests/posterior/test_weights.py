"""Memberships of new rows, against densities from SciPy and against plain simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_ndtr, logsumexp
from scipy.stats import multivariate_normal, multivariate_t, norm

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.estimates.partitions import reported_numbers
from dpmvs_dist.posterior.prediction.component_probabilities import Rectangles, log_joints, log_memberships
from dpmvs_dist.posterior.prediction.impute import best_guess
from dpmvs_dist.posterior.prediction.interval_probabilities import sample_rectangles, stratified_uniforms
from dpmvs_dist.posterior.prediction.predict import average_memberships
from dpmvs_dist.posterior.prediction.stored_model import StoredModel
from dpmvs_dist.sampler.records import Curve, Mixture

INF = np.inf
FREE = (-INF, INF)
# Latent columns 0, 1 and 2 are variables of their own; 3 and 4 hold a nominal one with three levels.
STARTS = np.array([0, 1, 2, 3, 5])


def make_mixture(informative):
    rng = np.random.default_rng(0)
    others = np.setdiff1d(np.arange(5), informative)
    d, r = len(informative), len(others)

    def covariance(size):
        root = rng.normal(size=(size, size))
        return 0.3 * (root @ root.T / max(size, 1) + np.eye(size))

    return Mixture(
        latent=np.zeros((20, 5)),
        labels=np.repeat([0, 1], [12, 8]),
        informative=np.array(informative, dtype=int),
        others=others,
        weights=np.array([0.5, 0.35, 0.15]),
        means=rng.normal(size=(2, d)) * 0.7,
        covariances=np.stack([covariance(d), covariance(d)]),
        new_shape=2 * covariance(d),
        new_dof=5.0,
        intercept=rng.normal(size=r) * 0.3,
        slopes=rng.normal(size=(r, d)) * 0.6,
        residual=covariance(r),
    )


def make_table(rows):
    """Each row is three cells, exact or (low, high), and a nominal level."""
    bounds = np.array([[*(np.broadcast_to(cell, 2) for cell in row[:3]), FREE, FREE] for row in rows])
    level = np.array([[-1, -1, -1, row[3]] for row in rows])
    return LatentTable(bounds[:, :, 0], bounds[:, :, 1], STARTS, np.arange(5) >= 3, level)


def memberships(mixture, rows, particles=4096):
    uniforms = stratified_uniforms(np.random.default_rng(1), 5, particles)
    return np.exp(log_memberships(mixture, Rectangles.of(make_table(rows)), uniforms))


def simulate(mixture, size=1_500_000):
    rng = np.random.default_rng(2)
    counts = np.round(mixture.weights * size).astype(int)
    laws = [multivariate_normal(*pair) for pair in zip(mixture.means, mixture.covariances, strict=True)]
    laws.append(multivariate_t(shape=mixture.new_shape, df=mixture.new_dof))
    z1 = np.vstack([law.rvs(count, rng) for law, count in zip(laws, counts, strict=True)])
    noise = rng.multivariate_normal(mixture.intercept, mixture.residual, len(z1))
    z = np.empty((len(z1), 5))
    z[:, mixture.informative], z[:, mixture.others] = z1, z1 @ mixture.slopes.T + noise
    return z, np.repeat(np.arange(3), counts)


ROWS = [
    (FREE, FREE, FREE, -1),
    (0.3, FREE, FREE, -1),
    (FREE, -0.5, FREE, -1),
    ((-INF, -0.4), 0.2, FREE, -1),
    ((0, 1), (0, INF), (-1, 0.5), -1),
    (FREE, (-INF, 0), 0.1, 0),
    (FREE, FREE, FREE, 1),
    (FREE, FREE, FREE, 2),
    (0.1, (-1, 1), (-INF, 0), 2),
    ((0, INF), FREE, FREE, 1),
]


@pytest.mark.parametrize("informative", [[2, 0], [3, 4, 1]])
def test_inexact_cells_are_integrated_out_as_plain_simulation_finds(informative):
    mixture = make_mixture(informative)
    z, source = simulate(mixture)
    level = np.column_stack([np.zeros(len(z)), z[:, 3:]]).argmax(axis=1)
    for row, found in zip(ROWS, memberships(mixture, ROWS), strict=True):
        match = (level == row[3]) | (row[3] < 0)
        for j, cell in enumerate(row[:3]):
            low, high = cell if isinstance(cell, tuple) else (cell - 0.05, cell + 0.05)
            match &= (low < z[:, j]) & (z[:, j] < high)
        error = 0.5 / np.sqrt(match.sum())
        assert error < 0.015
        np.testing.assert_allclose(found, np.bincount(source[match]) / match.sum(), atol=4 * error + 0.004)


def test_exact_rows_get_the_closed_form():
    mixture, z1 = make_mixture([2, 0]), [0.4, -1.1]
    densities = [multivariate_normal(mixture.means[m], mixture.covariances[m]).pdf(z1) for m in (0, 1)]
    joint = mixture.weights * [*densities, multivariate_t(shape=mixture.new_shape, df=5).pdf(z1)]
    np.testing.assert_allclose(memberships(mixture, [(-1.1, (0, 1), 0.4, 2)])[0], joint / joint.sum())


def test_without_informative_columns_memberships_are_the_weights():
    mixture = make_mixture([])
    np.testing.assert_allclose(memberships(mixture, ROWS), np.tile(mixture.weights, (len(ROWS), 1)))


def test_a_row_does_not_depend_on_the_rows_beside_it():
    mixture = make_mixture([3, 4, 1])
    alone = np.vstack([memberships(mixture, [row], 64) for row in ROWS])
    np.testing.assert_allclose(memberships(mixture, ROWS, 64), alone)


def test_rectangle_probability_holds_forty_deviations_out():
    uniforms = stratified_uniforms(np.random.default_rng(0), 2, 32)
    lower, upper = np.array([40, -1.0]), np.array([INF, 1.0])
    points, log_weights = sample_rectangles(np.zeros(2), np.eye(2), lower, upper, uniforms)
    assert ((points > lower[:, None]) & (points < upper[:, None])).all()
    expected = log_ndtr(-40) + np.log(norm.cdf(1) - norm.cdf(-1))
    assert logsumexp(log_weights) - np.log(32) == pytest.approx(expected)


def test_draws_with_switched_labels_give_the_same_prediction_and_a_far_row_is_new():
    mixture = make_mixture([2, 0])
    switched = replace(
        mixture,
        labels=1 - mixture.labels,
        weights=mixture.weights[[1, 0, 2]],
        means=mixture.means[::-1],
        covariances=mixture.covariances[::-1],
    )
    rows = [(0.2, 0.0, -0.3, 0), (300.0, 0.0, FREE, 0)]
    rng = np.random.default_rng(0)
    known, new = average_memberships(
        StoredModel.of([mixture, switched], mixture.labels + 1), make_table(rows), rng
    )
    expected = memberships(mixture, rows)[0]
    np.testing.assert_allclose(known[0], expected[:2] / expected[:2].sum())
    np.testing.assert_allclose(new, [expected[2], 1])
    assert known[1].sum() == pytest.approx(1)


def test_a_draws_split_keeps_its_number_and_its_stray_has_none():
    drawn = np.repeat([2, 3, 0, 4, 1], [15, 14, 1, 20, 10])
    assert reported_numbers(drawn, np.repeat([1, 2, 3], [30, 20, 10])).tolist() == [0, 3, 1, 1, 2]


def test_best_guess_is_the_mean_or_the_most_frequent_level():
    levels = [[0.1, -9], [0.1, -9], [-9, -9], [-9, 50], [0.2, 0.1]]
    latents = [np.array([[k, 0, 0, *nominal]]) for k, nominal in enumerate(levels)]
    assert best_guess(latents, make_table([(FREE, 0, 0, -1)])).tolist() == [[2, 0, 0, 1, -1]]


def heavy(mixture):
    """With the tails of t(4), no new cluster, a curve on column 0, and a class variable."""
    curve = Curve(np.array([-1.0, 0.0]), np.array([-2.0, 0.0]), np.array([2.0, 0.5]))
    chances = np.array([[0.7, 0.3], [0.2, 0.8], [0.5, 0.5]])
    return replace(
        mixture, dof=4.0, weights=np.array([0.6, 0.4, 1e-12]), curves={0: curve}, chances={4: chances}
    )


@pytest.mark.parametrize("informative", [[2, 0], [3, 4, 1]])
def test_tails_curves_and_classes_give_the_joint_chances_of_plain_simulation(informative):
    mixture, rng = heavy(make_mixture(informative)), np.random.default_rng(3)
    z, source = simulate(mixture)
    centres = np.empty((2, 5))
    centres[:, informative], centres[:, mixture.others] = (
        mixture.means,
        mixture.means @ mixture.slopes.T + mixture.intercept,
    )
    z = centres[source] + (z - centres[source]) / np.sqrt(rng.chisquare(4, (len(z), 1)) / 4)
    z[:, 0] = mixture.curves[0].inverse()(z[:, 0])
    level, answer = np.column_stack([np.zeros(len(z)), z[:, 3:]]).argmax(axis=1), rng.random(len(z))
    table = make_table(ROWS)
    table = replace(
        table, starts=np.append(STARTS, 5), level=np.column_stack([table.level, np.ones(len(ROWS), int)])
    )
    found = np.exp(log_joints(mixture, Rectangles.of(table), stratified_uniforms(rng, 6, 4096)))
    for row, joint in zip(ROWS, found, strict=True):
        match, volume = ((level == row[3]) | (row[3] < 0)) & (answer < mixture.chances[4][source, 1]), 1.0
        for j, cell in enumerate(row[:3]):
            low, high = cell if isinstance(cell, tuple) else (cell - 0.05, cell + 0.05)
            match &= (low < z[:, j]) & (z[:, j] < high)
            volume *= 1 if isinstance(cell, tuple) else 0.1 / np.sqrt(2 * np.pi)
        counts = np.bincount(source[match], minlength=2)
        assert (np.abs(joint[:2] * volume * len(z) - counts) < 4 * np.sqrt(counts + 1) + 0.02 * counts).all()
