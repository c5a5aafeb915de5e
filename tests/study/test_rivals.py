import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from dpmvs_dist.likelihood.latent_class import fit_latent_classes
from dpmvs_dist.study.rivals.gaussian import FAMILIES, best_gaussian_mixture
from dpmvs_dist.study.rivals.stepwise import fit_stepwise, forest_imputed, regression_bic
from dpmvs_dist.study.simulation.cases import simulate
from dpmvs_dist.study.simulation.simulated import standardised


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def two_groups(rows=160):
    rng = np.random.default_rng(0)
    labels = np.arange(rows) % 2
    return labels, rng.standard_normal((rows, 5)) + np.outer(labels, [7, -7, 0, 0, 0]), rng


@pytest.mark.parametrize(
    ("family", "kind"), [("VII", "spherical"), ("VVI", "diag"), ("EEE", "tied"), ("VVV", "full")]
)
def test_bic_equals_scikit_learns_in_the_families_that_it_has(family, kind):
    values = standardised(two_groups()[1][:, :3])
    reference = GaussianMixture(2, covariance_type=kind, tol=1e-8, reg_covar=0, random_state=0).fit(values)
    assert best_gaussian_mixture(values, [2], [family]).bic == pytest.approx(-reference.bic(values), abs=0.05)


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        ("EII", [np.eye(2), np.eye(2)]),
        ("EEI", [np.diag([1, 4]), np.diag([1, 4])]),
        ("EEV", [[[1, 0.8], [0.8, 1]], [[1, -0.8], [-0.8, 1]]]),
    ],
)
def test_bic_prefers_the_family_that_made_the_rows(family, shapes):
    rng = np.random.default_rng(1)
    parts = [rng.multivariate_normal([8 * k, 8 * k], shape, 300) for k, shape in enumerate(shapes)]
    values = np.vstack(parts) / 4
    assert max(FAMILIES, key=lambda name: best_gaussian_mixture(values, [2], [name]).bic) == family


def test_mixture_that_collapses_onto_tied_values_is_dropped():
    values = standardised(np.repeat([[0.0], [1.0]], 30, axis=0))
    assert len(best_gaussian_mixture(values, [1, 2, 3]).responsibilities) == 1


def test_regression_keeps_only_the_predictors_that_earn_their_place():
    values = standardised(two_groups()[1])
    residuals = values[:, 0] - np.polyval(np.polyfit(values[:, 1], values[:, 0], 1), values[:, 1])
    expected = 2 * norm(0, residuals.std()).logpdf(residuals).sum() - 3 * np.log(len(values))
    assert regression_bic(values, 0, [1, 2, 3]) == pytest.approx(expected)


def test_stepwise_search_finds_the_two_columns_among_correlated_ones():
    one = simulate("1b", 1)
    labels, selected = fit_stepwise(one.data, seed=0)
    assert selected == ["y1", "y2"]
    assert adjusted_rand_score(one.labels, labels) > 0.7


def test_forest_imputation_beats_the_mean_and_leaves_observed_cells():
    values = two_groups()[1]
    hidden = values.copy()
    hidden[::5, 0] = np.nan
    imputed = forest_imputed(hidden, seed=0)
    assert np.array_equal(imputed[~np.isnan(hidden)], values[~np.isnan(hidden)])
    assert np.std(imputed[::5, 0] - values[::5, 0]) < 0.6 * values[:, 0].std()


def test_latent_classes_select_among_gaussian_and_categorical_columns_with_gaps():
    truth, values, rng = two_groups()
    table = pd.DataFrame(values, columns=list("abcde"))
    table.insert(0, "telling", 2 * truth + rng.integers(2, size=len(truth)))
    table["idle"] = rng.integers(3, size=len(truth))
    labels, selected = fit_latent_classes(table.mask(rng.random(table.shape) < 0.15), ["telling", "idle"], 0)
    assert sorted(selected) == ["a", "b", "telling"]
    assert adjusted_rand_score(truth, labels) > 0.95


def test_latent_classes_find_one_class_in_noise():
    labels, selected = fit_latent_classes(pd.DataFrame(two_groups()[1][:, 2:]), [], 0)
    assert (set(labels), selected) == ({1}, [])
