"""The scatter that the surplus is worked out from."""

import numpy as np
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.sampler.target.expected_scatter import expected_scatter
from scripts import controls

COVARIANCE = np.array([[1, 0.9, 0.5, 0], [0.9, 1, 0.5, 0], [0.5, 0.5, 1, 0], [0, 0, 0, 1]])


def missing(z, rng):
    gaps = rng.random(z.shape) < 0.3
    return np.where(gaps, -np.inf, z), np.where(gaps, np.inf, z)


def censored(z, _):
    return np.where(z < -0.5, -np.inf, z), np.maximum(z, -0.5)


def rounded(z, _):
    return np.floor(z), np.floor(z) + 1


@pytest.mark.parametrize("hide", [missing, censored, rounded])
def test_it_recovers_the_scatter_of_the_hidden_values(hide):
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal(np.zeros(4), COVARIANCE, 3000)
    table = LatentTable.from_bounds(*hide(z, rng))
    np.testing.assert_allclose(expected_scatter(table) / len(z), np.cov(z.T), atol=0.05)
    assert np.array_equal(expected_scatter(table), expected_scatter(table))


def test_a_binary_or_nominal_variable_has_unit_variance_and_keeps_its_relations():
    case = controls.categorical(3)
    table = read_dataset(case.data, case.options).latent("auto")
    covariance = expected_scatter(table) / table.n_rows
    np.testing.assert_allclose(covariance[3:5, 3:5], np.eye(2), atol=1e-9)
    assert covariance[2, 2] == pytest.approx(1)
    assert covariance[1, 2] > 0.4 and abs(covariance[1, 6]) < 0.2
    assert np.linalg.eigvalsh(covariance).min() > 0
