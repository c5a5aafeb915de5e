"""Runs stored in each format, by scripts/make_format_fixture.py. Every later version must go on with them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.model.record import Model
from dpmvs_dist.sampler.records import Draws, Sampling
from dpmvs_dist.sampler.teams import is_searching
from dpmvs_dist.store.run import RunFolder
from scripts.make_format_fixture import every_kind_of_column
from tests.runner.processes import resume

FLOORED = Model(surplus="floored", categories="classes")
RECORDS = {
    1: (
        Model("adaptive", "own", "floored", 0.0, "normal", "probit", "auto"),
        Sampling("fixed", "full", False, False, False),
    ),
    2: (FLOORED, Sampling("teams", "light", True, False, False)),
    3: (Model(surplus="fixed", categories="classes"), Sampling("teams", "light", True, True, False)),
}


@pytest.mark.parametrize("number", RECORDS)
def test_a_stored_run_opens_whole_resumes_under_its_model_and_keeps_its_draws(tmp_path, number):
    stored = Path(__file__).with_name(f"format-{number}")
    run = RunFolder.open(shutil.copytree(stored, tmp_path / "run"))
    assert json.loads(run.read_result("run.json"))["format_version"] == number
    spec = run.settings.chain_spec(run.dataset)
    assert (spec.model, spec.sampling) == RECORDS[number]
    assert run.progress().iterations == (60, 60) and len(run.dataset.variables) == 6
    assert Draws.join(list(run.read_draws(1))).iteration.tolist() == list(range(1, 61))
    with resume(run, "--no-ray", "--iterations", 100) as driver:
        assert driver.wait() == 0 and not driver.lines("Falling back"), driver.output
    before, after = pd.read_parquet(stored / "draws"), pd.read_parquet(tmp_path / "run/draws")
    assert after["iteration"].tolist() == 2 * list(range(1, 101))
    pd.testing.assert_frame_equal(after[after["iteration"] <= 60].reset_index(drop=True), before)
    assert json.loads(run.read_result("results/summary.json"))["iterations"] == 100


@pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")
def test_a_run_that_release_0_5_0_left_in_mid_search_resumes_and_predicts(tmp_path):
    run = RunFolder.open(shutil.copytree(Path(__file__).with_name("format-2-searching"), tmp_path / "run"))
    assert is_searching(run.state(0)) and run.progress().iterations == (3, 3)
    result = dpmvs_dist.resume(run.location, use_ray=False, progress=False)
    assert result.summary["iterations"] == 260 and RunFolder.open(run.location).settings.model == FLOORED
    groups = result.predict(every_kind_of_column())["cluster"].tolist()
    assert groups == result.labels.tolist() and groups in (15 * [1, 2], 15 * [2, 1])
