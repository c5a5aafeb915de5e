import gc
import json
import pickle
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from pandas.testing import assert_frame_equal, assert_series_equal

import dpmvs_dist
from dpmvs_dist.runner.events import Listener
from tests.api.tables import INFORMATIVE, patients, read_draws, true_clusters

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")


@pytest.fixture(scope="module")
def frame():
    table = patients().drop(columns="patient").astype({"smoker": "category", "stage": "Int64"})
    table["treated"] = pd.array(np.random.default_rng(1).random(90) < 0.5, dtype="boolean")
    table.loc[[2, 30], ["stage", "treated"]] = pd.NA
    return table.set_axis(np.arange(90)[::-1] * 7)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fit") / "run"


@pytest.fixture(scope="module")
def result(fit, frame, folder):
    return fit(frame, out=folder, exclude="diagnosis", iterations=400)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_fit_finds_the_groups_on_the_callers_index(result, frame):
    assert_series_equal(result.labels, pd.Series(true_clusters(frame), frame.index, name="cluster"))
    assert result.memberships.index.equals(frame.index)
    assert list(result.memberships) == ["p_1", "p_2"]
    np.testing.assert_allclose(result.memberships.sum(axis=1), 1, atol=1e-6)
    assert set(result.selected) == set(INFORMATIVE)
    assert result.variables.loc["weight", "inclusion"] > 0.9
    assert result.clusters.loc[2, "size"] == 30
    assert "log_likelihood" in result.diagnostics.index
    assert result.columns.loc["diagnosis", "kind"] == "excluded"


def test_load_gives_what_fit_gave_and_what_the_files_hold(result, folder):
    loaded = dpmvs_dist.load(folder)
    assert_frame_equal(loaded.memberships, result.memberships)
    assert loaded.summary == result.summary == json.loads((folder / "results/summary.json").read_text())
    assert pd.read_csv(folder / "results/memberships.csv")["cluster"].tolist() == result.labels.tolist()
    assert loaded.impute().columns.equals(result.impute().columns)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"p{n % 40}" for n in range(90)]),
        pd.date_range("2020-01-01", periods=90, name="day"),
        pd.MultiIndex.from_product([["a", "b"], range(45)], names=["site", "number"]),
    ],
    ids=["repeats", "dates", "levels"],
)
def test_any_index_comes_back_and_is_not_modelled(fit, tmp_path, index):
    frame = patients()[["weight", "glucose", "age"]].set_axis(index)
    fit(frame, iterations=20).save(tmp_path / "run")
    result = dpmvs_dist.load(tmp_path / "run")
    assert result.labels.index.equals(index)
    assert list(result.variables.index) == list(frame)
    assert list(result.impute()) == list(frame)


def test_numpy_numbers_and_numeric_column_labels_are_taken(fit):
    frame = pd.DataFrame(patients()[["weight", "glucose", "age"]].to_numpy())
    result = fit(frame, seed=np.int64(5), iterations=np.int32(20), exclude=[1], inclusion={2: np.float32(1)})
    assert (result.settings.seed, result.variables.loc["2", "inclusion"]) == (5, 1)
    assert result.impute().columns.equals(frame.columns)


def test_a_files_rows_are_indexed_by_its_id(fit, tmp_path):
    patients().to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "c.toml").write_text('data = "t.csv"\nchains = 3\n[columns]\nid = "patient"')
    result = fit(None, config=tmp_path / "c.toml", chains=None, iterations=20, exclude=["diagnosis"])
    assert list(result.labels.index) == list(patients()["patient"])
    assert result.summary["chains"] == 3


def test_predict_matches_columns_by_name_on_the_new_index(result):
    new = patients(12, seed=5).assign(treated=True).iloc[::-1, ::-1]
    placed = result.predict(new)
    assert placed.index.equals(new.index)
    assert placed["cluster"].tolist() == true_clusters(new).tolist()


def test_predict_names_an_unseen_level(result, frame):
    with pytest.warns(dpmvs_dist.DataWarning, match="pipe"):
        result.predict(frame.head(1).assign(smoker="pipe"))


def test_impute_fills_the_gaps_and_keeps_every_other_cell_and_type(result, frame):
    filled = result.impute()
    assert not filled.isna().any(axis=None)
    assert_frame_equal(filled.mask(frame.isna()), frame)
    assert filled["weight"].iloc[6] == pytest.approx(90, abs=5)  # an ill patient's


def test_multiple_imputations_differ_only_in_the_gaps(result, frame):
    first, second = result.impute(draws=2)
    assert (first["age"] != second["age"]).tolist() == frame["age"].isna().tolist()


def test_arviz_export_has_the_stored_draws(result, folder):
    tree, draws = result.to_arviz(), read_draws(folder).query("not warmup")
    assert tree["posterior"]["gamma"].shape == (2, 200, 7)
    assert tree["warmup_posterior"].sizes["draw"] == 200
    np.testing.assert_array_equal(tree["posterior"]["alpha"].values.ravel(), draws["alpha"])
    rhat = array_stats.rhat(tree["posterior"]["alpha"].values, chain_axis=0, draw_axis=1)
    assert rhat == pytest.approx(result.diagnostics.loc["alpha", "rhat"])


def test_an_unconverged_fit_warns_and_says_so_first(fit, frame):
    with pytest.warns(dpmvs_dist.ConvergenceWarning, match="iterations=") as caught:
        result = fit(frame, iterations=20)
    assert caught[-1].filename.endswith("conftest.py")
    assert not result.converged
    assert repr(result).startswith("Not converged")
    assert "RUN" not in repr(result)


def test_without_out_nothing_outlives_the_result_but_its_pickle(fit, frame, temporary):
    result = fit(frame, iterations=20)
    assert result.location is None
    placed, stored = result.predict(frame.head(3)), pickle.dumps(result)
    del result
    gc.collect()
    assert not list(temporary.iterdir())
    assert_frame_equal(pickle.loads(stored).predict(frame.head(3)), placed)


def test_a_saved_run_resumes_to_the_draws_of_an_unbroken_one(fit, frame, result, folder, tmp_path):
    fit(frame, exclude="diagnosis", iterations=250, warmup=200).save(tmp_path / "saved")
    assert (tmp_path / "saved/report.html").exists()
    resumed = dpmvs_dist.resume(tmp_path / "saved", iterations=400, use_ray=False, progress=False)
    assert_frame_equal(read_draws(tmp_path / "saved"), read_draws(folder))
    assert_series_equal(resumed.labels, result.labels)
    with pytest.raises(dpmvs_dist.InputError, match="already holds a run"):
        resumed.save(folder)


def test_an_interrupted_fit_without_out_can_be_resumed(fit, frame, temporary, monkeypatch):
    def interrupt(self, iterations, target, next_check):
        if any(iterations):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(Listener, "progress", interrupt)
        fit(frame, iterations=40)
    (kept,) = temporary.iterdir()
    assert f"dpmvs_dist.resume({str(kept)!r})" in caught.value.__notes__[0]
    del caught
    gc.collect()
    assert dpmvs_dist.resume(kept, use_ray=False, progress=False).summary["iterations"] == 40


def test_fit_works_off_the_main_thread(fit, frame, result):
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(fit, frame, exclude="diagnosis", iterations=400).result()
    assert_frame_equal(other.memberships, result.memberships)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exlude": ["age"]}, 'Did you mean "exclude"'),
        ({"no_ray": True}, "use_ray=False"),
        ({"chains": 0}, "chains cannot be 0"),
        ({"lower": {"age": "x"}}, "^lower.age cannot be 'x'"),
        ({"exclude": ["agee"]}, 'Did you mean "age"'),
        ({"warmup": 200}, "warm-up of 200"),
    ],
)
def test_bad_arguments_are_refused_before_a_folder_is_made(fit, frame, tmp_path, options, message):
    with pytest.raises(dpmvs_dist.InputError, match=message):
        fit(frame, out=tmp_path / "run", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("data", [None, [1, 2, 3], np.zeros(5), pd.Series([1.0, 2.0])])
def test_what_is_not_a_table_is_refused(fit, data):
    with pytest.raises(dpmvs_dist.InputError, match="Pass a DataFrame"):
        fit(data)


def test_every_public_name_loads():
    assert [getattr(dpmvs_dist, name).__name__ for name in dpmvs_dist.__all__] == dpmvs_dist.__all__
    assert not hasattr(dpmvs_dist, "fitt")
