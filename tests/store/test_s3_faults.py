"""Signals and refusals in the middle of a write to S3."""

import itertools
import json
import signal
import subprocess
import sys
import time

import pyarrow as pa
import pytest
import tenacity
from pyarrow import fs

from dpmvs_dist.errors import RunError
from dpmvs_dist.store import files, lock, storage
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.run import RunFolder
from scripts.mock_s3 import MockS3
from tests.runner.runs import assert_unbroken, create, drive
from tests.store.test_s3 import foreign_lease, stored_draws

WRITER = """
import signal, sys
from dpmvs_dist.store.files import Folder
signal.signal(signal.SIGINT, signal.default_int_handler)
for line in sys.stdin:
    try:
        Folder(sys.argv[1]).write("run.json", "new")
        outcome = "written"
    except KeyboardInterrupt:
        outcome = "interrupted"
    print(outcome, flush=True)
"""


class Clock:
    """Stands in for the time module, so that waiting takes no time."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        for module in (files, tenacity, tenacity.nap):
            monkeypatch.setattr(module, "time", self)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    """Also spares each of our tries the 6 s for which Arrow repeats a request by itself."""
    resolve = storage._resolve

    def with_single_tries(uri):
        system, root = resolve(uri)
        once = {"retry_strategy": fs.AwsDefaultS3RetryStrategy(max_attempts=0)}
        return fs.S3FileSystem(**system.__reduce__()[1][0] | once), root

    monkeypatch.setattr(storage, "_resolve", with_single_tries)
    return Clock(monkeypatch)


def at_request(moment, act):
    numbers = itertools.count()
    return lambda request: act() if next(numbers) == moment else None


def requests_of_a_write(server, folder):
    seen = []
    server.meddle = seen.append
    folder.write("run.json", "old")
    assert len(seen) >= 3
    return range(len(seen))


def test_ctrl_c_at_any_request_of_a_write_leaves_the_old_file_or_the_new(server, uri):
    folder, found = Folder(uri), set()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITER, uri], **pipes) as writer:
        for moment in requests_of_a_write(server, folder):
            server.meddle = at_request(moment, lambda: writer.send_signal(signal.SIGINT))
            print(file=writer.stdin, flush=True)
            assert writer.stdout.readline() == "interrupted\n"
            found.add(folder.read("run.json"))
            folder.write("run.json", "old")
    assert found == {b"old", b"new"}
    folder.sweep()
    assert folder.list() == ["run.json"]


def test_a_refusal_of_any_request_of_a_write_leaves_the_old_file_or_the_new(server, uri):
    folder, found = Folder(uri), set()
    for moment in requests_of_a_write(server, folder):
        server.meddle = at_request(moment, lambda: 403)
        with pytest.raises(RunError, match=r"cannot write s3://bucket/\S+/run\.json.*ACCESS_DENIED"):
            folder.write("run.json", "new")
        found.add(folder.read("run.json"))
        folder.write("run.json", "old")
    assert found == {b"old", b"new"}


@pytest.mark.parametrize(("status", "methods"), [(503, "GET HEAD PUT POST DELETE"), (500, "PUT")])
def test_a_run_rides_out_a_long_outage_and_says_so(server, uri, clock, caplog, status, methods):
    run = create(uri, iterations=40, checkpoint_every=20)

    def begin_outage(iterations):
        if max(iterations) >= 20:
            server.meddle = lambda request: status * (clock.now < 100 and request.method in methods)

    drive(run, begin_outage)
    assert clock.now >= 100 and caplog.text.count("Trying again for up to 120 s") == 1
    assert run.progress().finished and "hush" not in caplog.text
    assert_unbroken(run, stored_draws(uri))


def test_an_endless_outage_is_waited_for_once_and_the_run_can_be_resumed(server, uri, clock):
    run = create(uri, iterations=60, checkpoint_every=20)

    def begin_outage(iterations):
        if max(iterations) >= 30:
            server.meddle = lambda _: 503

    with pytest.raises(RunError, match="what was saved before is intact"):
        drive(run, begin_outage)
    assert storage.OUTAGE_SECONDS <= clock.now < 1.5 * storage.OUTAGE_SECONDS
    server.meddle = None
    assert drive(run).notices == []
    assert_unbroken(RunFolder.open(uri), stored_draws(uri))


@pytest.mark.parametrize(("status", "waits"), [(429, True), (502, True), (403, False)])
def test_only_a_fault_that_may_pass_is_waited_for(server, uri, clock, status, waits):
    server.meddle = lambda _: status
    for step in (lambda folder: folder.read("file"), lambda folder: folder.write("file", "x"), Folder.list):
        clock.now = 0.0
        with pytest.raises(RunError):
            step(Folder(uri))
        assert (clock.now >= storage.OUTAGE_SECONDS) if waits else (clock.now == 0)


def test_a_lost_connection_is_waited_for_unless_the_store_has_never_answered(clock):
    with MockS3() as server:
        known, unknown = Folder(server.uri("bucket/run")), Folder(server.uri("bucket/run"))
        assert not known.exists()
    for folder, waits in ((unknown, False), (known, True)):
        with pytest.raises(RunError, match="NETWORK_CONNECTION"):
            folder.write("file", "x")
        assert (clock.now > 0) == waits


def test_a_writer_that_was_replaced_during_an_outage_does_not_finish_its_write(
    server, uri, clock, monkeypatch
):
    folder = Folder(uri)

    def taken_over(seconds):
        server.meddle = None
        Folder(uri).write(lock.LEASE_FILE, foreign_lease())
        monkeypatch.setattr(lock, "LAPSE_SECONDS", 0)

    monkeypatch.setattr(lock, "RENEW_SECONDS", 1e6)
    clock.sleep = taken_over
    with folder.lock():
        server.meddle = lambda _: 503
        with pytest.raises(RunError, match="taken over"):
            folder.write("late", "x")
    assert folder.list() == [lock.LEASE_FILE]


def test_a_lease_that_a_living_process_could_not_give_back_lapses(server, uri, monkeypatch):
    with Folder(uri).lock():
        lease = json.loads(Folder(uri).read(lock.LEASE_FILE))
    Folder(uri).write(lock.LEASE_FILE, json.dumps(lease | {"time": time.time() - lock.LAPSE_SECONDS}))
    monkeypatch.setattr(lock, "LAPSE_SECONDS", 0.1)
    with Folder(uri).lock():
        assert json.loads(Folder(uri).read(lock.LEASE_FILE))["token"] != lease["token"]


def test_a_passing_fault_at_any_request_of_a_write_leaves_no_staged_object(server, uri, clock):
    folder = Folder(uri)
    for moment in requests_of_a_write(server, folder):
        server.meddle = at_request(moment, lambda: 503)
        folder.write("run.json", "new")
        assert folder.list() == ["run.json"]


class Lacking:
    """A store without some operations. Azure without a hierarchical namespace refuses `move` just so."""

    def __init__(self, system, operations):
        self.system, self.operations = system, operations

    def __getattr__(self, name):
        if name in self.operations:
            raise pa.ArrowNotImplementedError(f"{name} is not implemented")
        return getattr(self.system, name)


def test_a_store_that_cannot_move_is_written_by_copying(uri, monkeypatch):
    system, root = storage._resolve(uri)
    monkeypatch.setattr(storage, "_resolve", lambda _: (Lacking(system, lacks), root))
    lacks = ["move"]
    folder = Folder(uri)
    for text in ("old", "new"):
        folder.write("run.json", text)
    assert (folder.list(), folder.read("run.json")) == (["run.json"], b"new")
    lacks.append("copy_file")
    with pytest.raises(RunError, match=r"cannot write \S+run.json.*copy_file is not implemented"):
        folder.write("run.json", "newer")
