"""`simulate` and `study` with real fits."""

import json
import subprocess
import sys
import time

import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score
from typer.testing import CliRunner

import dpmvs_dist
from dpmvs_dist.api.config import read_config
from dpmvs_dist.cli.main import app
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.study.fit import run_fit
from dpmvs_dist.study.plan import Fit, Sampling
from dpmvs_dist.study.simulation.cases import simulate

SHORT = ["--chains", "2", "--iterations", "300"]
SAMPLING = Sampling(chains=2, iterations=300, warmup=150)


def command(*words, status=0):
    result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def without_times(out):
    return pd.read_csv(out / "results/replicates.csv").drop(columns=["seconds", "sampling_seconds"])


@pytest.mark.parametrize("case", ["1a", "2d", "clinic"])
def test_simulated_files_are_read_as_the_study_reads_the_table(case, tmp_path):
    command("simulate", case, "--replicate", 2, "--out", tmp_path)
    config, one = read_config(tmp_path / "dpmvs.toml"), simulate(case, 2)
    from_files = read_dataset(config.data, config.settings.columns)
    assert from_files.fingerprint() == read_dataset(one.data, one.options).fingerprint()
    assert len(from_files.variables) == one.data.shape[1]
    truth = pd.read_csv(tmp_path / "truth.csv")
    assert truth.to_dict("list") == {"row": list(from_files.ids), "cluster": list(one.labels)}


def test_simulate_overwrites_nothing_but_its_own_output(tmp_path):
    (tmp_path / "dpmvs.toml").write_text("chains = 8\n")
    assert "would be overwritten" in command("simulate", "1a", "--out", tmp_path, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["dpmvs.toml"]
    for _ in range(2):
        command("simulate", "1a", "--out", tmp_path / "new")


def test_a_fit_without_a_length_stops_where_a_strict_launch_does():
    fit, case = Fit("1a", 2, "dpm-vs", Sampling(cap=15_000)), simulate("1a", 2)
    figures = run_fit(fit)
    launched = dpmvs_dist.fit(
        case.data, seed=fit.seed, warmup=1000, view="columns", strict=True, use_ray=False, progress=False
    )
    assert figures["converged"] and figures["iterations"] == launched.summary["iterations"] < 15_000
    assert figures["min_ess"] == pytest.approx(launched.diagnostics[["ess_bulk", "ess_tail"]].min().min())


def test_launch_with_a_fits_seed_repeats_it(tmp_path):
    printed = command(
        "study", "--out", tmp_path / "study", "--cases", "1d", "--replicates", 1, *SHORT, "--no-ray"
    )
    line = pd.read_csv(tmp_path / "study/results/replicates.csv").iloc[0]
    assert f"{line['ari']:.2f}" in printed.stdout
    command("simulate", "1d", "--out", tmp_path)
    config = tmp_path / "dpmvs.toml"
    command(
        "launch", "--config", config, "--seed", line["seed"], *SHORT, "--no-ray", "--out", tmp_path / "run"
    )
    truth, found = (pd.read_csv(tmp_path / name) for name in ("truth.csv", "run/results/memberships.csv"))
    summary = json.loads((tmp_path / "run/results/summary.json").read_text())
    assert adjusted_rand_score(truth["cluster"], found["cluster"]) == pytest.approx(line["ari"], abs=1e-6)
    assert summary["max_rhat"] == pytest.approx(line["max_rhat"], abs=1e-6)
    assert summary["converged"] == line["converged"]


def test_each_sampled_method_fits_a_model_of_its_own():
    methods = ("dpm-vs", "dpm-vs-paper", "dpm-cont", "dpm", "dpm-ind")
    fits = {method: run_fit(Fit("1c", 1, method, SAMPLING)) for method in methods}
    assert len({figures["max_rhat"] for figures in fits.values()}) == len(methods)
    assert (fits["dpm"]["p1"], fits["dpm"]["pvc"]) == (10, pytest.approx(0.2))


def test_taking_cells_as_exact_changes_nothing_where_all_are_exact():
    default, exact = (run_fit(Fit("1a", 1, method, SAMPLING)) for method in ("dpm-vs", "dpm-cont"))
    assert default["max_rhat"] == exact["max_rhat"]
    assert default["selected"] == "y1 y2"
    assert min(default["ari_vi"], default["ari_mode"]) > 0.7


@pytest.mark.ray
@pytest.mark.release
def test_study_killed_on_ray_resumes_to_the_table_of_an_unbroken_one_without_ray(tmp_path):
    words = ["--cases", "1a,1d", "--replicates", "3", "--methods", "dpm-vs,varsellcm", *SHORT]
    out, main = tmp_path / "killed", "from dpmvs_dist.cli.main import main; main()"
    with subprocess.Popen([sys.executable, "-c", main, "study", "--out", out, *words]) as process:
        try:
            deadline = time.monotonic() + 600
            while len(list(out.glob("fits/*.parquet"))) < 3:
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
        finally:
            process.kill()
    stored = {path: path.stat().st_mtime_ns for path in out.glob("fits/*.parquet")}
    assert f"stopped, with {len(stored)} of 12 fits" in command("status", out).stdout
    command("resume", out, "--no-ray")
    assert {path: path.stat().st_mtime_ns for path in stored} == stored
    command("study", "--out", tmp_path / "whole", *words, "--no-ray")
    pd.testing.assert_frame_equal(without_times(out), without_times(tmp_path / "whole"))
    assert "finished, with 12 of 12" in command("status", out).stdout
    (out / "results/table.md").unlink()
    command("report", out)
    assert (out / "results/table.md").exists()
