"""Whole fits of tables whose own structure used to be taken for groups."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dpmvs_dist
from dpmvs_dist import DataWarning, InputError
from tests.adjustment.tables import around, by_sex, counts, named, rankings
from tests.cli.conftest import invoke


@pytest.fixture(scope="module")
def beyond_sex(fit, tmp_path_factory):
    frame, group = by_sex()
    frame.loc[:39, "x5"] = np.nan
    return fit(frame, adjust="sex", out=tmp_path_factory.mktemp("sex") / "run"), frame, group


def test_groups_that_follow_an_excluded_column_say_so(fit):
    frame, _ = by_sex()
    result = fit(frame.assign(noise=np.arange(400) % 3), exclude=["sex", "noise"])
    assert result.summary["follows"] == ["sex"] and "adjust='sex'" in repr(result)
    assert result.follow_up(outcome="sex").summary["follows"] == []


def test_the_groups_beyond_sex_are_found_and_described_in_the_users_units(beyond_sex):
    result, frame, group = beyond_sex
    assert result.n_clusters == 2 and adjusted_rand_score(group, result.labels) > 0.9
    assert result.summary["adjusted_for"] == ["sex"] and result.selected == ["x1", "x2"]
    assert result.clusters["x3_mean"].tolist() == pytest.approx(
        frame["x3"].groupby(result.labels).mean(), abs=0.05
    )
    with open(f"{result.location}/results/methods.txt") as text:
        assert "sex" in (methods := text.read()) and "screened" not in methods


def test_new_rows_are_adjusted_before_they_are_placed(beyond_sex):
    result, (new, _) = dpmvs_dist.load(beyond_sex[0].location), by_sex(200, commoner=0.5, seed=1)
    best = new["x1"] + new["x2"] - 8 * (new["sex"] == "m") > 43  # the rule that knows the truth
    with warnings.catch_warnings(action="error"):
        assert adjusted_rand_score(best, result.predict(new)["cluster"]) > 0.9
    with pytest.raises(InputError, match="sex"):
        result.predict(new.drop(columns="sex"))


def test_imputed_cells_get_their_effect_back(beyond_sex):
    result, frame, _ = beyond_sex
    for filled in (result.impute(), result.impute(data=frame[:40]), result.impute(2)[1]):
        assert filled[:40].groupby("sex")["x5"].mean().tolist() == pytest.approx([20, 24], abs=0.7)


def test_check_and_validate_follow_the_adjustment(beyond_sex):
    result, quietly = beyond_sex[0], {"use_ray": False, "progress": False}
    checked = dpmvs_dist.check(result, only=["subsamples"], subsamples=3, **quietly)
    assert checked.stability["jaccard"].min() > 0.85
    new = by_sex(300, seed=2)[0]
    for cohort in (new, new[new["sex"] == "m"]):
        assert dpmvs_dist.validate(result, cohort, **quietly).replicated


def test_a_pickled_estimator_keeps_the_column_that_it_adjusts_for():
    frame, _ = by_sex(150)
    model = dpmvs_dist.DPMVSClustering(
        chains=2, iterations=60, random_state=1, use_ray=False, options={"adjust": "sex"}
    )
    with warnings.catch_warnings(action="ignore"):
        placed = model.fit(frame).predict_proba(frame)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict_proba(frame), placed)


def test_the_scores_view_is_adjusted_too(fit):
    frame, group = by_sex(200, 24, apart=0)
    frame.iloc[:, :10] += 2 * group[:, None]
    frame.iloc[:20, 23] = np.nan
    result = fit(frame, adjust="sex", view="scores")
    assert adjusted_rand_score(group, result.labels) > 0.9
    assert adjusted_rand_score(group, result.predict(frame)["cluster"]) > 0.9
    filled = result.impute(data=frame[:20])
    assert filled.groupby("sex")["x24"].mean().tolist() == pytest.approx([20, 24], abs=0.7)


def test_latent_classes_are_found_beyond_a_sex_that_moves_every_item(fit):
    rng = np.random.default_rng(0)
    male, group = rng.random((2, 600)) < 0.5
    chances = 0.1 + np.hstack([0.75 * group[:, None].repeat(6, 1), 0.75 * male[:, None].repeat(6, 1)])
    result = fit(named((rng.random(chances.shape) < chances).astype(int)).assign(male=male), adjust="male")
    assert result.n_clusters == 2 and adjusted_rand_score(group, result.labels) > 0.85


@pytest.mark.parametrize("fold", [1, 2.5])
def test_counts_differ_only_by_their_composition(fit, fold):
    frame, group = counts(fold=fold)
    result = fit(frame)
    assert result.summary["rarefied"] and adjusted_rand_score(group & (fold > 1), result.labels) > 0.95
    row = frame.loc[[frame.sum(axis=1).idxmax()]]
    largest = row.idxmax(axis=1).item()
    assert result.impute(data=row.assign(**{largest: np.nan}))[largest].item() == pytest.approx(
        row[largest].item(), rel=0.6
    )


@pytest.mark.parametrize("tastes", [1, 2])
def test_rankings_have_as_many_groups_as_tastes(fit, tastes):
    frame, taste = rankings([np.linspace(0, 3.5, 6), np.linspace(3.5, 0, 6)][:tastes])
    result = fit(frame)
    assert result.n_clusters == tastes and adjusted_rand_score(taste, result.labels) > 0.8
    filled = result.impute(data=frame[:20].assign(item2=np.nan, item5=np.nan))
    assert (np.sort(filled) == np.arange(1, 7)).all()


def test_bedtimes_around_midnight_are_one_population_with_its_centre_on_the_clock(fit):
    frame = around(24.4, 1, 24, "bedtime")
    frame.loc[:9, "bedtime"] = np.nan
    result = fit(frame)
    assert result.verdict == "none" and result.clusters["bedtime_mean"].item() == pytest.approx(0.4, abs=0.2)
    assert result.parameters.set_index("variable").at["bedtime", "estimate"] == pytest.approx(0.4, abs=0.2)
    assert result.table1.set_index("variable").at["bedtime", "overall"].iloc[0].startswith("0.")
    assert result.impute(2)[0]["bedtime"].between(0, 24).all()


def test_the_commands_take_the_flags_and_fill_new_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = by_sex(150)[0].assign(month=around(12, 1, 12, "month", 150)["month"])
    frame.to_csv("table.csv", index=False)
    frame[:5].assign(x3=np.nan).to_csv("new.csv", index=False)
    flags = "--adjust sex --circular month=12 --no-rarefy"
    assert invoke(f"inspect table.csv {flags} --write-config fit.toml").exit_code == 0
    assert (
        invoke("launch --config fit.toml --out run --no-ray --chains 2 --seed 1 --iterations 60").exit_code
        == 0
    )
    columns = {one["name"]: one for one in json.loads((tmp_path / "run/run.json").read_text())["columns"]}
    assert columns["sex"]["adjusts"] and columns["month"]["period"] == 12
    assert invoke("impute run new.csv --out filled.csv --draws 3").exit_code == 0
    filled = pd.read_csv("filled.csv")
    assert len(filled) == 15 and filled["x3"].nunique() == 15 and filled["x1"][:5].equals(frame["x1"][:5])
    assert invoke("impute run new.csv --out new.csv").exit_code == 2


@pytest.fixture(scope="module")
def two_kinds(fit, tmp_path_factory):
    return fit(markers(300, 0.5, 0), out=tmp_path_factory.mktemp("kinds") / "run")


def markers(rows, share, seed):
    rng = np.random.default_rng(seed)
    return named(rng.normal(size=(rows, 4)) + 2.2 * (rng.random((rows, 1)) < share))


@pytest.mark.parametrize("rows", [1, 8, 100, 5000])
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 1])
def test_a_cohort_with_other_shares_raises_no_alarm(two_kinds, rows, share):
    assert "unlike" not in two_kinds.predict(markers(rows, share, 1)).attrs


@pytest.mark.parametrize("change", [lambda x: x + 2.2, lambda x: x * 3, lambda x: x.assign(x2=x["x2"] - 2)])
def test_a_cohort_on_another_scale_does(two_kinds, change):
    with pytest.warns(DataWarning) as caught:
        alarm = two_kinds.predict(change(markers(100, 0.5, 1))).attrs["unlike"]
    assert str(caught[0].message) == alarm and '"x2"' in alarm


def test_the_alarm_comes_first_from_predict_and_validate(two_kinds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (markers(100, 0.5, 1) + 2.2).to_csv("new.csv", index=False)
    placed = invoke(f"predict {two_kinds.location} new.csv --out placed.csv")
    validated = invoke(f"validate {two_kinds.location} new.csv --out second --no-ray --iterations 60")
    summary = json.loads((tmp_path / "second/summary.json").read_text())
    assert not summary["replicated"] and "higher" in summary["unlike"]
    for text in (placed.stdout, validated.stdout, summary["verdict"]):
        assert " ".join(text.split()).startswith(summary["unlike"])


def test_questions_that_were_skipped_stay_empty(fit):
    rng = np.random.default_rng(0)
    smokes, unanswered = rng.random(300) < 0.4, rng.random(300) < 0.1
    frame = named(rng.normal(size=(300, 2))).assign(smokes=np.where(smokes, "yes", "no"))
    frame["cigarettes"] = np.where(smokes & ~unanswered, rng.normal(18, 5, 300), np.nan)
    frame.loc[:29, "x1"] = np.nan
    result = fit(frame, iterations=60)
    for options in ({}, {"data": frame}):
        with pytest.warns(DataWarning, match='"cigarettes".*"smokes"'):
            filled = result.impute(**options)
        assert filled["cigarettes"].notna().tolist() == smokes.tolist() and filled["x1"].notna().all()


@pytest.mark.parametrize("options", [{"categories": "probit"}, {"categories": "classes"}, {"view": "scores"}])
def test_new_rows_are_imputed_from_their_other_cells_with_honest_spread(fit, options):
    rng = np.random.default_rng(0)
    group = rng.random(700) < 0.5
    frame = named(
        rng.normal(size=(700, 1)) + 0.4 * rng.normal(size=(700, 5)) + np.outer(group, [6, 6, 6, 0, 0])
    )
    frame["colour"] = np.where(group, "red", rng.choice(["green", "blue"], 700))
    truth, result = frame[400:], fit(frame[:400], **options)
    new = truth.assign(x1=np.nan, colour=truth["colour"].mask(truth.index < 500))[frame.columns[::-1]]
    with warnings.catch_warnings(action="ignore"):
        best, drawn = result.impute(data=new), result.impute(40, data=new)
    assert best.index.equals(new.index) and best.columns.equals(new.columns) and best["x2"].equals(new["x2"])
    assert (best["x1"] - truth["x1"]).std() < 0.9  # of 3.2
    assert ((best["colour"] == "red") == group[400:]).mean() > 0.95
    low, high = np.quantile([table["x1"] for table in drawn], [0.05, 0.95], axis=0)
    assert 0.78 < truth["x1"].between(low, high).mean() < 0.97
