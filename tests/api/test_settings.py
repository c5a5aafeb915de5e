from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.api.config import from_keywords
from dpmvs_dist.choices import refusals as module
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.records import FIXED_PLAN
from dpmvs_dist.settings import Settings
from tests.api.tables import patients


@pytest.fixture(scope="module")
def dataset():
    return read_dataset(patients(), ColumnOptions(exclude=["diagnosis"]))


@pytest.mark.parametrize(
    ("given", "warmup"),
    [
        ({}, 200),
        ({"prior": "paper"}, 1000),
        ({"iterations": 300}, 150),
        ({"max_iterations": 300}, 150),
        ({"warmup": 0}, 0),
    ],
)
def test_default_warmup_is_at_most_half_the_run(dataset, given, warmup):
    assert Settings(**given).resolved(dataset).warmup == warmup


def test_seed_is_drawn_once_and_zero_is_a_seed(dataset):
    first = Settings().resolved(dataset)
    assert first.resolved(dataset) == first
    assert len({Settings().resolved(dataset).seed for _ in range(3)}) > 1
    assert Settings(seed=0).resolved(dataset).seed == 0


@pytest.mark.parametrize(
    ("rows", "iterations", "thin"),
    [(1000, None, 1), (1001, None, 2), (9000, None, 9), (9000, 300, 3), (30_000, None, 20)],
)
def test_thinning_grows_with_the_rows_but_leaves_a_short_run_its_draws(rows, iterations, thin):
    table = read_dataset(pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 2))))
    assert Settings(iterations=iterations).resolved(table).thin == thin


def test_the_default_cap_falls_with_the_work_and_yields_to_the_user():
    values = pd.DataFrame(np.random.default_rng(0).uniform(0, 5, size=(9000, 20))).round()
    small, middling, large = (read_dataset(values[:rows]) for rows in (30, 1000, 9000))
    caps = [Settings().resolved(table).length for table in (small, middling, large)]
    assert 100_000 == caps[0] > caps[1] > caps[2] == 10_000
    for given, cap in [
        ({"max_iterations": 100_000}, 100_000),
        ({"warmup": 30_000}, 60_000),
        ({"thin": 50, "warmup": 1000}, 51_000),
    ]:
        settings = from_keywords(Settings(), given).resolved(large)
        assert settings.length == cap and f"{cap:,}" in settings.describe()
        assert settings.resolved(large) == settings


def test_the_papers_priors_cut_at_the_levels(dataset):
    cuts = [Settings(prior=prior).resolved(dataset).cuts for prior in ("adaptive", "paper", "independent")]
    assert cuts == ["frequency", "levels", "levels"]


def test_inclusion_reaches_the_sampler_in_the_order_of_the_variables(dataset):
    spec = Settings(inclusion={"age": 1, "weight": 0.25}).resolved(dataset).chain_spec(dataset)
    assert spec.inclusion == (0.25, None, 1, None, None, None)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"iterations": 100, "warmup": 100}, "Raise --iterations or lower --warmup"),
        ({"warmup": 200_000}, "Raise --max-iterations"),
        ({"iterations": 100, "thin": 101}, "keeps none"),
        ({"inclusion": {"wieght": 1}}, 'Did you mean "weight"'),
        ({"inclusion": {"diagnosis": 1}}, "not modelled"),
        ({"inclusion": dict.fromkeys(patients().columns[2:], 0)}, "every variable has probability 0"),
    ],
)
def test_settings_that_cannot_run_are_refused(dataset, given, message):
    with pytest.raises(InputError, match=message):
        Settings(**given).resolved(dataset)


def test_limits_count_rows_and_latent_columns(monkeypatch):
    table = read_dataset(patients(), ColumnOptions(exclude=["diagnosis"], nominal=["stage"]))
    monkeypatch.setattr(module, "MAX_ROWS", 90)
    monkeypatch.setattr(module, "MAX_LATENT_COLUMNS", 8)
    Settings().resolved(table)
    monkeypatch.setattr(module, "MAX_LATENT_COLUMNS", 7)
    with pytest.raises(InputError, match="8 latent columns"):
        Settings().resolved(table)
    monkeypatch.setattr(module, "MAX_ROWS", 89)
    with pytest.raises(InputError, match="90 rows"):
        Settings().resolved(table)


@pytest.mark.parametrize("prior", ["adaptive", "paper"])
def test_the_shape_changes_neither_the_prior_nor_the_sampling(dataset, prior):
    learned, normal = (
        Settings(prior=prior, shape=shape, categories="probit", cuts="midway").resolved(dataset)
        for shape in ("learned", "normal")
    )
    assert replace(learned.model, shape="normal") == normal.model != learned.model
    assert learned.sampling == normal.sampling


def test_a_copy_keeps_the_stored_model_unless_it_asks_for_another(dataset):
    today = Settings(shape="normal", categories="probit").resolved(dataset)
    stored = today.model_copy(
        update={"model": replace(today.model, narrow_penalty=0.0), "sampling": FIXED_PLAN}
    )
    assert stored.model != today.model and stored.sampling != today.sampling
    reseeded, finite = (
        stored.model_copy(update=new).resolved(dataset) for new in ({"seed": 3}, {"exactly": 2})
    )
    assert (reseeded.model, reseeded.sampling) == (stored.model, stored.sampling)
    assert (finite.model.exactly, finite.sampling) == (2, today.sampling)


def test_the_latent_table_is_built_once_for_a_model(dataset):
    settings = Settings().resolved(dataset)
    assert settings.latent(dataset) is settings.latent(dataset)
    assert not Settings(shape="normal").latent(dataset).shaped and settings.latent(dataset).shaped
