"""The time limit, from the driver to the results."""

import json
import math

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import dpmvs_dist
from dpmvs_dist.api import pipeline
from dpmvs_dist.errors import InputError
from dpmvs_dist.runner import limits
from dpmvs_dist.runner.driving import driver
from dpmvs_dist.runner.limits import Limits
from tests.cli.conftest import invoke
from tests.runner.runs import Recorder, assert_unbroken, create, drive, table

TRUTH = np.arange(40) < 20


def complete_until(run, iteration, monkeypatch):
    """Complete a run whose time is up once a chain has reached `iteration`."""
    reached = [0]
    with monkeypatch.context() as patch:
        patch.setattr(Limits, "sampling_ends", lambda *_: iteration)
        patch.setattr(driver, "monotonic", lambda: reached[-1])
        heard = Recorder(lambda iterations: reached.append(max(iterations)))
        return pipeline.complete(run, pipeline.Placement(use_ray=False), heard, write=False)


@pytest.mark.parametrize("prior", ["adaptive", "paper"])
def test_a_run_that_is_cut_short_again_and_again_answers_each_time_and_loses_nothing(
    tmp_path, monkeypatch, prior
):
    run = create(tmp_path, prior=prior, warmup=200, iterations=400, checkpoint_every=20)
    for iteration, in_warmup in [(0, True), (150, True), (300, False)]:
        posterior = complete_until(run, iteration, monkeypatch)
        summary, progress = posterior.summary, run.progress()
        assert summary.stopped == progress.stopped == "time" and not progress.finished
        assert summary.in_warmup == in_warmup and summary.iterations == min(progress.iterations)
        assert summary.basis == "consensus" and not summary.converged
        assert adjusted_rand_score(TRUTH, posterior.labels) > 0.9
    drive(run)
    summary = pipeline.merge(run).summary
    assert (summary.stopped, summary.basis) == ("length", "posterior")
    assert_unbroken(run)


def test_an_interrupted_warm_up_is_given_no_answer(tmp_path):
    with pytest.raises(InputError, match="no results yet"):
        pipeline.merge(create(tmp_path))


def test_the_flag_and_the_key_end_a_command_with_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table().to_csv("table.csv", index=False)
    (tmp_path / "dpmvs.toml").write_text('data = "table.csv"\ntime_limit = 0.01\nchains = 2\n')
    done = invoke("launch --no-ray --out run")
    assert done.exit_code == 0 and "time limit" in done.stdout, done.output
    assert json.loads((tmp_path / "run/results/summary.json").read_text())["stopped"] == "time"
    assert "time limit" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert invoke("resume run --no-ray --strict --time-limit 0.01").exit_code == 3
    assert invoke("launch --no-ray --time-limit 0").exit_code == 2


@pytest.mark.parametrize("seconds", [0, -1, math.nan, math.inf, True, "60"])
def test_a_limit_that_is_no_time_is_refused(seconds):
    with pytest.raises(InputError, match="time_limit cannot be"):
        dpmvs_dist.fit(table(), time_limit=seconds)


def test_more_time_is_kept_for_the_results_of_a_larger_table_or_a_busier_machine(monkeypatch):
    minute = Limits(60, began=0)
    monkeypatch.setattr(limits, "_slowdown", lambda: 1)
    small, large, vast = (minute.sampling_ends(rows, 10) for rows in (100, 20_000, 10**7))
    assert 60 > small > large > vast > 0
    monkeypatch.setattr(limits, "_slowdown", lambda: 2)
    assert 60 - minute.sampling_ends(100, 10) == pytest.approx(2 * (60 - small))
