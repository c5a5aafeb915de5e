"""With default settings the chains find planted groups, and invent none."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.settings import Settings
from dpmvs_dist.study import controls
from dpmvs_dist.study.cases import simulate


def fit(data, options, chains=2, kept=1000):
    dataset = read_dataset(data, options)
    settings = Settings(seed=1, chains=chains).resolved(dataset)
    table, spec = settings.latent(dataset), settings.chain_spec(dataset)
    draws = [Chain(table, spec, number).advance(spec.warmup + kept) for number in range(chains)]
    return summarise(InMemory(draws), dataset, settings)


def assert_recovered(case, posterior, ari):
    assert posterior.summary["n_clusters"] == 3 and not posterior.summary["chains_disagree"]
    assert sorted(posterior.summary["selected"]) == sorted(case.informative)
    assert adjusted_rand_score(case.labels, posterior.labels) > ari


@pytest.mark.parametrize("name", ["2b", "2d"])
def test_every_chain_arrives(name):
    case = simulate(name)
    assert_recovered(case, fit(case.data, case.options, chains=6, kept=300), 0.75)


@pytest.mark.parametrize("correlated", [False, True])
def test_many_columns_of_noise_do_not_hide_the_groups(correlated):
    case = controls.padded(150, correlated)
    assert_recovered(case, fit(case.data, case.options), 0.75)


def test_informative_binary_and_nominal_columns_are_found_and_noisy_ones_are_not():
    case = controls.categorical(3)
    assert_recovered(case, fit(case.data, case.options), 0.85)


def test_unevenly_filled_ratings_can_still_define_groups():
    case = simulate("2a")
    data = case.data.iloc[:, :8].assign(y2=np.digitize(case.data["y2"], [-2.5, -1, 0.8, 1.2]))
    assert "y2" in fit(data, case.options).summary["selected"]


@pytest.mark.parametrize(
    "case",
    [
        controls.noise(100, 5, False, False),
        controls.noise(300, 30, True, True),
        controls.noise(60, 100, True, False),
        controls.categorical(1),
    ],
    ids=["narrow", "messy", "wide", "categorical"],
)
def test_noise_is_one_cluster(case):
    summary = fit(case.data, case.options).summary
    assert summary["n_clusters"] == 1 and summary["selected"] == []
    assert summary["finding"].startswith("No groups were found")


def test_the_order_and_the_units_of_columns_change_nothing_beyond_chance():
    case = simulate("1b")
    changed = (case.data * np.geomspace(1e-12, 1e12, 10)).iloc[:, ::-1]
    one, other = (fit(data, case.options, kept=4000) for data in (case.data, changed))
    assert sorted(one.summary["selected"]) == sorted(other.summary["selected"]) == ["y1", "y2"]
    assert adjusted_rand_score(one.labels, other.labels) > 0.95
