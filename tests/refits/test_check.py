"""`check` on a small run: once with real refits, and then with a stand-in for them."""

import json

import numpy as np
import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.api.steps import checking
from tests.cli.conftest import invoke

QUIET = {"use_ray": False, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")


class Refitter:
    """Finds the planted groups, and scores two groups best."""

    def __init__(self):
        self.calls, self.raises = [], {}

    def __call__(self, dataset, refit):
        if error := self.raises.pop(refit.name, None):
            raise error
        self.calls.append(refit.key)
        if refit.fold:
            return {"scores": np.array([1.0, 2.0]) * -abs(refit.settings.exactly - 2)}
        labels = 1 + (np.arange(dataset.n_rows) % 3 == 0)
        return {"groups": 2, "labels": labels, "selected": ["a"], "n_distinct": 2, "groups_agree": True}


@pytest.fixture
def refitter(monkeypatch):
    monkeypatch.setattr(checking, "run_refit", refitter := Refitter())
    return refitter


def summary(run):
    return json.loads((run / "results/check.json").read_text())


def test_two_clear_groups_hold_up(run):
    done = invoke(f"check {run} --no-ray --subsamples 3 --iterations 150")
    assert done.exit_code == 0, done.output
    assert done.stdout.startswith("The finding of 2 groups holds up") and "31 of 31 fits done" in done.stderr
    numbers, stability, selection, sensitivity = (
        pd.read_csv(run / f"results/{name}.csv")
        for name in ("numbers", "stability", "selection", "sensitivity")
    )
    assert numbers["groups"].tolist() == [1, 2, 3, 4] and numbers["difference"][0] < -3 * numbers["se"][0]
    assert numbers["smallest"][1] == 40 and numbers["entropy"][1] > 0.95
    assert stability["jaccard"].min() > 0.95 and sensitivity["ari"].min() > 0.95
    assert selection.set_index("variable")["frequency"][["a", "noise"]].tolist() == [1, 0]
    assert summary(run)["subsamples"]["with_gap"] == 3
    assert summary(run)["verdict"] in (run / "report.html").read_text()


def test_resume_finishes_an_interrupted_check_and_repeats_no_refit(run, refitter):
    refitter.raises["subsample 2"] = KeyboardInterrupt()
    stopped = invoke(f"check {run} --no-ray --subsamples 3")
    assert stopped.exit_code == 130 and "dpmvs-dist resume" in stopped.stderr
    assert invoke(f"report {run}").exit_code == 0
    assert "The check is unfinished: 2 of the 31" in (run / "report.html").read_text()
    assert not (run / "results/stability.csv").exists()
    assert "holds up" in invoke(f"resume {run} --no-ray").stdout
    assert len(refitter.calls) == len(set(refitter.calls)) == 31


def test_a_check_follows_the_runs_present_groups_or_says_that_it_cannot(run, refitter):
    invoke(f"check {run} --no-ray --subsamples 2")
    invoke(f"resume {run} --no-ray --iterations 220")
    assert summary(run)["finished"] and summary(run)["run_iterations"] == 220 and len(refitter.calls) == 30
    invoke(f"report {run} --clusters 3")
    assert not summary(run)["finished"] and "holds up" not in (run / "report.html").read_text()
    assert not any((run / f"results/{name}.csv").exists() for name in ("numbers", "stability", "sensitivity"))
    check = dpmvs_dist.check(run, subsamples=2, **QUIET)
    assert "3 groups is unstable" in check.verdict and check.stability["cluster"].tolist() == [1, 2, 3]
    assert len(refitter.calls) == 30 + 6 + 2 + 4


def test_failed_and_damaged_refits_are_counted_shown_and_run_again(run, refitter):
    refitter.raises = {"subsample 1": FloatingPointError("no\nluck"), "prior=paper": MemoryError()}
    done = invoke(f"check {run} --no-ray --subsamples 3 --only subsamples,settings")
    assert (
        done.exit_code == 0 and "2 of 7 refits failed" in done.stdout and "2 of 2 subsamples" in done.stdout
    )
    assert "2 of 7 refits failed" in (run / "report.html").read_text()
    assert "FloatingPointError: no luck" in (run / "results/refits.csv").read_text()
    next(run.glob("check/*/subsample_2_*")).write_bytes(b"PAR1")
    check = dpmvs_dist.check(run, subsamples=3, only=["subsamples", "settings"], retry_failed=True, **QUIET)
    assert check.summary["failed"] == 0 and len(refitter.calls) == 5 + 3 and check.numbers is None


def test_a_saved_result_keeps_its_check(run, refitter, tmp_path):
    result = dpmvs_dist.load(run)
    verdict = dpmvs_dist.check(result, only="settings", **QUIET).verdict
    result.save(tmp_path / "copy")
    assert summary(tmp_path / "copy")["verdict"] == verdict


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--subsamples 0", "--subsamples cannot be 0"),
        ("--only prior", "--only cannot be 'prior'"),
        ("--iterations 100", "leaves nothing after the run's warm-up"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(run, flags, message):
    done = invoke(f"check {run} --no-ray {flags}")
    assert done.exit_code == 2 and message in done.stderr and not (run / "check").exists()
