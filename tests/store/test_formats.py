"""Runs that releases stored, by scripts/make_format_fixture.py. Every later version must open them."""

import json
import shutil
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

import dpmvs_dist
from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.store import manifest
from dpmvs_dist.store.run import RunFolder
from scripts.make_format_fixture import every_adjustment, every_kind_of_column
from tests.cli.conftest import invoke
from tests.runner.runs import drive

pytestmark = pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")

TRUTH = (15 * [1, 2], 15 * [2, 1])


@pytest.fixture
def copy(tmp_path):
    return lambda name: Path(shutil.copytree(Path(__file__).with_name(name), tmp_path / "run"))


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3"])
def test_a_finished_run_opens_whole_and_resuming_leaves_its_draws_alone(copy, name):
    before = contents(folder := copy(name))
    run = RunFolder.open(folder)
    assert run.progress().iterations == (60, 60) and len(run.dataset.variables) == 6
    assert Draws.join(list(run.read_draws(1))).iteration.tolist() == list(range(1, 61))
    result = dpmvs_dist.load(folder)
    assert result.predict(every_kind_of_column())["cluster"].tolist() == result.labels.tolist()
    assert result.labels.tolist() in TRUTH and contents(folder) == before
    assert invoke(f"resume {folder} --no-ray").exit_code == 0
    assert before.items() < contents(folder).items() and not (folder / "set-aside").exists()


def test_a_run_of_todays_posterior_is_extended(copy):
    before = pd.read_parquet((folder := copy("format-3")) / "draws")
    ran = invoke(f"resume {folder} --no-ray --iterations 100")
    after = pd.read_parquet(folder / "draws")
    assert ran.exit_code == 0 and RunFolder.open(folder).package_version in ran.output
    assert after["iteration"].tolist() == 2 * list(range(1, 101)) and not (folder / "set-aside").exists()
    pd.testing.assert_frame_equal(after[after["iteration"] <= 60].reset_index(drop=True), before)


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-2-searching", "format-3-searching"])
def test_a_run_of_another_posterior_or_in_warm_up_is_set_aside_and_starts_anew(copy, name, tmp_path):
    before, old = contents(folder := copy(name)), RunFolder.open(folder)
    length = max(old.settings.warmup, 60) + 20
    ran = invoke(f"resume {folder} --no-ray --iterations {length}")
    (aside,) = (folder / "set-aside").iterdir()
    assert ran.exit_code == 0 and aside.name in ran.output.replace("\n", "") and contents(aside) == before
    assert json.loads((folder / "run.json").read_text())["format_version"] == manifest.FORMAT
    settings = RunFolder.open(folder).settings.model_copy(update={"checkpoint_every": None})
    drive(new := RunFolder.create(tmp_path / "new", old.dataset, settings))
    assert pd.read_csv(folder / "results/memberships.csv")["cluster"].tolist() in TRUTH
    pd.testing.assert_frame_equal(*(pd.read_parquet(one / "draws") for one in (folder, new.folder.path)))


@pytest.mark.parametrize(
    "name",
    ["format-3-results", "format-3-searching", "format-4-results", "format-4-stopped", "format-4-adjusted"],
)
def test_a_run_opens_with_its_stored_results(copy, name):
    folder = copy(name)
    result, stored = dpmvs_dist.load(folder), pd.read_csv(folder / "results/memberships.csv")
    assert json.loads((folder / "results/summary.json").read_text()).items() <= result.summary.items()
    assert result.labels.tolist() == stored["cluster"].tolist()
    assert result.memberships.to_numpy() == pytest.approx(stored.filter(regex=r"^p_\d").to_numpy())


def test_an_adjusted_run_has_the_cells_that_it_sampled(copy):
    folder = copy("format-4-adjusted")
    now = StringIO(RunFolder.open(folder).sampled.values().to_csv(index=False))
    then = Path(__file__).with_name("format-4-adjusted.csv")
    pd.testing.assert_frame_equal(pd.read_csv(now), pd.read_csv(then))
    result = dpmvs_dist.load(folder)
    assert result.predict(every_adjustment())["cluster"].tolist() == result.labels.tolist()


def test_a_run_that_a_time_limit_stopped_goes_on(copy):
    assert invoke(f"resume {(folder := copy('format-4-stopped'))} --no-ray --iterations 300").exit_code == 0
    assert dpmvs_dist.load(folder).labels.tolist() in TRUTH and not (folder / "set-aside").exists()


def with_three_groups(folder):
    """As if the release had estimated other groups from these draws than today's would."""
    lines = pd.read_csv(folder / "results/memberships.csv")
    lines.loc[lines.index[lines["cluster"] == 2][:5], "cluster"] = 3
    lines = lines.assign(**{f"p_{k}": 1.0 * (lines["cluster"] == k) for k in (1, 2, 3)})
    lines.to_csv(folder / "results/memberships.csv", index=False)
    summary = json.loads((folder / "results/summary.json").read_text())
    summary |= {"n_clusters": 3, "sizes": [15, 10, 5]}
    (folder / "results/summary.json").write_text(json.dumps(summary))
    return lines["cluster"].tolist()


def test_only_report_replaces_the_stored_groups_and_it_says_so(copy, tmp_path):
    labels = with_three_groups(folder := copy("format-3-results"))
    result = dpmvs_dist.load(folder)
    assert result.labels.tolist() == labels and result.clusters["size"].tolist() == [15, 10, 5]
    assert len(result.outcomes) == 3 and "p_3" in result.predict(every_kind_of_column())
    result.save(tmp_path / "saved")
    assert dpmvs_dist.load(tmp_path / "saved").labels.tolist() == labels
    before = contents(folder / "results")
    assert invoke(f"check {folder} --no-ray --only subsamples --subsamples 2 --iterations 40").exit_code == 0
    assert before.items() < contents(folder / "results").items()
    assert "changed" in invoke(f"report {folder}").output and dpmvs_dist.load(folder).n_clusters == 2
    assert "changed" not in invoke(f"report {folder}").output


def test_memberships_that_a_spreadsheet_has_sorted_are_not_taken_for_the_groups(copy):
    labels = dpmvs_dist.load(folder := copy("format-3-results")).labels.tolist()
    path = folder / "results/memberships.csv"
    pd.read_csv(path).sort_values("cluster").to_csv(path, index=False)
    assert dpmvs_dist.load(folder).labels.tolist() == labels
