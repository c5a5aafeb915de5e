"""Runs on a real cluster. They share one, which the last tests take apart, so their order matters."""

import json
import re
import signal
import sys
from pathlib import Path

import pytest

from dpmvs_dist.store.run import RunFolder
from tests.cluster.conftest import actors_on, as_kuberay_submits, rayjob
from tests.runner.processes import alive, assert_no_noise, named, resume, wait_until
from tests.runner.runs import assert_unbroken, create, create_endless, drive, table

pytestmark = [pytest.mark.ray, pytest.mark.cluster]


def test_a_closed_port_is_a_clear_error(tmp_path, network):
    with resume(create(tmp_path), "--address", "127.0.0.1:1", network=network) as driver:
        assert driver.wait() == 1 and "cannot reach a Ray cluster at 127.0.0.1:1" in driver.output
        assert_no_noise(driver.output)


def test_a_port_that_is_not_a_heads_is_a_clear_error(tmp_path, cluster):
    with resume(
        create(tmp_path), "--address", "127.0.0.1:8265", network=cluster.network, env=cluster.env
    ) as driver:
        assert driver.wait() == 1 and "the Ray cluster at 127.0.0.1:8265" in driver.output
        assert_no_noise(driver.output)


@pytest.mark.parametrize("env", [{"RAY_AUTH_TOKEN": "0" * 64}, {"RAY_AUTH_MODE": "disabled"}])
def test_a_wrong_or_missing_token_is_a_clear_error(tmp_path, cluster, env):
    with cluster.resume(create(tmp_path), **env) as driver:
        assert driver.wait() == 1 and "refused the authentication token" in driver.output, driver.output
        assert_no_noise(driver.output)


@pytest.mark.release
def test_the_rayjob_as_kuberay_submits_it_runs_its_chains_on_the_cluster(tmp_path, cluster):
    table().to_csv(tmp_path / "table.csv", index=False)
    entrypoint = rayjob()["entrypoint"].replace("/data", str(tmp_path))
    with cluster.run(
        as_kuberay_submits(entrypoint.replace("--chains 16", "--chains 3 --iterations 300"))
    ) as job:
        job.until(lambda: any(actors_on(node) for node in cluster.nodes()), "an actor on the cluster")
        assert job.wait() == 0 and "succeeded" in job.output, job.output
    assert json.loads((tmp_path / "run/results/summary.json").read_text())["iterations"] == 300
    assert_unbroken(RunFolder.open(tmp_path / "run"))


def test_a_client_address_with_a_relative_token_path_gives_the_same_draws(tmp_path, cluster):
    (tmp_path / "token").write_text(cluster.env["RAY_AUTH_TOKEN"])
    run, env = create(tmp_path / "run", iterations=300), {"RAY_AUTH_TOKEN_PATH": "token"}
    flags = ["--address", "ray://127.0.0.1:10001"]
    with resume(run, *flags, network=cluster.network, env=env, cwd=tmp_path) as driver:
        assert driver.wait() == 0, driver.output
        assert_no_noise(driver.output)
    assert_unbroken(run)


def test_a_pool_runs_on_the_cluster_in_silence(cluster):
    script = f"""
from dpmvs_dist.runner.pool import map_unordered
results = dict(map_unordered(abs, range(-30, 0), address="{cluster.address}"))
assert results == {{n: -n for n in range(-30, 0)}}, results
"""
    with cluster.run([sys.executable, "-c", script]) as pool:
        assert pool.wait() == 0 and pool.output == ""


def test_a_run_holds_what_it_uses_asks_for_the_rest_and_frees_both_when_killed(tmp_path, cluster):
    run = create_endless(tmp_path, chains=4)
    with cluster.resume(run) as driver:
        driver.advances(run)
        driver.until(
            lambda: sorted(len(actors_on(n)) for n in cluster.nodes()) == [0, 2, 2], "an even spread"
        )
        pending = re.compile(r"'CPU': 1(\.0)?} \* 1 \(PACK\): 2\+ pending")
        driver.until(lambda: pending.search(cluster.demand()), "two more CPUs were asked for")
        assert "2.0 reserved in placement groups" in cluster.demand()
        driver.popen.kill()
        wait_until(lambda: not any(actors_on(node) for node in cluster.nodes()), "the actors to go")
    wait_until(lambda: "placement group" not in cluster.demand(), "the CPUs to be freed")
    drive(run, iterations=max(run.progress().iterations) + 10)
    assert_unbroken(run)


def test_a_node_that_lacks_a_library_is_named(tmp_path, cluster):
    (tmp_path / "numba.py").write_text("raise ModuleNotFoundError(\"No module named 'numba'\")")
    run = create_endless(tmp_path / "run", chains=3)
    with cluster.join(PYTHONPATH=str(tmp_path), DPMVS_CACHE_DIR=str(tmp_path / "cache")) as node:
        with cluster.resume(run) as driver:
            assert driver.wait() == 1
            assert re.search("cannot load the sampler on node .*No module named 'numba'", driver.output)
            assert_no_noise(driver.output)
        node.popen.terminate()
        node.wait()


@pytest.mark.release
def test_chains_move_to_a_new_node_of_another_version_and_off_it_when_it_is_lost(tmp_path, cluster):
    (tmp_path / "old/dpmvs_dist").mkdir(parents=True)
    (tmp_path / "old/dpmvs_dist/__init__.py").write_text('__version__ = "0.0.1"')
    run = create_endless(tmp_path / "run", chains=6)
    with cluster.resume(run) as driver:
        driver.advances(run)
        # Paused, so that the draws to be compared do not pile up while the new node starts and compiles.
        driver.popen.send_signal(signal.SIGSTOP)
        with cluster.join(PYTHONPATH=str(tmp_path / "old"), DPMVS_CACHE_DIR=str(tmp_path / "cache")) as node:
            node.until(lambda: list(tmp_path.glob("cache/*/ready")), "the new node compiled")
            driver.popen.send_signal(signal.SIGCONT)
            (raylet,) = named(node.family(), "raylet")
            driver.until(lambda: len(actors_on(raylet)) == 2, "two chains moved")
            driver.advances(run, by=1500)
            assert len(driver.lines("Compiling the sampler on node")) == 1
            assert list(tmp_path.glob("cache/packages/*/dpmvs_dist/sampler/chain.py"))
            for process in [raylet, *raylet.children(recursive=True)]:
                process.kill()
            driver.until(lambda: driver.lines("was lost"), "the notice")
        driver.advances(run, by=1500)
        assert driver.interrupt() == 130
        (notice,) = driver.lines("restart")
        assert re.search(r"Node .* was lost: chains \d, \d restart elsewhere", notice)
        assert_no_noise(driver.output)
    assert_unbroken(run)


def test_a_dead_head_is_a_clear_error_and_the_run_goes_on_elsewhere(tmp_path, cluster):
    run = create_endless(tmp_path, chains=2)
    with cluster.resume(run) as driver:
        driver.advances(run)
        family = driver.family()
        named(cluster.script.family(), "gcs_server")[0].kill()
        assert driver.wait() == 1 and "lost contact with the Ray head" in driver.output, driver.output
        assert driver.lines("dpmvs-dist resume") and alive(family) == []
        assert_no_noise(driver.output)
    drive(run, iterations=max(run.progress().iterations) + 10)
    assert_unbroken(run)


def test_the_local_script_takes_its_cluster_down(cluster):
    family, folder = cluster.script.family(), Path(cluster.env["RAY_TMPDIR"])
    assert folder.is_dir()
    cluster.script.popen.communicate()
    assert cluster.script.wait() == 0 and alive(family) == [] and not folder.exists()
