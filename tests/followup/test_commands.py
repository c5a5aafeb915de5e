import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.cli.conftest import SHORT, invoke
from tests.docs.test_pages import blocks
from tests.followup.conftest import survey
from tests.report.browser import chromium, opened

FIGURE = r"(over )?\d+|glucose|waist"  # either of the two may come first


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
    Path("more.toml").write_text("clusters = 2\nmembership_draws = 3\n[cost]\na = 9")
    assert invoke("report run --config more.toml --outcome relapse --weights w").exit_code == 0
    assert sealed() == before
    assert "2 groups are reported" in invoke("resume run --iterations 420 --no-ray").stdout
    assert "2 groups are reported" in invoke("status run").stdout
    outcomes = pd.read_csv("run/results/outcomes.csv")
    assert list(outcomes)[:6] == ["outcome", "level", "cluster", "estimate", "lower", "upper"]
    assert outcomes["outcome"].tolist() == ["days"] * 2 + ["relapse"] * 4
    drawn = pd.read_csv("run/results/membership_draws.csv")
    assert drawn["person"].tolist() == survey()[0]["person"].tolist() * 3 and set(drawn["cluster"]) == {1, 2}
    assert summary()["short_form"]["variables"] == ["c"]
    invoke("report run --forget outcome --forget clusters")
    assert not Path("run/results/outcomes.csv").exists()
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


def test_an_unknown_outcome_is_called_an_outcome(here):
    survey()[0].to_csv("table.csv", index=False)
    assert 'outcome: the table has no column "day"' in invoke("launch table.csv --outcome day").stderr


def test_a_written_config_keeps_the_questions(here):
    survey()[0].to_csv("table.csv", index=False)
    Path("a.toml").write_text('outcome = "code"\nweights = "w"\n[columns]\nnominal = "code"')
    invoke("inspect table.csv --config a.toml --write-config b.toml")
    assert invoke(f"launch --config b.toml --out new {SHORT}").exit_code == 0
    assert set(pd.read_csv("new/results/outcomes.csv")["level"]) == {1, 2, 3}
    assert not {"code", "w"} & set(pd.read_csv("new/results/variables.csv")["variable"])


def test_the_worked_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("follow-up.md", "python")[0], {})
    printed = ""
    for line in blocks("follow-up.md", "sh")[0].splitlines():
        done = invoke(line.removeprefix("dpmvs-dist ") + " --no-ray --iterations 600" * ("launch" in line))
        assert done.exit_code == 0, f"{line}\n{done.output}"
        printed += done.stdout
    for line in blocks("follow-up.md", "text")[0].splitlines():
        assert re.sub(FIGURE, "", line) in re.sub(FIGURE, "", printed)
    assert len(pd.read_csv("placed.csv")) == 5


@pytest.mark.browser
def test_the_report_draws_every_answer(here):
    invoke("report run --outcome relapse --weights w --clusters 5 --cost a=9")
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
