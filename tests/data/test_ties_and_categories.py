"""Ties as ranges, zeros that stand apart, and the choice between classes and the probit."""

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.prepare.categories import choose_treatment
from dpmvs_dist.data.prepare.rounding import tie_ranges
from dpmvs_dist.settings import Settings
from scripts import controls


def test_a_tie_reaches_half_a_step_a_heap_further_and_a_pile_at_the_end_for_ever():
    cells = np.repeat([0.0, 1, 2, 3, 4, 5, 6, 7, 8], [5, 2, 1, 2, 12, 2, 2, 2, 1])
    ranges = {value: (low, high) for value, low, high in zip(*tie_ranges(cells), strict=True)}
    assert ranges[0] == (-np.inf, 0.5) and ranges[1] == (0.5, 1.5) and ranges[4] == (2, 6)
    assert 2 not in ranges and 8 not in ranges


def test_new_rows_are_exact_unless_the_fitted_table_gave_their_value_a_wide_range():
    values = np.r_[np.zeros(30), np.arange(1.0, 60), 30]
    fitted = read_dataset(pd.DataFrame({"x": values, "y": np.random.default_rng(0).normal(size=90)}))
    table = Settings().latent(fitted.like(pd.DataFrame({"x": [0, 30, 30], "y": [1.0, 1, 1]})), fitted)
    assert (table.lower < table.upper).tolist() == [[True, False], [False, False], [False, False]]


@pytest.mark.parametrize(
    ("shape", "correlated", "apart"),
    [("zeros at random", True, 4), ("zero-inflated", True, 0), ("zeros at random", False, 4)],
)
def test_zeros_are_gaps_unless_related_columns_show_that_they_are_low(shape, correlated, apart):
    data = controls.shaped_noise(shape, 1000, correlated).data
    table = Settings().latent(read_dataset(data))
    assert len(table.inflated) == apart
    assert np.isposinf(table.upper[data == 0]).all() == bool(apart)


@pytest.mark.parametrize(
    ("case", "treatment", "reason"),
    [
        (controls.latent_classes(), "classes", "groups explain"),
        (controls.beside_a_trait(), "probit", "normal traits"),
        (controls.shaped_noise("ordinal items", 300, True), "probit", "normal traits"),
        (controls.categorical(3), "classes", "nominal"),
        (controls.categorical(1), "classes", "independent"),
    ],
)
def test_categories_are_classes_unless_a_trait_explains_them(case, treatment, reason):
    choice = choose_treatment(read_dataset(case.data))
    assert choice.treatment == treatment and reason in choice.reason


def test_items_that_a_few_classes_fit_as_well_as_a_trait_are_classes():
    rng = np.random.default_rng(0)
    rare = rng.random((320, 1)) < 0.2
    items = pd.DataFrame((rng.random((320, 4)) < np.where(rare, 0.5, 0.05)).astype(int)).add_prefix("q")
    choice = choose_treatment(read_dataset(items))
    assert choice.treatment == "classes" and "about as well" in choice.reason
    trait = controls.shaped_noise("binary items", 1000, True).data
    assert choose_treatment(read_dataset(trait)).treatment == "probit"


def test_the_papers_prior_keeps_the_papers_model_unless_asked():
    dataset = read_dataset(controls.categorical(3).data)
    usual, asked = (
        Settings(prior="paper", **more).resolved(dataset) for more in ({}, {"categories": "classes"})
    )
    assert (usual.shape, usual.categories, asked.categories) == ("normal", "probit", "classes")
    assert not usual.latent(dataset).shaped and asked.latent(dataset).class_levels == (2, 3, 2, 4)


def test_a_category_that_follows_a_continuous_column_takes_the_probit():
    data = controls.categorical(1).data
    assert choose_treatment(read_dataset(data.assign(binary=data["noise"] > 0.3))).treatment == "probit"
