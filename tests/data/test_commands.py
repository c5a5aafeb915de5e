import json

import numpy as np
import pandas as pd
import pytest

from tests.cli.conftest import SHORT, invoke
from tests.data.tables import mixed, noise


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    floor = np.maximum(np.random.default_rng(5).normal(size=40), 0)
    pain = np.resize(["ache", "twinge", "agony", "ache"], 40)
    mixed().assign(floor=floor, pain=pain, same=1).to_csv("table.csv", index=False)


def described(flags):
    result = invoke(f"inspect --json {flags}")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_json_has_the_rows_and_every_columns_kind_and_counts():
    found = described("table.csv --exclude site")
    assert found["rows"] == 40
    assert [(c["name"], c["kind"], c["missing"], c["censored"] > 0) for c in found["columns"]] == [
        ("id", "id", 0, False),
        ("mass", "continuous", 1, False),
        ("length", "continuous", 1, False),
        ("grade", "ordinal", 1, False),
        ("sex", "binary", 1, False),
        ("site", "excluded", 1, False),
        ("floor", "continuous", 0, True),
        ("pain", "nominal", 0, False),
        ("same", "excluded", 0, False),
    ]


def test_the_table_gives_reasons():
    printed = invoke("inspect table.csv").stdout
    assert all(reason in printed for reason in ("1 < 2 < 3 < 4", "pile up at the least, 0", "constant"))


def test_a_written_config_repeats_the_decisions_and_is_never_overwritten(tmp_path):
    (tmp_path / "sub").mkdir()
    first = described("table.csv --log mass --levels pain=twinge,ache,agony --write-config sub/c.toml")
    second = described("--config sub/c.toml")
    assert {column["reason"].split(";")[0] for column in second["columns"]} == {"as set"}
    assert [c | {"reason": ""} for c in first["columns"]] == [c | {"reason": ""} for c in second["columns"]]
    assert invoke("inspect table.csv --write-config sub/c.toml").exit_code == 2


def test_a_config_on_another_drive_names_the_table_in_full(tmp_path, monkeypatch):
    def across_drives(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patch:
        patch.setattr("os.path.relpath", across_drives)
        described("table.csv --write-config c.toml")
    assert (tmp_path / "table.csv").resolve().as_posix() in (tmp_path / "c.toml").read_text()
    assert described("--config c.toml")["rows"] == 40


def test_a_written_config_repeats_the_reading_of_a_survey():
    cells = {
        "ends": ["1 - Low", "2", "3", "4 - High"],
        "bands": ["<3", ">=3", ">=3"],
        "income": ["<$1,000", "$1,000-$5,000", ">$5,000", "<$1,000", "<$1,000"],
        "box": ["x", None, None, "x", "x", "x"],
        "gene": ["aa", "Aa", "AA", "aa", "aa", "aa", "AA"],
        "list": ["1,2", "2,3", "1,3", "2"],
    }
    noise().assign(**{name: np.resize(one, 60) for name, one in cells.items()}).to_csv("s.csv", index=False)
    first = described("s.csv --binary box --nominal gene --write-config c.toml")["columns"]
    assert [c["kind"] for c in first[3:]] == ["ordinal", "binary", "ordinal", "binary", "nominal", "excluded"]
    assert [c | {"reason": ""} for c in described("--config c.toml")["columns"]] == [
        c | {"reason": ""} for c in first
    ]


@pytest.mark.parametrize(
    "flags", ["--lower mass", "--lower mass=nan", "--levels pain", "--decimal x", "--id di"]
)
def test_a_bad_flag_is_a_usage_error(flags):
    result = invoke(f"inspect table.csv {flags}")
    assert result.exit_code == 2
    assert result.stderr.startswith("error:")


def test_names_reach_the_terminal_as_plain_text():
    noise(names=["[bold]a[/red]", "\x1b[2Jb"]).to_csv("odd.csv", index=False)
    printed = invoke("inspect odd.csv").stdout
    assert "[bold]a[/red]" in printed
    assert "\x1b" not in printed


def with_empty_row(frame):
    frame.iloc[7] = np.nan
    return frame


AWKWARD = {
    "one column": lambda: noise(names="a"),
    "one binary column": lambda: noise(names="a") > 0,
    "only a nominal column": lambda: mixed()[["site"]],
    "three rows": lambda: noise(3),
    "more columns than rows": lambda: noise(10, [f"v{j}" for j in range(25)]),
    "repeated rows": lambda: pd.concat([noise(20)] * 4),
    "collinear columns": lambda: noise().assign(copy=lambda f: f["a"], total=lambda f: f["b"] + f["c"]),
    "one-hot columns": lambda: pd.get_dummies(mixed(), columns=["site"]),
    "an empty row": lambda: with_empty_row(noise()),
    "one observed value": lambda: noise().assign(rare=[2.5] + [np.nan] * 59),
    "extreme scales": lambda: noise() * [1e-12, 1, 1e12],
    "odd headers": lambda: noise(names=["体重", "体重", "=cmd", "cluster"]),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_table_gives_memberships_for_every_row(name):
    frame = AWKWARD[name]()
    frame.to_csv("awkward.csv", index=False)
    result = invoke(f"launch awkward.csv --out run {SHORT}")
    assert result.exit_code == 0, result.stderr
    memberships = pd.read_csv("run/results/memberships.csv")
    assert len(memberships) == len(frame)
    np.testing.assert_allclose(memberships.filter(regex=r"^p_\d+$").sum(axis=1, skipna=False), 1, atol=1e-3)
    assert pd.read_csv("run/results/variables.csv")["inclusion"].between(0, 1).all()


@pytest.mark.parametrize("frame", [noise(2), noise().assign(c=lambda f: f["c"].mask(f.index == 4, np.inf))])
def test_a_table_that_cannot_be_fitted_is_refused_before_a_run_is_made(frame, tmp_path):
    frame.to_csv("awkward.csv", index=False)
    assert invoke(f"launch awkward.csv --out run {SHORT}").exit_code == 2
    assert not (tmp_path / "run").exists()
