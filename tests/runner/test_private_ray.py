"""The command on the Ray that it starts for itself."""

import ipaddress
import re
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest

from dpmvs_dist.model.compiler.cache import cache_root
from dpmvs_dist.runner.environment import usable_cores
from dpmvs_dist.runner.ray_side.nursery import can_fork
from dpmvs_dist.store.run import RunFolder
from tests.runner.processes import Process, alive, assert_no_noise, named, resume, wait_until
from tests.runner.runs import assert_unbroken, create, create_endless, drive, plant_checkpoint, table

pytestmark = pytest.mark.ray

CLIENT = "import sys; from ray._raylet import GcsClient; GcsClient(sys.argv[1]).get_all_node_info(timeout=30)"


def session_folder(driver):
    return Path(driver.family()[0].cmdline()[-2])


def stored_draws(run):
    return pd.read_parquet(run.folder.path / "draws").sort_values(["chain", "iteration"], ignore_index=True)


@pytest.mark.skipif(usable_cores() < 2, reason="on one core sixteen chains share an actor")
def test_sixteen_actors_share_the_cores_and_stop_where_one_process_stops(tmp_path):
    run, twin = create(tmp_path / "ray", chains=16, thin=20), create(tmp_path / "twin", chains=16, thin=20)
    with resume(run) as driver:
        driver.until(lambda: len(named(driver.family(), "ray::ChainActor")) == 16, "sixteen actors")
        family, folder = driver.family(), session_folder(driver)
        assert driver.wait() == 0 and not driver.lines("share actors"), driver.output
        assert alive(family) == [] and not folder.exists()
        assert_no_noise(driver.output)
    drive(twin)
    assert run.progress().iterations == twin.progress().iterations and run.progress().check.converged
    pd.testing.assert_frame_equal(*(stored_draws(own) for own in (run, twin)))
    assert_unbroken(run, chains=[15])


@pytest.mark.skipif(usable_cores() > 8, reason="that would take too many chains")
def test_very_many_chains_share_actors_and_lose_nothing_when_one_is_killed(tmp_path):
    run = create(tmp_path, chains=8 * usable_cores() + 1, iterations=600, checkpoint_every=100)
    with resume(run) as driver:
        driver.until(lambda: sum(map(bool, run.progress().iterations)) > usable_cores(), "chains began")
        actors = named(driver.family(), "ray::ChainActor")
        assert 1 <= len(actors) <= usable_cores()
        actors[0].kill()
        assert driver.wait() == 0, driver.output
        assert len(driver.lines("share actors")) == len(driver.lines("restarts")) == 1
    lengths, last = pd.read_parquet(tmp_path / "draws").groupby("chain").size(), run.chains - 1
    assert lengths.tolist() == [600] * run.chains
    assert_unbroken(run, chains=[0, last])


def test_a_killed_nursery_a_killed_actor_and_then_ctrl_c_lose_nothing(tmp_path):
    run = create_endless(tmp_path, chains=3)
    with resume(run) as driver:
        driver.advances(run)
        actors = named(driver.family(), "ray::ChainActor")
        if sys.platform == "linux":
            assert not any("/pandas/" in part.path for part in actors[0].memory_maps())
        with resume(run, "--no-ray") as second:
            assert second.wait() == 2 and "is in use" in second.output
        assert run.progress().live
        if can_fork():
            (nursery,), broker = {actor.parent() for actor in actors}, driver.family()[0]
            assert nursery.parent() == broker and nursery.cmdline() == broker.cmdline()
            nursery.kill()
        actors[0].kill()
        driver.until(lambda: driver.lines("restarts"), "the notice")
        driver.advances(run, by=1500)
        family, folder = [*driver.family(), *actors], session_folder(driver)
        assert driver.interrupt() == 130
        assert alive(family) == [] and not folder.exists()
        assert len(driver.lines("restarts")) == 1 and f"dpmvs-dist resume {tmp_path}" in driver.output
        assert_no_noise(driver.output)
    assert_unbroken(run)


def test_a_killed_driver_leaves_no_ray_no_files_and_no_lock(tmp_path):
    run = create_endless(tmp_path, chains=2)
    with resume(run) as driver:
        driver.advances(run)
        family, folder = driver.family(), session_folder(driver)
        assert named(family, "raylet") and folder.is_dir()
        assert driver.interrupt(signal.SIGKILL) == -signal.SIGKILL
        wait_until(lambda: not alive(family) and not folder.exists(), "the private Ray to go")
    assert not run.progress().live
    drive(run, iterations=max(run.progress().iterations) + 100)
    assert_unbroken(run)


def test_a_driver_killed_while_ray_starts_leaves_nothing(tmp_path):
    with resume(create_endless(tmp_path, chains=1)) as driver:
        driver.until(lambda: named(driver.family(), "gcs_server"), "Ray began to start")
        family, folder = driver.family(), session_folder(driver)
        driver.popen.kill()
        wait_until(lambda: not alive(family) and not folder.exists(), "the private Ray to go")


def test_the_death_of_the_private_ray_is_a_plain_error(tmp_path):
    run = create_endless(tmp_path, chains=1)
    with resume(run) as driver:
        driver.advances(run)
        family, folder = driver.family(), session_folder(driver)
        named(family, "raylet")[0].kill()
        assert driver.wait() == 1
        assert "private Ray on this machine has died" in driver.output and driver.lines("dpmvs-dist resume")
        assert alive(family) == [] and not folder.exists()
        assert_no_noise(driver.output)
    assert_unbroken(run)


def test_a_chains_own_error_is_neither_retried_nor_called_resumable(tmp_path):
    run = create(tmp_path, iterations=40, checkpoint_every=100)
    drive(run)
    plant_checkpoint(run, 1, 500, {"nonsense": run.state(1)["iteration"]})
    with resume(run, "--iterations", 900) as driver:
        assert driver.wait() == 1
        assert not driver.lines("restarts") and not driver.lines("dpmvs-dist resume")
        assert "error: chain 1 failed after iteration 500: KeyError" in driver.output
        assert_no_noise(driver.output)


def test_the_private_ray_refuses_a_client_without_its_token(tmp_path, network):
    run = create_endless(tmp_path / "run", chains=1)
    with resume(run, network=network) as driver:
        driver.advances(run)
        raylet = named(driver.family(), "raylet")[0]
        address = re.search(r"--gcs-address=(\S+)", " ".join(raylet.cmdline()))[1]
        token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": raylet.environ()["RAY_AUTH_TOKEN"]}
        attempts = [(token, 0), (token | {"RAY_AUTH_TOKEN": "0" * 64}, 1), ({"RAY_AUTH_MODE": "disabled"}, 1)]
        for env, status in attempts:
            with Process([sys.executable, "-c", CLIENT, address], network, env) as client:
                assert client.wait() == status, client.output
                assert ("AuthenticationError" in client.output) == bool(status)
        assert driver.interrupt(signal.SIGTERM) == 130 and driver.lines("dpmvs-dist resume")
    assert_unbroken(run)


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_default_run_binds_and_connects_to_loopback_only_and_leaves_no_files(tmp_path, network):
    home, trace = tmp_path / "home", tmp_path / "trace"
    home.mkdir()
    table().to_csv(tmp_path / "table.csv", index=False)

    watch = ["strace", "-f", "-qq", "--seccomp-bpf", "-o", trace, "-e", "signal=none"]
    calls = ["-e", "trace=bind,connect,sendto,sendmmsg,mkdir,mkdirat"]
    launch = ["dpmvs-dist", "launch", "table.csv", "--chains", 2, "--iterations", 50, "--out", "run"]
    env = {"HOME": str(home), "DPMVS_CACHE_DIR": str(cache_root())}
    with Process([*watch, *calls, *launch], network, env, cwd=tmp_path) as driver:
        assert driver.wait() == 0, driver.output
    # The namespace stops every packet, but each attempt is in the trace all the same.
    hosts = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(?:::ffff:)?([^"]+)"', trace.read_text())
    assert len(hosts) > 10 and all(ipaddress.ip_address(host).is_loopback for host in hosts), set(hosts)
    sessions = re.findall(r'"(/[^"]*/session_[^"]*)"', trace.read_text())
    assert sessions and not any(Path(path).exists() for path in sessions)
    assert list(home.iterdir()) == []
    assert_unbroken(RunFolder.open(tmp_path / "run"))
