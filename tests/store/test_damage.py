"""Whatever happens to the files, a resumed run equals an unbroken one."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from dpmvs_dist.errors import InputError
from dpmvs_dist.store.run import RunFolder
from tests.runner.processes import BIN, resume
from tests.runner.runs import assert_unbroken, create, drive

SETTINGS = {"iterations": 60, "checkpoint_every": 20}


def truncate(path):
    path.write_bytes(path.read_bytes()[:-100])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


def empty(path):
    path.write_bytes(b"")


@pytest.fixture
def run(tmp_path):
    made = create(tmp_path, **SETTINGS)
    drive(made)
    return made


def files(run, directory):
    return sorted(run.folder.path.glob(f"{directory}/chain-001*"))


@pytest.mark.parametrize("damage", [truncate, flip_a_bit, empty])
def test_a_damaged_checkpoint_is_named_and_the_one_before_is_used(run, damage):
    damage(newest := files(run, "checkpoints")[-1])
    with pytest.raises(InputError, match="is damaged"):
        run.state(1)
    (notice,) = drive(run).notices
    assert newest.name in notice and "the checkpoint before, at iteration 40" in notice
    assert run.progress().iterations == (60, 60)
    assert_unbroken(run)


@pytest.mark.parametrize("damage", [truncate, Path.unlink])
def test_a_chain_without_a_sound_checkpoint_begins_again(run, damage):
    for path in files(run, "checkpoints"):
        damage(path)
    (notice,) = drive(run).notices
    assert "its start" in notice
    assert_unbroken(run)


@pytest.mark.parametrize("damage", [flip_a_bit, Path.unlink])
@pytest.mark.parametrize("which", [0, -1])
def test_damaged_draws_are_never_read_and_are_drawn_again(run, damage, which):
    damage(files(run, "draws")[which])
    with pytest.raises(InputError, match="resume"):
        list(run.read_draws(1))
    assert len(drive(run).notices) == 1
    assert_unbroken(run)


def test_every_state_that_a_kill_can_leave_opens_in_pandas_and_resumes(tmp_path, monkeypatch):
    live, numbers, moments = tmp_path / "live", itertools.count(), []
    sync = os.fsync

    def copy_the_folder(descriptor):
        # A write syncs once before its rename and once after, so this sees both sides of every step.
        sync(descriptor)
        moments.append(shutil.copytree(live, tmp_path / str(next(numbers))))
        for partial in moments[-1].rglob(".partial-*"):
            truncate(partial)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copy_the_folder)
        drive(create(live, **SETTINGS))
    assert len(moments) > 24
    for moment in moments:
        if list(moment.glob("draws/chain*")):
            assert not pd.read_parquet(moment / "draws").duplicated(["chain", "iteration"]).any()
        run = RunFolder.open(moment) if (moment / "run.json").exists() else create(moment, **SETTINGS)
        assert drive(run).notices == []
        assert run.progress().finished and not list(moment.rglob(".partial-*"))
        assert_unbroken(run)


def with_mounts(script, *arguments):
    """Run a shell script that may mount things, unseen by the rest of the machine."""
    command = ["unshare", "-rm", "sh", "-ec"]
    probe = [*command, "mount -t tmpfs none /mnt"]
    if sys.platform != "linux" or not shutil.which("unshare") or subprocess.run(probe).returncode:
        pytest.skip("needs a mount namespace")
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.run([*command, script, "sh", *arguments], env=env, capture_output=True, text=True)


def test_a_full_disk_is_a_clear_error_and_the_last_checkpoint_stands(tmp_path):
    create(tmp_path / "run", iterations=5000, checkpoint_every=100)
    (tmp_path / "small").mkdir()
    script = """cd "$1"; mount -t tmpfs -o size=200k none small; cp -r run small
        dpmvs-dist resume small/run --no-ray || echo "status $?"; cp -r small/run rescued"""
    done = with_mounts(script, tmp_path)
    assert done.stdout == "status 1\n" and "the disk is full" in done.stderr, done.stderr
    assert "Traceback" not in done.stderr
    run = RunFolder.open(tmp_path / "rescued")
    assert 0 < min(run.progress().iterations) < 5000
    assert drive(run).notices == []
    assert_unbroken(run)


def test_a_folder_that_is_not_writable_can_be_read_and_refuses_the_rest_clearly(run):
    script = """mount --bind -o ro "$1" "$1"; dpmvs-dist status "$1" >&2
        dpmvs-dist resume "$1" --no-ray --iterations 90 || echo "status $?"
        dpmvs-dist launch "$1/data.parquet" --no-ray --out "$1/new" || echo "status $?" """
    done = with_mounts(script, run.location)
    assert done.stdout == "status 1\nstatus 2\n" and done.stderr.count("is not writable") == 2, done.stderr
    assert_unbroken(run)


def test_the_command_says_that_it_fell_back(run):
    truncate(files(run, "checkpoints")[-1])
    with resume(run, "--no-ray") as driver:
        assert driver.wait() == 0 and len(driver.lines("Falling back")) == 1
