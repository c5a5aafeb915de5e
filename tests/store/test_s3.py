"""A run in an object store, against an S3 server on loopback."""

import json
import re
import threading
import time

import pandas as pd
import pytest
from pyarrow import fs

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.store import lock
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.store.storage import Storage
from tests.runner.processes import Process, wait_until
from tests.runner.runs import ENDLESS, assert_unbroken, create, drive, table


def stored_draws(uri):
    system, path = fs.FileSystem.from_uri(uri)
    return pd.read_parquet(f"{path}/draws", filesystem=system)


def foreign_lease():
    return json.dumps({"token": "theirs", "machine": "other", "host": "far", "pid": 1, "time": time.time()})


def test_a_run_on_s3_outlives_its_driver_and_never_shows_its_keys(uri, tmp_path):
    table().to_csv(tmp_path / "table.csv", index=False)
    flags = f"--no-ray --chains 2 --warmup 20 --iterations {ENDLESS} --checkpoint-every 100".split()
    with Process(["dpmvs-dist", "launch", "table.csv", "--out", uri, *flags], cwd=tmp_path) as first:
        first.until(lambda: Folder(uri).exists("run.json"), "the run was made")
        run = RunFolder.open(uri)
        first.advances(run, by=200)
        assert run.progress().live
        with pytest.raises(InputError, match=f"process {first.popen.pid}"):
            drive(run)
        first.popen.kill()
        printed = first.output
    assert not run.progress().live
    length = max(run.progress().iterations) + 50
    with Process(["dpmvs-dist", "resume", uri, "--no-ray", "--iterations", length], cwd=tmp_path) as second:
        assert second.wait() == 0, second.output
        printed += second.output
    assert json.loads(run.read_result("results/summary.json"))["iterations"] == length
    assert "s3://bucket/runs" in printed and "hush" not in printed
    assert not any(b"hush" in run.read_result(name) for name in ("run.json", "report.html"))
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]
    assert_unbroken(run, stored_draws(uri))
    with pytest.raises(InputError, match="already holds a run"):
        create(uri)


def test_a_lease_that_is_read_during_its_renewal_still_blocks(uri, monkeypatch):
    folder, whole = Folder(uri), foreign_lease().encode()
    reads = iter([whole[:-1], whole])
    monkeypatch.setattr(Storage, "read", lambda *_: next(reads))
    assert folder.locked()


def test_a_lease_from_another_machine_blocks_only_while_it_is_renewed(uri, monkeypatch):
    folder, stop = Folder(uri), threading.Event()

    def renew():
        while not stop.wait(0.1):
            Folder(uri).write(lock.LEASE_FILE, foreign_lease())

    (other := threading.Thread(target=renew)).start()
    try:
        wait_until(folder.locked, "the other's lease")
        with pytest.raises(InputError, match="process 1 on far"), folder.lock():
            pass
    finally:
        stop.set()
        other.join()
    monkeypatch.setattr(lock, "LAPSE_SECONDS", 1)
    with folder.lock():
        assert folder.locked()
    assert folder.list() == []


def test_a_writer_that_was_replaced_writes_no_more(uri, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 1e6)
    folder = Folder(uri)
    with folder.lock():
        Folder(uri).write(lock.LEASE_FILE, foreign_lease())
        monkeypatch.setattr(lock, "LAPSE_SECONDS", 0)  # as after a long pause
        with pytest.raises(RunError, match="taken over"):
            folder.write("late", "x")
    assert folder.list() == [lock.LEASE_FILE]


def test_a_missing_bucket_is_a_clear_error(server):
    with pytest.raises(InputError, match="s3://absent/run") as caught:
        create(server.uri("absent/run"))
    assert not re.search(r"\bhush\b", str(caught.value))  # as a word: a random request id can hold it


@pytest.mark.parametrize("secret", ["hush", "hush/hush", "hu%2Fsh"])
def test_an_unknown_scheme_is_refused_without_showing_keys(secret):
    with pytest.raises(InputError, match="cannot use nothing://bucket/run as a folder") as caught:
        Folder(f"nothing://name:{secret}@bucket/run")
    assert secret not in str(caught.value)


def test_a_file_uri_is_a_folder_on_disk(tmp_path):
    create(tmp_path.as_uri())
    assert RunFolder.open(tmp_path).chains == 2
