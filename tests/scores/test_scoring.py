"""The factor model, the scores and the markers, against exact answers. Nothing here samples."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, truncnorm
from sklearn.decomposition import FactorAnalysis

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.scores.factors import FactorModel, fit_factors
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.markers import find_markers
from dpmvs_dist.scores.ranges import Ranges, truncated_moments
from dpmvs_dist.scores.reduction import Scores
from dpmvs_dist.scores.screening import screening_order
from tests.scores.tables import factored, framed, spread


def scores_of(frame):
    dataset = read_dataset(frame)
    return dataset, Scores.fitted(Margins(dataset))


def test_truncated_moments_are_scipys_even_in_far_tails():
    low, high = np.array([[-np.inf, 0.3], [-1, 2], [12, np.inf], [-9.5, -9], [-np.inf, np.inf]]).T
    np.testing.assert_allclose(truncated_moments(low, high), truncnorm.stats(low, high), atol=1e-8)


def test_exact_cells_give_the_maximum_likelihood_covariance():
    values = factored(2000, 12)[0]
    values /= values.std(axis=0)
    model, theirs = fit_factors(Ranges(values, values)), FactorAnalysis(2).fit(values).get_covariance()
    np.testing.assert_allclose(model.loadings @ model.loadings.T + np.diag(model.noise), theirs, atol=0.03)


def test_binary_cells_with_many_missing_give_the_latent_correlations():
    values = factored(4000, 12)[0]
    values, hidden = values / values.std(axis=0), np.random.default_rng(1).random(values.shape) < 0.3
    lower, upper = (
        np.where((values > 0.3) & ~hidden, 0.3, -np.inf),
        np.where((values > 0.3) | hidden, np.inf, 0.3),
    )
    model = fit_factors(Ranges(lower, upper))
    covariance = model.loadings @ model.loadings.T + np.diag(model.noise)
    correlation = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    assert np.abs(correlation - np.corrcoef(values.T)).max() < 0.1
    assert np.abs(np.corrcoef(Ranges(lower, upper).centres().T) - np.corrcoef(values.T)).max() > 0.3


def test_a_rows_evidence_from_ranges_matches_quadrature():
    model = FactorModel(np.zeros(5), np.array([[0.8, -0.6, 0.7, 0.5, 0.9]]).T, np.full(5, 0.5))
    lower, upper = np.array([[1, -np.inf, 0.2, -np.inf, 0.4], [np.inf, -0.5, 1.1, np.inf, 0.4]])
    grid = np.linspace(-6, 6, 2001)
    cell = norm(grid[:, None] * model.loadings.T, np.sqrt(0.5))
    weights = norm.pdf(grid) * np.where(
        lower == upper, cell.pdf(lower), cell.cdf(upper) - cell.cdf(lower)
    ).prod(1)
    mean, covariance = model.evidence(Ranges(lower[None], upper[None])).posterior()
    assert mean.item() == pytest.approx(np.average(grid, weights=weights), abs=0.005)
    assert covariance.item() == pytest.approx(np.cov(grid, aweights=weights, ddof=0), abs=0.005)


def test_a_row_with_few_cells_gets_a_wide_range_that_is_not_shrunk_to_the_middle():
    values = factored(300, 40)[0]
    complete = framed(values[:60].copy())
    values[:60, 4:] = np.nan
    values[60] = np.nan
    dataset, scores = scores_of(framed(values))
    whole, (_, lower, upper) = scores.measure(dataset.like(complete)).values, scores.ranges
    assert (lower[61:] == upper[61:]).all() and np.isinf([lower[60], upper[60]]).all()
    assert np.mean((lower[:60] < whole) & (whole < upper[:60])) > 0.85
    assert np.polyfit(whole[:, 0], (lower + np.where(np.isinf(upper), 0, upper))[:60, 0] / 2, 1)[0] > 0.8


def test_new_rows_of_a_wide_table_spread_as_far_as_the_fitted_ones():
    frame = spread(120, 1000, lift=0.55)[0]
    dataset, scores = scores_of(frame[:60])
    new = dataset.like(frame[60:])
    assert scores.scoring.measure(scores.margins.ranges(new)).values[:, :2].std() < 0.7
    assert scores.measure(new).values[:, :2].std() == pytest.approx(1, abs=0.15)
    np.testing.assert_allclose(scores.measure(dataset.like(frame[:5])).values, scores.values[:5], atol=1e-9)


def test_every_kind_of_cell_comes_back_from_its_range():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "skewed": rng.lognormal(size=80),
            "piled": rng.normal(size=80).clip(0),
            "rating": rng.integers(1, 6, 80),
            "smokes": rng.choice(["yes", "no"], 80),
            "colour": rng.choice(["red", "green", "blue", "grey"], 80),
        }
    )
    dataset = read_dataset(frame, ColumnOptions(ordinal=["rating"]))
    margins, empty = Margins(dataset), dataset.like(frame.mask(np.arange(80)[:, None] < np.full(5, 79)))
    filled = empty.complete(margins.to_latent(margins.own.centres()), "frequency")
    pd.testing.assert_frame_equal(filled, dataset.frame, check_dtype=False, atol=1e-9)


def test_a_censored_cell_is_a_half_line():
    frame = framed(factored(100, 4)[0])
    cells = Margins(read_dataset(frame, ColumnOptions(lower={"v0": -1}))).own
    assert (np.isneginf(cells.lower[:, 0]) == (frame["v0"] <= -1)).all() and np.isfinite(cells.upper).all()


def test_markers_are_the_columns_that_differ():
    frame, classes = spread(120, 300)
    probability, explained = find_markers(Margins(read_dataset(frame)), classes[None] + 1)
    assert probability[:180].min() > 0.9 and np.mean(probability[180:] > 0.5) < 0.05
    assert explained[:180].mean() == pytest.approx(1 / 3, abs=0.04)


def test_screening_finds_two_peaks_and_tied_columns():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((200, 400))
    values[:, 123] += 4 * (np.arange(200) % 2)
    values[:, 77] += 0.6 * values[:, 301]
    dataset = read_dataset(framed(values))
    assert {77, 123, 301} <= set(screening_order(dataset, Margins(dataset))[:8])
