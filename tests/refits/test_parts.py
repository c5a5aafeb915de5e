"""Splits, the plan, and the tables and verdict of planted refits."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.refits import splits, tables, verdict
from dpmvs_dist.refits.plan import Options, plan
from dpmvs_dist.refits.sampling import viewed
from dpmvs_dist.settings import Settings
from tests.refits.conftest import cohort


def planned(frame, groups=2, options=None, **settings):
    dataset = read_dataset(frame)
    run = SimpleNamespace(dataset=dataset, settings=Settings(seed=1, **settings).resolved(dataset))
    return plan(run, options or Options(), groups)


def test_rows_of_one_id_are_never_parted_and_each_is_left_out_once():
    visits = cohort().assign(id=[None if k < 6 else f"p{k // 3}" for k in range(120)])
    dataset = read_dataset(visits, ColumnOptions(id=["id"]))
    folds = [splits.fold(dataset, 1, k) for k in range(1, 6)]
    assert sorted(np.concatenate([out for _, out in folds])) == list(range(120))
    samples = [splits.subsample(dataset, 1, k) for k in (1, 2)]
    for seen in [*samples, *(seen for seen, _ in folds)]:
        assert not set(visits["id"][seen].dropna()) & set(visits["id"].drop(seen).dropna())
        assert len(set(splits.units(dataset)[seen])) in (35, 36)  # of 38 ids and 6 rows without one
    assert list(samples[0]) != list(samples[1])


def test_an_id_of_a_few_sites_is_no_unit():
    dataset = read_dataset(cohort().assign(id=["x", "y"] * 60), ColumnOptions(id=["id"]))
    assert len(splits.subsample(dataset, 1, 1)) == 96


def test_plan_has_two_more_numbers_20_subsamples_and_each_other_setting():
    refits = planned(cohort(), groups=3)
    assert len({one.key for one in refits}) == len({one.settings.seed for one in refits}) == 5 * 6 + 20 + 4
    assert {one.settings.exactly for one in refits if one.part == "numbers"} == {1, 2, 3, 4, 5}
    dataset = read_dataset(cohort())
    others = {one.name: one.settings.resolved(dataset) for one in refits if one.part == "settings"}
    assert list(others) == ["another seed", "shape=normal", "categories=classes", "prior=paper"]
    for name, asked in (("shape=normal", {"shape": "normal"}), ("prior=paper", {"prior": "paper"})):
        launched = Settings(**asked).resolved(dataset)
        for key in ("prior", "shape", "categories", "cuts"):
            assert getattr(others[name], key) == getattr(launched, key), (name, key)


def test_settings_that_cannot_matter_are_not_tried_and_the_runs_own_are_turned_round():
    refits = planned(
        cohort().drop(columns=["grade", "died"]), options=Options(only=["settings"]), prior="paper"
    )
    assert [one.name for one in refits] == ["another seed", "shape=learned", "prior=adaptive"]


def scored(scores):
    """Refits whose every fold gives these scores, by number of groups. None fails."""
    done = []
    for refit in planned(cohort(), len(scores) - 2, Options(only=["numbers"])):
        own = scores[refit.settings.exactly - 1]
        fit = {"scores": own if refit.fold else None, "error": "no luck" if own is None else None}
        fit |= {"labels": [1, 1, 1, 2][: 2 + refit.settings.exactly], "entropy": 0.9, "groups_agree": True}
        done.append((refit, fit | {"log_likelihood": -10.0, "parameters": 3}))
    return tables.numbers(done, 100)


def test_the_chosen_number_is_the_smallest_within_one_paired_standard_error():
    rows = np.array([-1.0, -50.0, -9.0, -20.0])  # their spread is common to every number, and must cancel
    table = scored([rows - [1, 1, 1, 2], rows, rows + np.array([1, -1, 1, -0.6])])
    assert table["best"].tolist() == [False, True, False]
    assert table["score"].tolist() == pytest.approx([-425, -400, -398])
    assert table["difference"].tolist() == pytest.approx([-27, -2, 2])
    assert table["se"][1] == pytest.approx(np.std([1, -1, 1, -0.6] * 5, ddof=1) * 20**0.5)
    assert table["smallest"].tolist() == [3, 1, 0]
    assert table.loc[0, ["aic", "bic"]].tolist() == pytest.approx([26, 20 + 3 * np.log(100)])


def test_a_number_with_a_failed_fold_has_no_score():
    table = scored([np.array([-3.0, -2.0]), None, np.array([-1.0, -1.0])])
    assert table["score"].isna().tolist() == [False, True, False] and table["failed"].tolist() == [0, 6, 0]
    assert not table["best"].any()


def test_jaccard_is_of_the_subsamples_rows_whatever_its_groups_are_called():
    posterior = SimpleNamespace(
        n_clusters=3,
        labels=np.array([1, 1, 1, 1, 2, 2, 2, 3]),
        estimate=SimpleNamespace(sizes=[4, 3, 1]),
        variables=pd.DataFrame({"variable": ["a", "b"], "selected": [True, False]}),
    )
    fits = [([2, 2, 2, 0, 1, 1, 1, 0], ["a"]), ([1, 1, 1, 1, 2, 2, 0, 2], ["a", "b"])]
    done = [
        (None, {"groups": 2, "labels": labels, "selected": names, "error": None}) for labels, names in fits
    ]
    done.append((None, {"error": "no luck"}))
    table = tables.stability(done, posterior)
    assert table["jaccard"].tolist() == pytest.approx([1, (1 + 2 / 3) / 2, 0])
    assert table["subsamples"].tolist() == [2, 2, 1]
    assert table["verdict"].tolist() == ["stable", "stable", "unstable"]
    assert tables.selection(done, posterior)["frequency"].tolist() == [1, 0.5]


@pytest.mark.parametrize(("without", "mean"), [(1, 1), (2, 0.5)])
def test_subsamples_without_groups_count_against_a_group_once_they_are_half(without, mean):
    labels = np.array([1, 1, 2, 2])
    posterior = SimpleNamespace(n_clusters=2, labels=labels, estimate=SimpleNamespace(sizes=[2, 2]))
    fits = [{"groups": 1, "labels": [1] * 4}] * without + [{"groups": 2, "labels": labels}] * 2
    table = tables.stability([(None, fit | {"error": None}) for fit in fits], posterior)
    assert table["jaccard"].tolist() == [mean] * 2 and table["recovered"].tolist() == [2, 2]


SUBSAMPLES = {
    "fitted": 20,
    "with_groups": 20,
    "with_gap": 20,
    "all_distinct": 20,
    "least_jaccard": 0.9,
    "unstable": [],
}
SETTINGS = {"differ": [], "seed_differs": False}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "3 groups holds up: every group comes back"),
        ({"best_number": None}, "passes the tests that were made"),
        ({"best_number": 2}, "only in part: rows left out favour 2 groups; but"),
        ({"subsamples": SUBSAMPLES | {"with_gap": 3}}, "touching slices (a gap in 3 of 20"),
        (
            {"subsamples": SUBSAMPLES | {"unstable": [3], "least_jaccard": 0.749}},
            "unstable: group 3 does not come back reliably in subsamples (Jaccard 0.74)",
        ),
        ({"settings": SETTINGS | {"differ": ["shape=normal"]}}, "the answer depends on the shape"),
        ({"settings": SETTINGS | {"seed_differs": True}}, "changes with the seed alone"),
        (
            {"n_clusters": 1, "best_number": 1},
            "no groups holds only in part: 20 of 20 subsamples have groups",
        ),
        (dict.fromkeys(("best_number", "subsamples", "settings")), "no verdict"),
    ],
)
def test_verdict_names_what_speaks_against_the_answer(change, words):
    summary = {
        "finished": True,
        "n_clusters": 3,
        "best_number": 3,
        "subsamples": SUBSAMPLES,
        "settings": SETTINGS,
    }
    assert words in verdict.sentence(summary | change)


def test_a_subsample_is_screened_anew_and_its_columns_keep_the_prior_of_the_whole_table():
    rows = np.random.default_rng(0).normal(size=(200, 12))
    rows[:100:2, 3] += 9
    rows[100::2, 7] += 9
    dataset = read_dataset(pd.DataFrame(rows).add_prefix("x"))
    for half, name in ((np.arange(100), "x3"), (np.arange(100, 200), "x7")):
        _, settings = viewed(splits.of_rows(dataset, half), Settings(inclusion={"x0": 0.5}), 1)
        assert settings.inclusion == {name: 1 / 12}
