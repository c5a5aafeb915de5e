"""A run stored in format 1, by scripts/make_format_fixture.py. Every later version must go on with it."""

import json
import shutil
from pathlib import Path

import pandas as pd

from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.store.run import RunFolder
from tests.runner.processes import resume

STORED = Path(__file__).with_name("format-1")


def test_a_format_1_run_opens_whole_resumes_and_keeps_its_draws(tmp_path):
    run = RunFolder.open(shutil.copytree(STORED, tmp_path / "run"))
    assert json.loads(run.read_result("run.json"))["format_version"] == 1
    assert run.progress().iterations == (60, 60) and len(run.dataset.variables) == 6
    assert Draws.join(list(run.read_draws(1))).iteration.tolist() == list(range(1, 61))
    with resume(run, "--no-ray", "--iterations", 100) as driver:
        assert driver.wait() == 0 and not driver.lines("Falling back"), driver.output
    before, after = pd.read_parquet(STORED / "draws"), pd.read_parquet(tmp_path / "run/draws")
    assert after["iteration"].tolist() == 2 * list(range(1, 101))
    pd.testing.assert_frame_equal(after[after["iteration"] <= 60].reset_index(drop=True), before)
    assert json.loads(run.read_result("results/summary.json"))["iterations"] == 100
