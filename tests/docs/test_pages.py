"""The pages' commands and code run as they are written, and the reference leaves nothing out."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
import typer

import dpmvs_dist
from dpmvs_dist.api.config import COLUMN_KEYS, QUESTION_KEYS, RUN_KEYS, read_config
from dpmvs_dist.cli.main import COMMANDS, app
from dpmvs_dist.settings import MAX_CHAINS, MAX_LATENT_COLUMNS, MAX_ROWS, Settings
from tests.api.tables import INFORMATIVE, patients, true_clusters
from tests.cli.conftest import invoke

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = [DOCS.parent / "README.md", *DOCS.rglob("*.md")]


def text(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text(page))


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    patients().to_csv("patients.csv", index=False)
    patients(12, seed=2).to_csv("new-patients.csv", index=False)
    return tmp_path


@pytest.mark.ray
def test_getting_started_leads_from_a_file_to_a_report(here):
    names, printed = {}, ""
    exec("".join(blocks("getting-started.md", "python")), names)
    for line in "".join(blocks("getting-started.md", "sh")).replace("\\\n", "").splitlines():
        done = invoke(line.removeprefix("dpmvs-dist "))
        assert done.exit_code == 0, f"{line}\n{done.output}"
        printed += done.stdout
    (inspected,) = blocks("getting-started.md", "text")
    summary = json.loads(Path("run/results/summary.json").read_text(encoding="utf-8"))
    assert inspected in printed
    assert (summary["verdict"], summary["selected"]) == ("kinds", ["glucose", "waist"])
    named = set(re.findall(r"`(?:results/)?(\w+\.(?:csv|json|txt))`", text("getting-started.md")))
    assert named - {path.name for path in Path("run/results").iterdir()} == {"numbers.csv"}  # of `check`
    assert pd.read_csv("placed.csv")["cluster"].tolist() == (names["ill"][300:] + 1).tolist()
    assert not pd.read_csv("filled.csv").isna().any(axis=None)
    assert read_config(Path("dpmvs.toml")).settings.columns.missing == ("-99",)


@pytest.mark.ray
def test_the_python_page_runs(here):
    names = {}
    exec("".join(blocks("python.md", "python")), names)
    assert (
        names["result"].labels.tolist() == (names["labels"] + 1).tolist() == list(true_clusters(patients()))
    )
    assert list(names["informative"]) == INFORMATIVE
    assert Path("copy/report.html").exists()


def test_the_references_config_launches(here):
    Path("dpmvs.toml").write_text(blocks("commands.md", "toml")[0])
    assert "8 chains" in invoke("launch --no-ray --iterations 10").stderr


def test_the_reference_names_every_command_flag_key_and_limit():
    reference, manual = text("commands.md"), "".join(map(text, MANUAL))
    commands = typer.main.get_command(app).commands
    options = [option for name in COMMANDS for option in commands[name].params]
    flags = {flag for option in options for flag in option.opts if flag.startswith("--")}
    keys = [
        key
        for key in RUN_KEYS + COLUMN_KEYS + QUESTION_KEYS
        if f"`--{key.replace('_', '-')}" not in reference
    ]
    names = [f"`{name}" for name in (*COMMANDS, *keys)]
    limits = [f"| {n:,}" for n in (MAX_ROWS, MAX_LATENT_COLUMNS, MAX_CHAINS, Settings().max_iterations)]
    assert len(flags) > 20
    assert [word for word in names + limits if word not in reference] == []
    assert [flag for flag in flags if not re.search(rf"{flag}\b", manual)] == []


def test_the_python_page_names_every_public_name():
    names = [*dpmvs_dist.__all__, *(name for name in vars(dpmvs_dist.Result) if not name.startswith("_"))]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text("python.md"))] == []


def headings(page):
    titles = re.findall(r"(?m)^#+ (.*)", text(page))
    return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_links_lead_to_files_and_headings():
    links = [
        (page.name, page.parent / (path or page.name), heading)
        for page in [*MANUAL, DOCS.parent / "CHANGELOG.md"]
        for path, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page))
    ]
    assert len(links) > 30
    assert [(page, target.name) for page, target, _ in links if not target.exists()] == []
    assert [
        (page, heading) for page, target, heading in links if heading and heading not in headings(target)
    ] == []


def test_the_manual_stays_short():
    assert sum(len(text(page).split()) for page in MANUAL) <= 20_000


def test_ci_runs_the_readmes_test_command():
    (command,) = [line for line in text("../README.md").splitlines() if "pytest" in line]
    assert command.split("#")[0].strip() in text("../.ci/run")
