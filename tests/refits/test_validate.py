"""`validate`, and the levels that only a second cohort has."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.api import pipeline
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.followup.columns import read_asked
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.records import FreshFit
from dpmvs_dist.refits.cohort import by_case, own_table
from dpmvs_dist.refits.splits import units
from dpmvs_dist.refits.validation import conclude
from tests.cli.conftest import invoke
from tests.refits.conftest import cohort

QUIET = {"use_ray": False, "progress": False}


def test_a_like_cohort_replicates_even_after_an_interruption(fitted, tmp_path, monkeypatch):
    new, out = cohort(90, seed=1), tmp_path / "out"
    new.loc[[1, 2], "days"] = -666
    new.assign(grade=new["grade"].mask(new.index < 9, 1)).to_csv(tmp_path / "new.csv", index=False)
    command = f"validate {fitted.location} {tmp_path / 'new.csv'} --out {out} --no-ray"
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "run_chains", lambda *_, **__: (_ for _ in ()).throw(KeyboardInterrupt()))
        assert invoke(command).exit_code == 130
    assert "already holds a validation" in invoke(command).stderr
    done = invoke(f"resume {out} --no-ray")
    assert done.exit_code == 0 and done.stdout.startswith("Replicated"), done.output
    assert "taken as the nearest one (9 such cells)" in done.stderr
    summary = json.loads((out / "summary.json").read_text())
    assert summary["replicated"] and summary["agreement"] == 1 and summary["shared_rows"] == 0
    assert pd.read_csv(out / "clusters.csv")[["size", "new_size"]].to_numpy().tolist() == [[80, 60], [40, 30]]
    assert pd.read_csv(out / "memberships.csv")["id"].tolist() == new["id"].tolist()
    outcomes = pd.read_csv(out / "outcomes.csv").set_index(["cohort", "cluster"])["estimate"]
    assert outcomes["second", 2] == pytest.approx(new["days"][::3].mean(), abs=0.01)
    assert outcomes["second", 1] == pytest.approx(0, abs=0.4)
    hazard = pd.read_csv(out / "hazard_ratios.csv").set_index("cohort").loc["second"]
    assert 1 < hazard["lower"] < 5 < hazard["upper"]
    profiles = pd.read_csv(out / "profiles.csv").set_index(["cohort", "variable", "cluster"]).sort_index()
    assert profiles.loc[("second", "grade", 2), "level"].tolist() == [1, 2, 3]
    assert profiles.loc[("second", "a", 2), "mean"].item() == pytest.approx(new["a"][::3].mean())
    page = (out / "report.html").read_text()
    assert invoke(f"report {out}").stdout == done.stdout and (out / "report.html").read_text() == page


def test_noise_of_the_same_means_and_spreads_does_not_replicate(fitted):
    first, rng = cohort(), np.random.default_rng(2)
    noise = first.assign(**{name: rng.normal(first[name].mean(), first[name].std(), 120) for name in "ab"})
    with pytest.warns(dpmvs_dist.DataWarning, match='no column "days"'):
        validation = dpmvs_dist.validate(fitted, noise.drop(columns="days"), **QUIET)
    assert not validation.replicated and validation.agreement == 0 and "finds no groups" in repr(validation)


def test_the_first_cohort_again_is_called_no_test(fitted):
    assert "120 of the 120 rows repeat" in repr(dpmvs_dist.validate(fitted, cohort(), **QUIET))


def test_a_cohort_that_lacks_a_variable_is_refused_before_a_folder_is_made(fitted, tmp_path):
    with pytest.raises(dpmvs_dist.InputError, match='lack "b"'):
        dpmvs_dist.validate(fitted, cohort().drop(columns="b"), out=tmp_path / "out", **QUIET)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("shares", "placed", "fresh", "outliers", "recovered", "verdict"),
    [
        ([0.5, 0.5], [1] * 20, [1] * 20, 0, [], "Not"),
        ([1.0], [1] * 20, [1] * 20, 0, [], "Not"),
        ([0.5, 0.5], [1, 2] * 10, [1] * 10 + [2] * 10, 0, [], "Not"),
        ([0.8, 0.2], [1] * 16 + [2] * 4, [2] * 4 + [1] * 16, 0, [], "Not"),
        ([0.5, 0.4, 0.1], [1] * 10 + [2] * 8 + [3] * 2, [1] * 10 + [2] * 10, 0, [1, 2], "Partly"),
        ([0.5, 0.5], [1, 2] * 10, [2, 1] * 10, 8, [1, 2], "Not"),
        ([0.5, 0.48, 0.02], [1, 2] * 10, [2, 1] * 10, 0, [1, 2], "Replicated"),
    ],
)
def test_each_group_is_judged_and_the_whole_needs_every_large_one_and_few_outliers(
    shares, placed, fresh, outliers, recovered, verdict
):
    about = {"table": "a", "new_table": "b", "rows": 20, "new_rows": 20, "shared_rows": 0, "exactly": None}
    about |= {
        "n_clusters": len(shares),
        "groups_found": len(shares) > 1,
        "selected": [],
        "usable": True,
        "warnings": [],
    }
    tables = {
        "memberships": pd.DataFrame({"cluster": placed, "outlier": np.arange(20) < outliers}),
        "clusters": pd.DataFrame(
            {"cluster": range(1, len(shares) + 1), "share": shares, "new_share": shares}
        ),
    }
    own = {"n_clusters": max(fresh), "groups_found": max(fresh) > 1, "converged": True, "n_distinct": 1}
    own |= {"sizes": [], "selected": [], "iterations": 9, "seed": 1, "usable": True}
    found = conclude(about, tables, SimpleNamespace(labels=np.array(fresh), summary=FreshFit(**own))).findings
    assert (found.recovered, found.replicated) == (recovered, verdict == "Replicated")
    assert found.verdict.startswith(verdict) and (max(fresh) > 1 or found.agreement == 0)


def test_a_second_cohort_may_come_as_patterns_with_counts():
    cases = pd.DataFrame(np.random.default_rng(0).integers(1, 3, (200, 4)), columns=list("abcd"))
    fitted, patterns = read_dataset(cases), cases.value_counts().rename("n").reset_index()
    assert own_table(fitted, patterns, ColumnOptions())[0].n_rows == 200
    assert own_table(fitted, cases.assign(n=3), ColumnOptions())[0].n_rows == 200


def test_a_second_cohorts_outcomes_keep_the_firsts_kinds_and_levels():
    options, questions = ColumnOptions(exclude=["cured", "visits"]), Questions(outcome=["cured", "visits"])
    frame = cohort(60)[["a", "b"]].assign(cured=["no", "yes"] * 30, visits=[0, 1, 4] * 20)
    fitted = read_dataset(frame, options)
    second = fitted.like(frame.assign(cured="Yes", visits=[0, 4] * 30))
    cured, visits = read_asked(
        second, options, questions, first=read_asked(fitted, options, questions)
    ).outcomes
    assert (cured.levels, cured.values.min(), visits.levels, visits.values.mean()) == (
        ("no", "yes"),
        1,
        (),
        2,
    )


@pytest.mark.parametrize(
    ("name", "levels", "new", "placed_as", "scale"),
    [
        ("grade", [2, 3], 1, 2, (1, 2, 3)),
        ("stage", [0, 1], 2, 1, (0, 1, 2)),
        ("pain", [1, 2, 3], 5, 3, (1, 2, 3, 5)),
        ("pain", ["mild", "moderate"], "severe", "moderate", ("mild", "moderate", "severe")),
        ("stage", ["II", "III", "IV"], "I", "II", ("I", "II", "III", "IV")),
        ("size", ["20-50", ">50"], "<=20", "20-50", ("<=20", "20-50", ">50")),
        ("grade", [2, 3], 9, None, (2, 3)),
        ("smoker", [0, 1], 2, None, (0, 1)),
        ("sex", [1, 2], 3, None, (1, 2)),
        ("pain", ["low", "medium", "high"], "refused", None, ("low", "medium", "high")),
        ("ward", ["a", "b", "c"], "d", None, ("a", "b", "c", "d")),
    ],
)
def test_a_new_step_of_a_scale_is_placed_at_the_nearest_level_and_refitted_as_its_own(
    name, levels, new, placed_as, scale
):
    fitted = read_dataset(cohort(60)[["a"]].assign(**{name: levels * (60 // len(levels))}))
    second = fitted.frame.assign(**{name: [new] * 6 + fitted.frame[name].tolist()[6:]})
    placed = fitted.like(second)
    cell, (warning,) = placed.values()[name][0], placed.warnings
    assert (
        (pd.isna(cell) and "missing" in warning)
        if placed_as is None
        else (cell == placed_as and "nearest" in warning)
    )
    own = own_table(fitted, second, ColumnOptions())[0].variables[1]
    assert own.levels == scale or (own.kind == "nominal" and set(own.levels) == set(scale))
    assert (own.kind == "ordinal") == (placed_as is not None or fitted.variables[1].kind == "ordinal")


def test_counted_rows_are_cases_of_their_own_in_both_cohorts():
    table = cohort(30)[["id", "grade", "died"]].assign(n=[1, 2, 3] * 10)
    fitted = read_dataset(table, ColumnOptions(counts="n"))
    assert len(set(units(fitted))) == 60
    own, _ = own_table(fitted, table.assign(n=[0, 4, 1] * 10), ColumnOptions())
    placed = by_case(fitted.like(table.assign(n=[0, 4, 1] * 10)), own)
    assert own.n_rows == 50 and placed.values().equals(own.values())
