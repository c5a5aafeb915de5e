"""`check` on a small run: with real refits, and then with a stand-in for them."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import dpmvs_dist
from dpmvs_dist.api.steps import checking
from dpmvs_dist.posterior.wording.advice import Python, next_step
from tests.cli.conftest import invoke
from tests.refits.conftest import SHORT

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
    done = invoke(f"check {run} --no-ray --subsamples 2 --groups 1-2")
    assert done.exit_code == 0, done.output
    numbers, stability, selection, sensitivity = (
        pd.read_csv(run / f"results/{name}.csv")
        for name in ("numbers", "stability", "selection", "sensitivity")
    )
    assert numbers["best"].tolist() == [False, True] and numbers["difference"][0] < -3 * numbers["se"][0]
    assert numbers["smallest"][1] == 40 and numbers["entropy"][1] > 0.95
    assert numbers["parameters"].tolist() == [7, 15] and summary(run)["bic_number"] == 2
    assert stability["jaccard"].min() > 0.95 and sensitivity["ari"].min() > 0.95
    assert selection.set_index("variable")["frequency"][["a", "noise"]].tolist() == [1, 0]
    assert summary(run)["subsamples"]["with_gap"] == 2
    page = (run / "report.html").read_text()
    assert summary(run)["verdict"] in page and f"{numbers['bic'][1]:,.1f}" in page


@pytest.mark.parametrize("key", ["exactly", "clusters"])
def test_slices_of_one_long_cloud_are_unstable_though_every_subsample_could_be_cut_alike(key):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(100, 2)) + 2 * rng.normal(size=(100, 1))
    result = dpmvs_dist.fit(rows, **SHORT, **{key: 2})
    check = dpmvs_dist.check(result, only="subsamples", subsamples=2, iterations=40, **QUIET)
    assert check.stability["verdict"].tolist() == ["unstable"] * 2


def test_items_of_one_trait_are_said_to_follow_a_gradient_that_bic_would_slice():
    rng = np.random.default_rng(0)
    rows = 1 * (rng.normal(size=(300, 1)) + rng.normal(size=(300, 6)) > 0)
    result = dpmvs_dist.fit(rows, categories="probit", **SHORT)
    assert "groups='1-6'" in next_step(result._posterior.summary.but(converged=True), Python(None))
    check = dpmvs_dist.check(result, only="numbers", groups=range(1, 3), **QUIET)
    assert result.n_clusters == 1 and check.summary["gradient"] and "--exactly 2" in repr(check)
    assert check.numbers["parameters"].tolist() == [6, 13]


def test_under_clusters_1_the_fits_own_groups_are_tested(run, refitter):
    invoke(f"report {run} --clusters 1")
    check = dpmvs_dist.check(run, subsamples=2, **QUIET)
    assert check.summary["n_clusters"] == 2 and check.stability["jaccard"].tolist() == [1, 1]
    assert check.sensitivity["agrees"].all()


def test_a_config_gives_the_options_and_a_flag_overrides_it(run, refitter, tmp_path):
    (config := tmp_path / "dpmvs.toml").write_text('[check]\ngroups = "2-5"\nsubsamples = 9')
    assert invoke(f"check {run} --no-ray --config {config} --subsamples 2").exit_code == 0
    assert pd.read_csv(run / "results/numbers.csv")["groups"].tolist() == [2, 3, 4, 5]
    assert summary(run)["subsamples"]["fitted"] == 2
    config.write_text("[check]\ngroup = 3")
    with pytest.raises(dpmvs_dist.InputError, match=r"check\.group"):
        dpmvs_dist.check(run, config=config, **QUIET)


def test_a_check_of_format_1_opens_whole_and_a_new_one_takes_none_of_its_refits(run, refitter):
    before = dpmvs_dist.check(run, subsamples=2, **QUIET)
    (options,) = run.glob("check/*.json")
    stored = {"format_version": 1, "options": {"subsamples": 2, "iterations": None, "only": []}}
    options.write_text(json.dumps(stored))
    for path in list(run.glob("check/*/*.parquet")):
        (folder := options.with_suffix("")).mkdir(exist_ok=True)
        table = pq.read_table(path).drop_columns(["log_likelihood", "parameters"])
        pq.write_table(table, folder / f"{path.stem}_n600.parquet")
        path.unlink()
    assert invoke(f"report {run}").exit_code == 0 and summary(run) == before.summary
    dpmvs_dist.check(run, subsamples=2, **QUIET)
    assert len(refitter.calls) == 2 * 30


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
    assert not (run / "results/numbers.csv").exists()
    check = dpmvs_dist.check(run, subsamples=2, **QUIET)
    assert "3 groups is unstable" in check.verdict and check.stability["cluster"].tolist() == [1, 2, 3]
    assert len(refitter.calls) == 30 + 6


def test_failed_and_damaged_refits_are_counted_shown_and_run_again(run, refitter):
    refitter.raises = {"subsample 1": FloatingPointError("no\nluck"), "prior=paper": MemoryError()}
    done = invoke(f"check {run} --no-ray --subsamples 3 --only subsamples,settings")
    assert (
        done.exit_code == 0 and "2 of 7 refits failed" in done.stdout and "2 of 2 subsamples" in done.stdout
    )
    assert "2 of 7 refits failed" in (run / "report.html").read_text()
    assert "FloatingPointError: no luck" in (run / "results/refits.csv").read_text()
    next(run.glob("check/*/subsample_2.*")).write_bytes(b"PAR1")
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
        ("--groups 6-1", "--groups cannot be '6-1'"),
        ("--groups 0-3", "--groups cannot be '0-3'"),
        ("--groups 1-99", "at most 31"),
        ("--groups 1-3 --only settings", "--only leaves out"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(run, flags, message):
    done = invoke(f"check {run} --no-ray {flags}")
    assert done.exit_code == 2 and message in done.stderr and not (run / "check").exists()
