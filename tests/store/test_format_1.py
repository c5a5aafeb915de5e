"""Runs stored in each format, by scripts/make_format_fixture.py. Every later version must go on with them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.store.run import RunFolder
from tests.runner.processes import resume


@pytest.mark.parametrize(("number", "model"), [(1, ("normal", "probit")), (2, ("learned", "classes"))])
def test_a_stored_run_opens_whole_resumes_under_its_model_and_keeps_its_draws(tmp_path, number, model):
    stored = Path(__file__).with_name(f"format-{number}")
    run = RunFolder.open(shutil.copytree(stored, tmp_path / "run"))
    assert json.loads(run.read_result("run.json"))["format_version"] == number
    assert (run.settings.shape, run.settings.categories) == model
    assert run.progress().iterations == (60, 60) and len(run.dataset.variables) == 6
    assert Draws.join(list(run.read_draws(1))).iteration.tolist() == list(range(1, 61))
    with resume(run, "--no-ray", "--iterations", 100) as driver:
        assert driver.wait() == 0 and not driver.lines("Falling back"), driver.output
    before, after = pd.read_parquet(stored / "draws"), pd.read_parquet(tmp_path / "run/draws")
    assert after["iteration"].tolist() == 2 * list(range(1, 101))
    pd.testing.assert_frame_equal(after[after["iteration"] <= 60].reset_index(drop=True), before)
    assert json.loads(run.read_result("results/summary.json"))["iterations"] == 100
