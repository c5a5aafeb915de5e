"""A machine without a private Ray, such as Windows. The commands run here with that one fact changed."""

import os
import signal
import sys

import psutil
import pytest

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.runner import address, session
from dpmvs_dist.runner.driving.driver import run_chains
from dpmvs_dist.runner.environment import broker_environment, usable_cores
from dpmvs_dist.runner.pool import map_unordered
from dpmvs_dist.store.run import RunFolder
from tests.cli.conftest import invoke
from tests.runner.jobs import dies_within_its_first_reply, job
from tests.runner.processes import Process, alive, assert_no_noise, wait_until
from tests.runner.runs import (
    Recorder,
    assert_unbroken,
    create,
    create_endless,
    drive,
    plant_checkpoint,
    table,
)

# Only this module's view of the system changes: the libraries would not load if theirs did.
AS_ON_WINDOWS = """
import sys, types
from dpmvs_dist.runner import address
address.sys = types.SimpleNamespace(platform="win32", modules=sys.modules)
"""
COMMAND = [sys.executable, "-c", AS_ON_WINDOWS + "from dpmvs_dist.cli.main import main; main()"]
SCRIPT = """
import dpmvs_dist
print("top level")
dpmvs_dist.fit("table.csv", chains=3, iterations=300, seed=1, out="run")
assert "ray" not in sys.modules
"""
ENDLESS_JOBS = """
import time
from dpmvs_dist.runner.pool import map_unordered
for _ in map_unordered(time.sleep, [0.1] * 20_000):
    print("done", flush=True)
"""


def workers(driver):
    return [process for process in alive(driver.family()) if "--process-name" in process.cmdline()]


def test_fit_at_a_scripts_top_level_runs_once_and_gives_the_draws_of_one_process(tmp_path):
    table().to_csv(tmp_path / "table.csv", index=False)
    (tmp_path / "script.py").write_text(AS_ON_WINDOWS + SCRIPT)
    with Process([sys.executable, "script.py"], cwd=tmp_path) as script:
        assert script.wait() == 0 and len(script.lines("top level")) == 1, script.output
    assert_unbroken(RunFolder.open(tmp_path / "run"))


def test_workers_open_no_port_and_a_killed_one_and_then_ctrl_c_lose_nothing(tmp_path):
    run = create_endless(tmp_path, chains=3)
    with Process([*COMMAND, "resume", run.location]) as driver:
        driver.advances(run)
        driver.until(lambda: len(workers(driver)) == min(3, usable_cores()), "a worker for each core")
        for worker in workers(driver):
            assert worker.environ()["VECLIB_MAXIMUM_THREADS"] == "1"
            assert worker.net_connections("all") == []
        workers(driver)[0].kill()
        driver.until(lambda: driver.lines("worker process died"), "the notice")
        driver.advances(run)
        family, working = driver.family(), workers(driver)
        assert driver.interrupt() == 130 and alive(working) == []
        wait_until(lambda: not alive(family), "loky's trackers to end")
        assert len(driver.lines("worker process died")) == 1
        assert_no_noise(driver.output)
    assert_unbroken(run)


def test_workers_end_when_their_driver_is_killed():
    with Process([sys.executable, "-c", AS_ON_WINDOWS + ENDLESS_JOBS]) as driver:
        driver.until(lambda: driver.output, "a job was done")
        family = driver.family()
        assert family and driver.interrupt(signal.SIGKILL) == -signal.SIGKILL
        wait_until(lambda: not alive(family), "the workers to end")


def test_jobs_run_in_workers_and_a_failure_is_one_items_result(tmp_path, windows):
    results = dict(map_unordered(job, ["raise", "die", tmp_path / "dies once", *range(50)]))
    assert str(results.pop("raise")) == "as asked" and isinstance(results.pop("die"), RunError)
    assert len(results) == 51 and os.getpid() not in results.values()
    assert not any(map(psutil.pid_exists, results.values()))


def test_a_worker_that_dies_within_its_reply_is_replaced(tmp_path, windows):
    heard = Recorder()
    ((_, result),) = map_unordered(dies_within_its_first_reply, [tmp_path / "died"], listener=heard)
    assert result == "whole" and len(heard.notices) == 1


def test_a_failing_chain_gives_its_own_error(tmp_path, windows):
    run = create(tmp_path, chains=1, iterations=40)
    drive(run)
    plant_checkpoint(run, 0, 50, {"nonsense": run.state(0)["iteration"]})
    with run.lock(), pytest.raises(RunError, match="chain 0 failed after iteration 50: KeyError"):
        run_chains(run, iterations=60)


def test_in_a_frozen_application_the_chains_run_in_this_process_with_a_notice(tmp_path, windows, monkeypatch):
    run, heard = create(tmp_path, iterations=60), Recorder()
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with run.lock():
        run_chains(run, listener=heard)
    (notice,) = heard.notices
    assert "No worker process can be started" in notice and run.progress().finished
    assert_unbroken(run)


def test_a_cluster_is_refused_on_windows_before_a_folder_is_made(tmp_path, windows, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = invoke("launch --address 127.0.0.1:1 --out run")
    assert done.exit_code == 2 and "needs Linux or macOS" in done.stderr and os.listdir() == []


def test_a_ray_too_old_to_confine_is_not_started(monkeypatch):
    monkeypatch.setattr(address.metadata, "version", lambda name: "2.49.2")
    monkeypatch.setattr(session, "_Broker", None)
    assert dict(map_unordered(abs, [-1], address="local")) == {-1: 1}
    with pytest.raises(InputError, match=r"needs Ray 2\.61 or later, and this is 2\.49\.2"):
        address.check_address("127.0.0.1:1")


def test_a_private_rays_workers_hold_accelerate_to_one_thread(tmp_path):
    assert broker_environment(tmp_path, private=True)["VECLIB_MAXIMUM_THREADS"] == "1"
