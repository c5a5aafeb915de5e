"""Latent classes by maximum likelihood, against what can be worked out otherwise."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dpmvs_dist.likelihood.latent_class import maximum_likelihood


def test_two_classes_in_three_items_reach_the_saturated_likelihood():
    patterns = np.array(list(itertools.product([0, 1], repeat=3)))
    chances = sum(w * np.where(patterns, p, 1 - p).prod(axis=1) for w, p in ((0.6, 0.2), (0.4, 0.9)))
    counts = np.round(400 * chances).astype(int)
    table = pd.DataFrame(patterns.repeat(counts, axis=0), columns=list("abc"))
    found = maximum_likelihood(table, list("abc"), 2, seed=1)
    assert found.log_likelihood == pytest.approx(counts @ np.log(counts / counts.sum()), abs=1e-3)
    assert found.parameters == 7 and found.repeated
    assert found.probabilities.mean(axis=0) == pytest.approx([0.6, 0.4], abs=0.02)


def test_one_class_has_each_columns_own_likelihood_in_its_units_however_wide_and_long_the_table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(50, 7, (1100, 300))).add_prefix("x").mask(rng.random((1100, 300)) < 0.1)
    expected = np.nansum(stats.norm.logpdf(table, table.mean(), table.std(ddof=0)))
    found = maximum_likelihood(table, [], 1, seed=1)
    assert found.log_likelihood == pytest.approx(expected) and found.parameters == 600


def test_classes_that_collapse_onto_tied_values_have_no_likelihood():
    assert maximum_likelihood(pd.DataFrame({"x": [0.0, 9.0] * 20}), [], 2, seed=1) is None
