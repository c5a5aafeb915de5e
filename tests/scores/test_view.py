"""Whole fits under each view, and the choice between them."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dpmvs_dist
from dpmvs_dist.api.pipeline import begin, open_run
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.errors import InputError
from dpmvs_dist.inference import views
from dpmvs_dist.settings import Settings
from scripts.wide import profiles
from tests.runner.runs import drive
from tests.scores.tables import factored, framed, spread

pytestmark = pytest.mark.filterwarnings(
    "ignore::dpmvs_dist.ConvergenceWarning", "ignore::dpmvs_dist.DataWarning"
)

QUIET = {"use_ray": False, "progress": False}
BRIEF = {"chains": 2, "warmup": 100, "iterations": 300, "seed": 1, **QUIET}
SPARSE = 12  # the first rows, which keep only two cells


@pytest.fixture(scope="module")
def table():
    whole, classes = spread()
    hidden = np.random.default_rng(1).random(whole.shape) < 0.1
    hidden[:SPARSE] = ~np.isin(np.arange(60), [0, 50])
    return SimpleNamespace(whole=whole, frame=whole.mask(hidden), hidden=hidden, classes=classes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scores") / "run"


@pytest.fixture(scope="module")
def result(table, folder):
    return dpmvs_dist.fit(table.frame, out=folder, **BRIEF)


def test_auto_finds_groups_that_are_spread_over_many_columns(result, table, folder):
    settings = json.loads((folder / "run.json").read_text())["settings"]
    assert result.summary["view"] == settings["view"] == "scores"
    assert adjusted_rand_score(table.classes[SPARSE:], result.labels[SPARSE:]) > 0.95
    assert result.summary["n_distinct"] == 3


def test_results_are_in_the_users_columns(result, table, folder):
    assert list(result.variables.index) == list(table.frame) and "v59_mean" in result.clusters
    assert set(table.frame.columns[:36]) <= set(result.selected) and len(result.selected) < 40
    assert set(result.summary["short_form"]["variables"]) <= set(table.frame)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert 'data-figure="markers"' in page and "score 1" in page and "factor scores" in page


def test_rows_with_few_cells_are_unsure_and_make_no_group(result):
    assert result.n_clusters == 3
    assert result.memberships[:SPARSE].max(axis=1).median() < 0.7


def test_new_rows_are_placed_as_surely_as_their_cells_allow(result, table):
    new, classes = spread(60, seed=5)
    group_of = np.array([result.labels[SPARSE:][table.classes[SPARSE:] == k].mode()[0] for k in range(3)])
    new.iloc[30:50, 1::2] = np.nan
    new.iloc[50:, :36] = np.nan  # only noise is left
    placed = result.predict(new)
    assert np.mean(placed["cluster"][:50] == group_of[classes[:50]]) > 0.95
    assert placed.filter(like="p_")[50:].max(axis=1).mean() < 0.6 and not placed["outlier"].any()


def test_imputed_cells_follow_the_group_and_vary_as_much_as_they_err(result, table):
    cells = table.hidden & (np.arange(120) >= SPARSE)[:, None] & (np.arange(60) < 36)
    best, drawn = result.impute(), np.array(result.impute(20))[:, cells]
    truth = table.whole.to_numpy()[cells]
    assert best.mask(table.hidden).equals(table.frame) and np.std(best.to_numpy()[cells] - truth) < 1.1
    low, high = drawn.min(axis=0), drawn.max(axis=0)
    assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(19 / 21, abs=0.05)


def test_a_resumed_run_equals_an_unbroken_one_and_a_copy_keeps_its_scores(result, table, tmp_path):
    dpmvs_dist.fit(table.frame, view="scores", **BRIEF | {"iterations": 200}).save(tmp_path / "copy")
    resumed = dpmvs_dist.resume(tmp_path / "copy", iterations=300, **QUIET)
    pd.testing.assert_frame_equal(resumed.memberships, result.memberships, check_exact=True)


def test_a_run_without_its_scores_is_refused(result, folder, tmp_path):
    (shutil.copytree(folder, tmp_path / "run") / "view.parquet").unlink()
    with pytest.raises(InputError, match=r"view\.parquet is missing"):
        dpmvs_dist.load(tmp_path / "run")


def test_screened_columns_give_their_groups_and_the_scores_give_another_answer(tmp_path):
    rng, sides = np.random.default_rng(0), np.arange(150) % 2
    frame = framed(rng.standard_normal((150, 120)))
    frame.iloc[:, :60] += 1.2 * (np.arange(150) < 15)[:, None]
    frame[["v100", "v110"]] += 6 * sides[:, None]
    frame.iloc[3, [5, 100]] = np.nan
    result = dpmvs_dist.fit(frame, out=tmp_path, **BRIEF)
    assert result.summary["view"] == "columns" and result.selected == ["v100", "v110"]
    assert result.variables["sampled"].sum() == views.KEPT and len(result.variables) == 120
    assert set(result.settings.inclusion.values()) == {1 / 120}
    assert adjusted_rand_score(sides, result.predict(frame)["cluster"]) == 1
    assert result.impute().notna().all(axis=None) and result.impute().loc[3, "v100"] > 3
    other = pd.read_csv(tmp_path / "results/answers.csv")[f"answer_{result.summary['other_view']['answer']}"]
    assert other[:15].nunique() == 1 and other[0] not in set(other[15:])


def chosen(frame, out):
    """The run once its first fits have chosen the view."""
    run = begin(read_dataset(frame), Settings(seed=1, chains=1, iterations=2), out)
    drive(run)
    return run


def test_one_skewed_population_keeps_its_columns_and_their_settings(tmp_path):
    run = chosen(framed(np.exp(factored(100, 12)[0] / 2)), tmp_path)
    asked = Settings(seed=1, chains=1, iterations=2, view="columns").resolved(run.dataset)
    assert run.reduction is None and run.fits("scores")
    assert run.settings.model_copy(update={"view_reason": None}).model_dump() == asked.model_dump()


def test_rows_at_the_ceiling_of_their_scales_are_no_groups(tmp_path):
    rng = np.random.default_rng(4)
    traits = 1.6 * rng.standard_normal((400, 2)).repeat(10, axis=1) + rng.standard_normal((400, 20))
    run = chosen(framed(np.digitize(traits, [-2.5, -1.5, -0.7, 0]) + 1), tmp_path)
    assert run.settings.view == "columns"


@pytest.mark.parametrize("frame", [spread(60, 5)[0], (spread(60, 20)[0] > 0.5).astype(int)])
def test_narrow_and_categorical_tables_are_not_tried(frame):
    notices = []
    (settings,), reduction = views.prepare(read_dataset(frame), Settings(), notices.append)
    assert (settings.view, reduction, notices) == ("columns", None, [])


def test_overlapping_profiles_are_told_apart_by_a_covariance_that_they_share():
    case = profiles("20% missing", 101)
    found = dpmvs_dist.fit(case.frame, view="scores", chains=2, warmup=300, iterations=1000, seed=1, **QUIET)
    assert found.n_clusters == 3 and adjusted_rand_score(case.classes, found.labels) > case.best - 0.1


def test_a_run_on_scores_keeps_the_prior_that_it_began_with(result, folder):
    run = open_run(folder)
    stored = run.settings.model_dump()
    assert stored["model"].pop("excess_log_sd") == 2
    assert Settings(**stored).chain_spec(run.sampled).model.excess_log_sd == 0.7
    assert Settings().resolved(run.dataset).model.excess_log_sd == 0.7


def test_scores_refuse_what_they_cannot_do():
    with pytest.raises(InputError, match="Drop inclusion"):
        dpmvs_dist.fit(spread()[0], view="scores", inclusion={"v0": 1}, **BRIEF)
    with pytest.raises(InputError, match="has 2 to model"):
        dpmvs_dist.fit(spread()[0].iloc[:, :2], view="scores", **BRIEF)
