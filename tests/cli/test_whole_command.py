"""Whatever the table, the way to stop and the follow-up, `launch` writes every file, and the files agree.

Every kind of table meets two ways to stop and two follow-ups, and each way to stop meets every follow-up.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.inference import plan
from dpmvs_dist.posterior.checks.convergence import Convergence
from tests.cli.conftest import invoke

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")

ROWS = 48
ALWAYS = {"memberships", "variables", "clusters", "diagnostics", "parameters", "table1"}


def measurements(rng, group, columns=3):
    return pd.DataFrame(rng.normal(6 * group[:, None], size=(ROWS, columns)).round(2)).add_prefix("x")


def messy(rng, group):
    frame = measurements(rng, group).assign(grade=rng.integers(1, 5, ROWS), site=rng.choice([*"abc"], ROWS))
    return frame.mask(rng.random(frame.shape) < 0.1)


def answers(rng, group):
    yes = rng.random((ROWS, 6)) < 0.1 + 0.8 * group[:, None]
    return pd.DataFrame(np.where(yes, "yes", "no")).add_prefix("q")


TABLES = {
    "plain": measurements,
    "noise": lambda rng, group: measurements(rng, 0 * group),
    "messy": messy,
    "answers": answers,
    "wide": lambda rng, group: measurements(rng, group / 3, columns=12),
    "skewed": lambda rng, group: np.exp(measurements(rng, group / 6)).round(3),
}
# The flags, the exit status, and the `stopped` and `basis` that they lead to.
STOPS = {
    "length": ("--iterations 60", 0, "length", "posterior"),
    "strict": ("--max-iterations 60 --strict", 3, "cap", "posterior"),
    "stuck": ("", 0, "stuck", "consensus"),
    "time": ("--time-limit 0.001", 0, "time", "consensus"),
}
FOLLOW_UPS = {
    "outcome": ("--outcome y --covariate t --exclude died", {"outcomes"}),
    "survival": ("--survival t,died --weights y", {"survival"}),
    "regrouped": (
        "--clusters 2 --membership-draws 2 --exclude y --exclude t --exclude died",
        {"membership_draws"},
    ),
}
CASES = [([*TABLES][n // 2], [*STOPS][n % 4], [*FOLLOW_UPS][n % 3]) for n in range(12)]


@pytest.mark.parametrize(("kind", "stop", "follow_up"), CASES)
def test_every_file_is_written_and_they_agree(here, monkeypatch, kind, stop, follow_up):
    rng, group = np.random.default_rng([*TABLES].index(kind)), np.arange(ROWS) % 3 // 2
    table = TABLES[kind](rng, group).assign(
        y=rng.gamma(9 + 3 * group).round(2),
        t=rng.gamma(2, size=ROWS).round(3),
        died=rng.integers(2, size=ROWS),
    )
    table.insert(0, "id", [f"r{number}" for number in rng.permutation(ROWS)])
    table.to_csv("table.csv", index=False)
    (flags, status, stopped, basis), (questions, files) = STOPS[stop], FOLLOW_UPS[follow_up]
    if stop == "stuck":
        monkeypatch.setattr(plan, "BUDGET", 1e-9)
        monkeypatch.setattr(plan, "halves", lambda fits: 0.0)
        monkeypatch.setattr(Convergence, "mixing", False)
    done = invoke(f"launch table.csv --id id --no-ray --chains 2 --seed 1 --out run {flags} {questions}")
    assert done.exit_code == status, done.output

    summary = json.loads(Path("run/results/summary.json").read_text())
    written = {path.stem: path for path in Path("run/results").glob("*.csv")}
    assert (summary["stopped"], summary["basis"]) == (stopped, basis)
    assert ALWAYS | files <= set(written) and Path("run/model.parquet").exists()
    assert Path("run/report.html").read_text(encoding="utf-8").rstrip().endswith("</html>")
    lines, clusters, variables = (
        pd.read_csv(written[name]) for name in ("memberships", "clusters", "variables")
    )
    shares, count = lines.filter(regex=r"^p_\d+$"), summary["n_clusters"]
    assert lines["id"].tolist() == table["id"].tolist()
    assert shares.shape[1] == count and shares.sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-4)
    assert np.bincount(lines["cluster"])[1:].tolist() == clusters["size"].tolist() == summary["sizes"]
    assert summary["sizes"] == sorted(summary["sizes"], reverse=True) and len(clusters) == count
    assert lines["outlier"].sum() == clusters["outliers"].sum() == summary["n_outliers"]
    assert clusters["firm"].tolist() == summary["firm"]
    np.testing.assert_allclose(clusters["support"], np.array(summary["support"], dtype=float), atol=1e-4)
    assert set(variables["variable"][variables["selected"]]) == set(summary["selected"])
    assert variables["variable"].tolist() == list(table)[1:-3]
    assert count == 2 or follow_up != "regrouped"
    if kind == "plain":
        assert lines["cluster"].tolist() == (group + 1).tolist()

    result = dpmvs_dist.load("run")
    assert result.labels.tolist() == lines["cluster"].tolist()
    assert result.predict(table).filter(regex=r"^p_\d+$").shape == shares.shape
    assert result.impute(1)[0].notna().all(axis=None)
    assert json.loads(invoke("status run --json").stdout)["state"] != "running"
