import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.cli.conftest import SHORT, invoke
from tests.followup.conftest import survey
from tests.report.browser import chromium, opened

FIGURES = ["estimate", "lower", "upper"]


@pytest.fixture
def here(fitted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(fitted.location, "run")


def summary():
    return json.loads(Path("run/results/summary.json").read_text())


def test_report_adds_questions_without_a_draw_and_resume_keeps_them(here):
    def sealed():
        return [path.read_bytes() for path in (Path("run/run.json"), *sorted(Path("run/draws").iterdir()))]

    before = sealed()
    Path("more.toml").write_text(
        'clusters = 2\nmembership_draws = 3\nsurvival = ["wait", "left"]\n[cost]\na = 9'
    )
    assert (
        invoke("report run --config more.toml --outcome relapse --weights w --covariate age").exit_code == 0
    )
    assert sealed() == before
    assert "2 groups that were asked for" in invoke("resume run --iterations 420 --no-ray").stdout
    assert "2 groups that were asked for" in invoke("status run").stdout
    outcomes = pd.read_csv("run/results/outcomes.csv")
    assert list(outcomes)[:6] == ["outcome", "level", "cluster", "estimate", "lower", "upper"]
    assert outcomes["outcome"].tolist() == ["days"] * 2 + ["relapse"] * 4
    drawn = pd.read_csv("run/results/membership_draws.csv")
    assert drawn["person"].tolist() == survey()[0]["person"].tolist() * 3 and set(drawn["cluster"]) == {1, 2}
    assert summary()["short_form"]["variables"] == ["c"]
    assert list(pd.read_csv("run/results/hazard_ratios.csv"))[:5] == ["cluster", "versus", *FIGURES]
    assert list(pd.read_csv("run/results/odds_ratios.csv"))[:7] == [
        "covariate",
        "level",
        "cluster",
        "versus",
        *FIGURES,
    ]
    assert list(pd.read_csv("run/results/parameters.csv"))[:6] == ["variable", "level", "cluster", *FIGURES]
    assert pd.read_csv("run/results/outcome_tests.csv")["outcome"].tolist() == ["days", "relapse", "wait"]
    invoke("report run --forget outcome --forget clusters --forget survival")
    left = {path.stem for path in Path("run/results").iterdir()}
    assert left >= {"odds_ratios", "classification", "table1", "misfit"}
    assert not left & {"outcomes", "outcome_tests", "survival", "hazard_ratios"}
    assert (summary()["n_clusters"], summary()["weights"]["column"]) == (4, "w")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--outcome a", 'the fit used column "a"'),
        ("--weights a", 'the fit used column "a"'),
        ("--outcome relaps", 'Did you mean "relapse"?'),
        ("--outcome person", "neither numbers nor a few levels"),
        ("--weights days", "both outcome and weights"),
        ("--weights relapse", 'row 1 (person "S0000"; line 2'),
        ("--survival wait", "must name the time and the event"),
        ("--survival a,left", "Launch a new run with --survival a,left"),
        ("--survival left,wait", "holds levels, not times"),
        ("--survival wait,wait", "both the time and the event"),
        ("--survival wait,code", "as in --survival wait,code="),
        ("--survival wait,code=4", 'has no value "4"'),
        ("--covariate a", 'the fit used column "a"'),
        ("--covariate days", "both outcome and covariate"),
        ("--at 3", "Add --survival"),
        ("--treatment a", 'the fit used column "a"'),
        ("--clusters 0", "--clusters cannot be 0"),
        ("--cost days=2", "is not modelled"),
        ("--cost a=-1", "--cost a cannot be '-1'"),
        ("--cost 3", "expected a column and a number"),
        ("--forget cluster", 'Did you mean "clusters"?'),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused_and_not_kept(here, flags, message):
    before = Path("run/followup.json").read_text()
    done = invoke(f"report run {flags}")
    assert done.exit_code == 2 and message in done.stderr
    assert Path("run/followup.json").read_text() == before


@pytest.mark.parametrize(
    ("cell", "message"),
    [(-2, "the weight -2 is negative"), ("", "is missing"), ("1O", '"1O"'), ("inf", '"inf"'), ("<1", '"<1"')],
)
def test_a_faulty_weight_is_refused_with_its_line_before_a_run_is_made(here, cell, message):
    frame = survey()[0].astype({"w": object})
    frame.loc[11, "w"] = cell
    Path("table.csv").write_text("Survey of 2024\n\n" + frame.to_csv(index=False))
    done = invoke(f"launch table.csv --weights w --out new {SHORT}")
    assert done.exit_code == 2 and 'column "w", line 15: ' in done.stderr and message in done.stderr
    assert not Path("new").exists()


@pytest.mark.parametrize(
    ("key", "value"), [("outcome", "day"), ("covariate", "day"), ("survival", "day,left")]
)
def test_an_unknown_column_is_called_what_it_was_asked_as(here, key, value):
    survey()[0].to_csv("table.csv", index=False)
    assert f'{key}: the table has no column "day"' in invoke(f"launch table.csv --{key} {value}").stderr


def test_a_trial_in_sampling_units_is_added_to_a_finished_run(here):
    done = invoke("report run --treatment relapse --survival wait,left --at 6 --at 3 --psu age")
    assert done.exit_code == 0, done.output
    effects, at = (pd.read_csv(f"run/results/{name}.csv") for name in ("treatment_effects", "survival_at"))
    assert list(effects)[:7] == ["outcome", "cluster", *FIGURES, "se", "interaction_p"]
    assert effects["outcome"].tolist() == ["days"] * 4 + ["wait"] * 4 and at["time"].tolist() == [3, 6] * 4
    assert summary()["design"]["df"] == survey()[0]["age"].nunique() - 1
    page = Path("run/report.html").read_text()
    assert all(text in page for text in ("Interaction p", "Restricted mean", "sampling units"))


def test_a_later_outcome_is_joined_by_id_and_kept(here):
    frame, groups = survey()
    later = frame[["person"]].assign(score=10.0 * groups + frame["code"])[:1:-1]
    later.loc[0] = ["stranger", 5.0]
    later.to_csv("later.csv", index=False)
    done = invoke("report run --join later.csv --outcome score")
    assert done.exit_code == 0 and all(name in done.stderr for name in ("stranger", "S0000", "S0001"))
    Path("later.csv").unlink()
    assert invoke("report run --forget outcome --outcome score").exit_code == 0
    found = pd.read_csv("run/results/outcomes.csv")
    assert (
        found["estimate"].tolist() == pytest.approx([12, 22, 32, 42], abs=0.4) and found["missing"].sum() == 2
    )
    pd.concat([later, later]).to_csv("later.csv", index=False)
    assert invoke("report run --join later.csv").exit_code == 2


def test_a_written_config_keeps_the_questions(here):
    survey()[0].to_csv("table.csv", index=False)
    Path("a.toml").write_text(
        'outcome = "code"\nweights = "w"\nsurvival = "wait,left"\n[columns]\nnominal = "code"'
    )
    invoke("inspect table.csv --config a.toml --write-config b.toml")
    assert invoke(f"launch --config b.toml --out new {SHORT}").exit_code == 0
    assert set(pd.read_csv("new/results/outcomes.csv")["level"]) == {1, 2, 3}
    assert Path("new/results/hazard_ratios.csv").exists()
    assert not {"code", "w", "wait", "left"} & set(pd.read_csv("new/results/variables.csv")["variable"])


@pytest.mark.browser
def test_the_report_draws_every_answer(here):
    asked = "--outcome relapse --survival wait,left --covariate age"
    invoke(f"report run {asked} --weights w --clusters 5 --cost a=9")
    with chromium() as browser, opened(browser, Path("run/report.html").resolve()) as seen:
        page = seen.page
        assert (seen.errors, seen.requests) == ([], [])
        assert page.locator("#nesting .plot .point").count() == 2 + 3 + 4 + 5 + 6
        assert "5 (reported)" in page.inner_text("#nesting") and "a slice" in page.inner_text("#nesting")
        assert page.locator("#outcomes .plot .point").count() == 2 * 5
        assert "missing in 3 rows" in page.inner_text("#outcomes")
        assert page.locator("#short-form .plot .point").count() == 5
        assert "of rows alike" in page.inner_text("#short-form")
        assert "weighted" in page.inner_text(".card") and "but not to the fit" in page.inner_text("#methods")
        assert page.locator("#survival .plot .js-fill").count() == 5 and "Cox score" in page.inner_text(
            "#survival"
        )
        assert page.locator("#covariates .plot .point").count() == 4
        assert "Share of rows" in page.inner_text("#parameters") and "entropy" in page.inner_text(
            "#classification"
        )
        assert page.locator("#misfit tbody tr").count() == 10
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        with page.expect_download() as saving:
            page.locator("#survival").get_by_text("Save as SVG").click()
        picture = ElementTree.parse(saving.value.path()).getroot()
        assert (saving.value.suggested_filename, picture.tag[-3:]) == ("survival.svg", "svg")
        assert {"Group 5", "At risk", "wait"} <= set(picture.itertext())

        page.locator("#table1").get_by_text("Copy table").click()
        page.evaluate("document.body.innerHTML = '<div id=document contenteditable>.</div>'")
        page.locator("#document").press("ControlOrMeta+v")
        lines = page.locator("#document table tr").all_inner_texts()
        assert lines[0].split() == ["Overall", *(word for k in "12345" for word in ("Group", k))]
        assert "200 (100.0%)" in lines[1] and any(line.startswith("age, mean (sd)") for line in lines)
        assert (seen.errors, seen.requests) == ([], [])
