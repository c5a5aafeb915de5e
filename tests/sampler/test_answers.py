"""With default settings the chains find planted groups, and invent none."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.inference.plan import FIRST_FITS, origin
from dpmvs_dist.posterior.source import InMemory
from dpmvs_dist.posterior.summary import summarise
from dpmvs_dist.sampler.chain import Chain
from dpmvs_dist.sampler.fitter import Fitter
from dpmvs_dist.settings import Settings
from dpmvs_dist.study.simulation.cases import simulate
from scripts import controls


def fit(data, options, chains=2, kept=1000):
    dataset = read_dataset(data, options)
    settings = Settings(seed=1, chains=chains).resolved(dataset)
    target = settings.latent(dataset), settings.chain_spec(dataset)
    fits = list(map(Fitter(*target).fit, range(FIRST_FITS)))
    running = [Chain(*target, number, origin=origin(fits, number)) for number in range(chains)]
    draws = [chain.advance(settings.warmup + kept) for chain in running]
    states = [chain.state() for chain in running]
    return summarise(InMemory(draws), dataset, settings, fits=fits, states=states)


def assert_recovered(case, posterior, ari):
    assert posterior.n_clusters == 3 and posterior.summary.groups_agree
    assert sorted(posterior.selected) == sorted(case.informative)
    assert adjusted_rand_score(case.labels, posterior.labels) > ari


@pytest.mark.parametrize("name", ["2b", "2d"])
def test_every_chain_arrives(name):
    case = simulate(name)
    assert_recovered(case, fit(case.data, case.options, chains=6, kept=300), 0.75)


@pytest.mark.parametrize("correlated", [False, True])
def test_many_columns_of_noise_do_not_hide_the_groups(correlated):
    case = controls.padded(150, correlated)
    posterior = fit(case.data, case.options, kept=300)
    assert_recovered(case, posterior, 0.75)


@pytest.mark.parametrize("apart", [4, 12])
def test_missing_cells_in_plain_groups_are_filled_from_the_group_and_make_no_outliers(apart):
    rng = np.random.default_rng(apart)
    group, values = rng.integers(2, size=300), rng.standard_normal((300, 30))
    values[:, :3] += apart * group[:, None]
    gaps = rng.random(values.shape) < 0.1
    dataset = read_dataset(pd.DataFrame(values).add_prefix("x").mask(gaps))
    settings = Settings(seed=1, chains=1).resolved(dataset)
    chain, errors, alone = Chain(settings.latent(dataset), settings.chain_spec(dataset), 0), [], []
    chain.advance(1000)
    observed = np.where(gaps, np.nan, values)[:, :3]
    centres, scales = np.nanmean(observed, axis=0), np.nanstd(observed, axis=0, ddof=1)
    for _ in range(40):
        draws = chain.advance(10)
        mixture = chain.mixture()
        filled = mixture.latent[:, :3] * scales + centres
        alone.append((np.bincount(mixture.labels) == 1)[mixture.labels[np.nonzero(gaps[:, :3])[0]]])
        errors.append((filled - apart * group[:, None])[gaps[:, :3]])
    assert np.flatnonzero(draws.gamma[-1]).tolist() == [0, 1, 2]
    # A cell lies about its group's mean with a standard deviation of 1, so its median error is 0.67.
    assert 0.55 < np.median(np.abs(errors)) < 0.85
    assert np.abs(errors)[~np.array(alone)].max() < 8
    # Now and then a row opens a component of its own, and its cells then range over the table.
    assert np.mean(alone) < 0.01 and np.abs(errors).max() < 8 + apart


def test_rows_with_gaps_form_no_group_and_an_empty_row_visits_each_group_by_its_size():
    rng = np.random.default_rng(1)
    group, values = (np.arange(300) % 3 == 0).astype(int), rng.standard_normal((300, 30))
    values[:, :2] += 15 * group[:, None]
    data = pd.DataFrame(values).add_prefix("x").mask(rng.random(values.shape) < 0.1)
    data.iloc[0] = np.nan
    posterior = fit(data, ColumnOptions())
    placed = data.iloc[:, :2].notna().any(axis=1).to_numpy()
    assert (posterior.labels[placed] == group[placed] + 1).all()
    assert posterior.memberships["p_1"][0] == pytest.approx(2 / 3, abs=0.06)


def test_informative_binary_and_nominal_columns_are_found_and_noisy_ones_are_not():
    case = controls.categorical(3)
    assert_recovered(case, fit(case.data, case.options), 0.85)


def test_unevenly_filled_ratings_can_still_define_groups():
    case = simulate("2a")
    data = case.data.iloc[:, :8].assign(y2=np.digitize(case.data["y2"], [-2.5, -1, 0.8, 1.2]))
    assert "y2" in fit(data, case.options).selected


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
    assert summary.verdict == "none" and summary.n_clusters == 1 and not summary.selected


def test_the_order_and_the_units_of_columns_change_nothing_beyond_chance():
    case = simulate("1b")
    changed = (case.data * np.geomspace(1e-12, 1e12, 10)).iloc[:, ::-1]
    one, other = (fit(data, case.options, kept=4000) for data in (case.data, changed))
    assert sorted(one.selected) == sorted(other.selected) == ["y1", "y2"]
    assert adjusted_rand_score(one.labels, other.labels) > 0.95
