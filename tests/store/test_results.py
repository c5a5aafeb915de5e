"""results/ is of one length, or says that it is not."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest

from dpmvs_dist.errors import RunError
from dpmvs_dist.store.results import INCOMPLETE, MIXED
from dpmvs_dist.store.study import StudyFolder
from tests.cli.conftest import invoke
from tests.runner.runs import create
from tests.store.test_s3_faults import Clock

EXTEND = "resume run --no-ray --iterations 90"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run = create(tmp_path_factory.mktemp("finished"), iterations=60)
    assert invoke(f"resume {run.location} --no-ray").exit_code == 0
    return run.folder.path


@pytest.fixture
def run(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(finished, "run"))


@pytest.fixture
def refuse(monkeypatch):
    """Refuses to replace the files for which `when(name)` holds, as Windows does while they are open."""
    replace = os.replace

    def install(when, error=None):
        def guarded(source, target):
            if when(Path(target).name):
                raise error or PermissionError(errno.EACCES, "Access is denied")
            replace(source, target)

        monkeypatch.setattr(os, "replace", guarded)

    Clock(monkeypatch)
    return install


def results(run):
    return {path.name: path.read_bytes() for path in [*run.glob("results/*"), run / "report.html"]}


def length(run):
    return json.loads((run / "results/summary.json").read_text())["iterations"]


@pytest.mark.parametrize("held", ["diagnostics.csv", "report.html"])
def test_a_file_that_is_open_elsewhere_is_named_and_no_result_changes(run, refuse, held):
    before = results(run)
    refuse(lambda name: name == held)
    done = invoke(EXTEND)
    assert done.exit_code == 1 and f"{held}: another program has it open" in done.stderr
    assert "No result file was changed" in done.stderr and "not writable" not in done.stderr
    assert results(run) == before
    refuse(lambda name: False)
    assert invoke("resume run --no-ray").exit_code == 0 and length(run) == 90


def test_a_file_that_is_open_for_a_moment_is_waited_for(run, refuse):
    tries = iter([True, True, False])
    refuse(lambda name: name == "diagnostics.csv" and next(tries))
    assert invoke(EXTEND).exit_code == 0 and length(run) == 90
    assert not (run / INCOMPLETE).exists() and list(tries) == []


def test_ctrl_c_among_the_results_changes_none(run, refuse):
    before = results(run)
    refuse(lambda name: name == "summary.json", KeyboardInterrupt())
    assert invoke(EXTEND).exit_code == 130 and results(run) == before


def test_a_mix_that_cannot_be_undone_is_announced_until_it_is_mended(run, refuse):
    seen = []
    refuse(lambda name: seen.append(name) or "summary.json" in seen, OSError(errno.ENOSPC, "No space"))
    done = invoke(EXTEND)
    assert done.exit_code == 1 and "the disk is full" in done.stderr and MIXED in done.stderr
    assert MIXED in (run / INCOMPLETE).read_text() and MIXED in invoke("status run").stderr
    refuse(lambda name: False)
    assert invoke("report run").exit_code == 0 and length(run) == 90
    assert not (run / INCOMPLETE).exists() and invoke("status run").stderr == ""


def test_a_studys_tables_are_replaced_together(tmp_path, refuse):
    folder = StudyFolder(tmp_path)
    folder.write_results({"a.csv": "old", "c.csv": "old"})
    refuse(lambda name: name == "c.csv")
    with pytest.raises(RunError, match=r"c\.csv: another program"):
        folder.write_results(dict.fromkeys(["a.csv", "b.csv", "c.csv"], "new"))
    assert {path.name: path.read_text() for path in tmp_path.glob("results/*")} == {
        "a.csv": "old",
        "c.csv": "old",
    }
