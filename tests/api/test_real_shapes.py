"""Whole fits of tables that are not made of normal clusters."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dpmvs_dist
from dpmvs_dist.api import pipeline
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.sampler import schedule
from dpmvs_dist.sampler.chain import Chain, acceptance
from dpmvs_dist.sampler.fitter import Fitter
from dpmvs_dist.settings import Settings
from scripts import controls

pytestmark = pytest.mark.filterwarnings(
    "ignore::dpmvs_dist.ConvergenceWarning", "ignore::dpmvs_dist.DataWarning"
)


def fit(data, **options):
    short = {"chains": 2, "seed": 1, "iterations": 900, "warmup": 400, "use_ray": False, "progress": False}
    return dpmvs_dist.fit(data, **short | options)


@pytest.mark.parametrize("shape", ["log-normal", "left-skewed", "t, whole rows", "uniform", "zero-inflated"])
def test_one_population_is_one_cluster(shape):
    assert fit(controls.shaped_noise(shape, 300, False).data).n_clusters == 1


def test_normal_clusters_would_divide_it():
    assert fit(controls.shaped_noise("log-normal", 300, False).data, shape="normal").n_clusters > 1


def test_skewed_groups_are_found_placed_and_filled_in_the_users_units(tmp_path):
    case = controls.exponentiated("1a")
    hidden = np.random.default_rng(0).random(case.data.shape) < 0.03
    result = fit(case.data.mask(hidden), out=tmp_path / "run")
    assert result.selected == list(case.informative) and adjusted_rand_score(case.labels, result.labels) > 0.7
    assert np.mean(result.predict(case.data.mask(hidden))["cluster"] == result.labels) > 0.95
    ratios = np.log(result.impute(draws=1)[0] / case.data).to_numpy()[hidden]
    assert abs(ratios.mean()) < 0.6 and ratios.std() < 2
    assert {shape["corrects"] for shape in result.summary["shapes"].values()} == {"right skew"}
    assert "right skew" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_latent_classes_are_found_placed_and_filled(tmp_path):
    case = controls.latent_classes()
    hidden = np.random.default_rng(0).random(case.data.shape) < 0.05
    result = fit(case.data.mask(hidden), out=tmp_path / "run")
    stored = json.loads((tmp_path / "run/run.json").read_text())["settings"]
    assert stored["categories"] == "classes" and "groups explain" in stored["categories_reason"]
    assert adjusted_rand_score(case.labels, result.labels) > 0.75
    assert np.mean(result.predict(case.data.mask(hidden))["cluster"] == result.labels) > 0.97
    assert (result.impute() == case.data).to_numpy()[:, :10][hidden[:, :10]].mean() > 0.75


def test_thinning_hides_no_evidence_from_the_checks(tmp_path):
    data = controls.categorical(3, rows=80).data
    whole, thinned = (fit(data, thin=thin, out=tmp_path / f"{thin}", checkpoint_every=35) for thin in (1, 50))
    pd.testing.assert_frame_equal(whole.diagnostics, thinned.diagnostics)
    one, other = (pd.read_parquet(tmp_path / f"{thin}/draws") for thin in (1, 50))
    assert list(one) == list(other) and len(one) == 50 * len(other)
    assert pipeline.merge(pipeline.open_run(tmp_path / "50")).summary.draws == 20


def test_a_long_table_is_searched_on_a_sample_and_resumes_exactly(monkeypatch):
    monkeypatch.setattr(schedule, "LONG_ROWS", 300)
    case = controls.categorical(3, rows=900)
    dataset = read_dataset(case.data.mask(np.random.default_rng(0).random(case.data.shape) < 0.05))
    settings = Settings(seed=1, warmup=100).resolved(dataset)
    makings = settings.latent(dataset), settings.chain_spec(dataset)
    brief = Fitter(*makings).fit(0)
    assert len(brief.rows) < 900 == brief.phi.shape[1]
    chain = Chain(*makings, 0, origin=brief)
    chain.advance(2)
    resumed = Chain(*makings, 0, chain.state()).advance(110)
    assert np.array_equal(chain.advance(110).phi, resumed.phi)
    assert 0 < acceptance(chain.state())["trade"] < 1
    assert adjusted_rand_score(case.labels, resumed.phi[-1]) > 0.8


def test_groups_in_one_column_bring_no_noise_column_in_with_them():
    values = np.random.default_rng(0).standard_normal((120, 5))
    values[::2, 0] += 6
    result = fit(pd.DataFrame(values, columns=list("abcde")))
    assert result.n_clusters == 2 and result.variables["inclusion"].iloc[1:].max() < 0.2
