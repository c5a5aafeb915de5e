import json
import shutil

import numpy as np
import pandas as pd
import pytest

from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.store import parquet
from dpmvs_dist.store.run import RunFolder
from tests.runner.runs import assert_unbroken, create, drive


@pytest.fixture
def run(tmp_path):
    made = create(tmp_path / "run", iterations=60, checkpoint_every=20)
    drive(made)
    return made


def edit(run, change):
    path = run.folder.path / "run.json"
    manifest = json.loads(path.read_text())
    change(manifest)
    path.write_text(json.dumps(manifest))


def test_a_moved_folder_is_all_that_a_resume_needs(run, tmp_path):
    moved = RunFolder.open(shutil.move(run.folder.path, tmp_path / "elsewhere [1] é"))
    drive(moved, iterations=90)
    assert moved.progress().iterations == (90, 90)
    assert_unbroken(moved)


def test_the_folder_holds_only_json_and_parquet_and_two_checkpoints_a_chain(run):
    files = [path for path in run.folder.path.rglob("[!.]*") if path.is_file()]
    assert {path.suffix for path in files} == {".json", ".parquet"}
    assert len(list(run.folder.path.glob("checkpoints/*"))) == 4
    columns = {"chain", "iteration", "warmup", "n_clusters", "n_selected", "alpha", "log_likelihood"}
    assert columns | {"gamma", "phi"} <= set(pd.read_parquet(run.folder.path / "draws"))


def test_draws_are_read_in_order_in_bounded_batches(run, monkeypatch):
    monkeypatch.setattr(parquet, "LABELS_PER_BATCH", 7 * run.dataset.n_rows)
    batches = list(run.read_draws(1))
    stored = pd.read_parquet(run.folder.path / "draws").query("chain == 1")
    assert max(map(len, batches)) == 7
    assert Draws.join(batches).iteration.tolist() == list(range(1, 61))
    np.testing.assert_array_equal(Draws.join(batches).phi, np.stack(stored["phi"]))


def test_a_state_comes_back_bit_for_bit():
    state = {
        "generator": np.array([2**64 - 1, 3], dtype=np.uint64),
        "odd": np.array([np.nan, -0.0, np.inf, 5e-324]),
        "flags": np.array([[True], [False]]),
        "scalar": np.array(7),
        "empty": np.empty((0, 3)),
        "large and transposed": np.random.default_rng(0).normal(size=(700, 500)).T,
    }
    found, run_id = parquet.decode_state(parquet.encode_state(state, "name"))
    assert run_id == "name" and list(found) == list(state)
    for name, array in state.items():
        assert (found[name].dtype, found[name].shape) == (array.dtype, array.shape)
        assert found[name].tobytes() == array.tobytes() and found[name].flags.writeable


def test_launch_never_overwrites_a_run_or_a_users_file(run, tmp_path):
    with pytest.raises(InputError, match="already holds a run"):
        create(run.location)
    (tmp_path / "data.parquet").write_text("mine")
    with pytest.raises(InputError, match=r"holds data\.parquet"):
        create(tmp_path)
    for out in (tmp_path / "data.parquet", tmp_path / "data.parquet/inside"):
        with pytest.raises(InputError, match="another --out"):
            create(out)
    assert (tmp_path / "data.parquet").read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda manifest: manifest.update(format_version=99), "format 99, which is newer"),
        (lambda manifest: manifest["settings"].update(seed=2), r"settings\.seed changed"),
        (lambda manifest: manifest["settings"].update(prior="paper"), r"settings\.prior changed"),
        (lambda manifest: manifest["settings"].pop("warmup"), r"settings\.warmup changed"),
        (lambda manifest: manifest["columns"][0].update(kind="ordinal"), "columns changed"),
        (lambda manifest: manifest.clear(), "damaged"),
    ],
)
def test_an_edited_description_is_refused_by_name(run, change, cause):
    edit(run, change)
    with pytest.raises(InputError, match=cause):
        RunFolder.open(run.location)


def test_changed_data_are_refused(run):
    path = run.folder.path / "data.parquet"
    pd.read_parquet(path).iloc[::-1].to_parquet(path)
    with pytest.raises(InputError, match="the data changed"):
        RunFolder.open(run.location)


def test_another_runs_description_is_refused_and_nothing_is_deleted(run, tmp_path):
    other = create(tmp_path / "other", seed=2, iterations=90)
    shutil.copy(other.folder.path / "run.json", run.folder.path)
    files = sorted(run.folder.path.rglob("*.parquet"))
    with pytest.raises(InputError, match="other data or settings"):
        drive(RunFolder.open(run.location))
    assert sorted(run.folder.path.rglob("*.parquet")) == files


@pytest.mark.parametrize(("name", "cause"), [("", r"holds no run\.json"), ("nowhere", "does not exist")])
def test_what_is_no_run_is_refused_and_left_alone(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        RunFolder.open(tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_a_second_writer_is_refused_until_the_first_has_left(run):
    other = RunFolder.open(run.location)
    with run.lock():
        assert other.progress().live
        with pytest.raises(InputError, match="is in use"), other.lock():
            pass
    assert not other.progress().live
    drive(other, iterations=70)
    with run.lock():
        assert run.settings.iterations == 70
