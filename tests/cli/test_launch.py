import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import dpmvs_dist
from dpmvs_dist.store.run import RunFolder
from tests.api.tables import INFORMATIVE, patients, read_draws, true_clusters
from tests.cli.conftest import SHORT, invoke


def summary(run):
    return json.loads(Path(run, "results/summary.json").read_text())


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_launch_runs_until_converged_and_writes_the_answer(launched):
    run, done = launched
    memberships = pd.read_csv(run / "results/memberships.csv")
    assert done.exit_code == 0
    assert memberships["patient"].tolist() == patients()["patient"].tolist()
    assert memberships["cluster"].tolist() == true_clusters(patients()).tolist()
    assert summary(run)["converged"] and set(summary(run)["selected"]) == set(INFORMATIVE)
    assert summary(run)["sampling_seconds"] > 0
    assert "2 groups" in (run / "report.html").read_text(encoding="utf-8")


def test_results_go_to_stdout_and_progress_to_stderr(launched):
    run, done = launched
    assert done.stdout.startswith(summary(run)["finding"]) and len(done.stdout.split()) <= 120
    assert str(run / "report.html") in done.stdout
    assert "All chains at" in done.stderr and "seed 1" in done.stderr
    assert "All chains at" not in done.stdout and "distinct kinds" not in done.stderr


@pytest.mark.parametrize(("flag", "status"), [("", 0), ("--strict", 3)])
def test_at_the_cap_it_writes_results_and_only_strict_fails(here, flag, status):
    done = invoke(f"launch patients.csv --out 'my run' --no-ray --max-iterations 40 {flag}")
    assert done.exit_code == status
    assert done.stdout.startswith(summary("my run")["finding"])
    assert not flag or "dpmvs-dist resume 'my run' --iterations" in done.stdout
    assert summary("my run")["converged"] is False


def test_launch_never_overwrites_a_run(here):
    invoke(f"launch patients.csv {SHORT}")
    first = files("runs/patients")
    assert "runs/patients-2" in invoke(f"launch patients.csv {SHORT}").stdout
    refused = invoke(f"launch patients.csv {SHORT} --out runs/patients")
    assert refused.exit_code == 2 and "dpmvs-dist resume runs/patients" in refused.stderr
    assert first and files("runs/patients") == first


def test_without_a_table_it_says_that_it_runs_the_example(here):
    done = invoke(f"launch {SHORT} --iterations 10")
    assert "built-in simulated example" in done.stderr
    assert (summary("runs/clinic")["n_rows"], summary("runs/clinic")["n_variables"]) == (486, 55)


def test_the_config_in_the_current_folder_is_used_and_a_flag_overrides_it(here):
    Path("dpmvs.toml").write_text(
        'data = "patients.csv"\nchains = 3\nprior = "paper"\n[columns]\nexclude = ["diagnosis", "stage"]'
    )
    invoke(f"launch {SHORT} --nominal stage --inclusion age=1 --out run")
    variables = pd.read_csv("run/results/variables.csv", index_col="variable")
    assert (summary("run")["chains"], summary("run")["prior"]) == (2, "paper")
    assert "diagnosis" not in variables.index
    assert (variables.loc["stage", "kind"], variables.loc["age", "inclusion"]) == ("nominal", 1)
    assert "dpmvs.toml is not read" in invoke("launch patients.csv --chains 0").stderr


def test_a_config_with_columns_and_no_table_does_not_run_the_example(here):
    Path("dpmvs.toml").write_text('[columns]\nexclude = ["diagnosis"]')
    done = invoke(f"launch {SHORT}")
    assert done.exit_code == 2 and "names no table" in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("launch absent.csv", "absent.csv"),
        ("launch patients.csv --exclude diagnosys", 'Did you mean "diagnosis"'),
        ("launch patients.csv --chains 0", "--chains cannot be 0"),
        ("launch patients.csv --chains many", "--chains"),
        ("launch patients.csv --seed -1", "--seed cannot be -1"),
        ("launch patients.csv --checkpoint-every 0", "--checkpoint-every cannot be 0"),
        ("launch patients.csv --prior flat", "'adaptive', 'paper' or 'independent'"),
        ("launch patients.csv --iterations 50 --warmup 50", "lower --warmup"),
        ("launch patients.csv --inclusion age", "as in --inclusion age=1"),
        ("launch patients.csv --inclusion age=2", "--inclusion age cannot be"),
        ("launch patients.csv --lower zinc", "--lower"),
        ("launch patients.csv --config absent.toml", "cannot read the config"),
        ("launch patients.csv --address 'not one'", "not a Ray address"),
        ("launch patients.csv --address auto --no-ray", "Drop one of the two"),
        ("launch patients.csv --out patients.csv", "is a file"),
        ("launch patients.csv --out patients.csv/run", "another --out"),
        ("launch patients.csv --out ''", "--out is empty"),
        ("resume absent", "not a run folder"),
        ("resume .", "not a run folder"),
        ("status patients.csv", "not a run folder"),
        ("report absent", "not a run folder"),
        ("predict absent patients.csv --out new.csv", "not a run folder"),
        ("impute absent --out new.csv", "not a run folder"),
    ],
)
def test_bad_input_exits_2_before_ray_starts_or_a_folder_is_made(here, monkeypatch, line, message):
    monkeypatch.setattr("dpmvs_dist.api.pipeline.run_chains", lambda *_, **__: pytest.fail("chains ran"))
    done = invoke(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert [path.name for path in here.iterdir()] == ["patients.csv"]


def test_names_from_the_file_reach_the_terminal_as_plain_text(here):
    names = {"weight": "[/bold]\x1b[2Jkg", "glucose": "[red]:smile:\x07"}
    patients().drop(columns="diagnosis").rename(columns=names).to_csv("odd.csv", index=False)
    done = invoke(f"launch odd.csv {SHORT} --iterations 300 --out run")
    shown = done.output + invoke("status run").output
    assert "[/bold]\\x1b[2Jkg" in done.stdout and "[red]:smile:\\x07" in done.stdout
    assert "\x1b" not in shown and "\x07" not in shown


@pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")
def test_an_extended_run_equals_an_unbroken_fit_from_python(here):
    invoke(f"launch patients.csv {SHORT} --warmup 20 --out short")
    assert invoke("resume short --iterations 90 --no-ray").exit_code == 0
    dpmvs_dist.fit("patients.csv", chains=2, seed=1, iterations=90, warmup=20, use_ray=False, out="whole")
    assert_frame_equal(read_draws(here / "short"), read_draws(here / "whole"))
    assert (
        Path("short/results/memberships.csv").read_text() == Path("whole/results/memberships.csv").read_text()
    )
    assert invoke("resume short --iterations 50 --no-ray").exit_code == 2


@pytest.mark.parametrize("command", ["report", "resume"])
def test_lost_results_are_rebuilt_as_they_were_without_a_new_draw(run, here, command):
    shutil.copytree(run, "copy")
    before = files("copy/results") | files("copy/draws")
    shutil.rmtree("copy/results")
    Path("copy/report.html").unlink()
    assert invoke(f"{command} copy").exit_code == 0
    assert files("copy/results") | files("copy/draws") == before
    assert Path("copy/report.html").exists()


def test_status_of_a_finished_run_shows_chains_diagnostics_and_the_finding(run):
    shown, whole = invoke(f"status {run}").stdout, json.loads(invoke(f"status {run} --json").stdout)
    assert f"chain 3: saved at iteration {summary(run)['iterations']:,}" in shown
    assert "finished" in shown and "R-hat" in shown and summary(run)["finding"] in shown
    assert (whole["state"], whole["converged"], whole["summary"]) == ("finished", True, summary(run))


def test_a_second_writer_is_refused_while_status_still_answers(run):
    with RunFolder.open(run).lock():
        assert [invoke(f"{command} {run}").exit_code for command in ("resume", "report")] == [2, 2]
        assert json.loads(invoke(f"status {run} --json").stdout)["state"] == "running"


def test_a_failed_run_exits_1_and_has_no_results_to_report(here, monkeypatch):
    def fail(*args, **kwargs):
        raise dpmvs_dist.RunError("the head died.")

    monkeypatch.setattr("dpmvs_dist.api.pipeline.run_chains", fail)
    done = invoke(f"launch patients.csv {SHORT} --out run")
    assert done.exit_code == 1
    assert done.stderr.endswith(
        "the head died.\nThe run is saved. Go on with:\n  dpmvs-dist resume run --no-ray\n"
    )
    assert "stopped" in invoke("status run").stdout
    refused = invoke("report run")
    assert refused.exit_code == 2 and "has no results yet" in refused.stderr
