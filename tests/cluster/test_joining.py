"""What is said when a cluster cannot be joined, and that following it helps."""

import sys
import tempfile
import types
from pathlib import Path

import pytest

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.runner import address
from dpmvs_dist.runner.environment import confined
from dpmvs_dist.runner.ray_side import broker
from tests.runner.processes import Process

JOIN = """
from dpmvs_dist.runner.pool import map_unordered
print(list(map_unordered(abs, [-1], address="127.0.0.1:6400")))
"""


@pytest.mark.ray
@pytest.mark.cluster
@pytest.mark.release
def test_the_advice_lets_a_driver_join_a_cluster_whose_authentication_is_off(network):
    head = "ray start --head --block --port=6400 --num-cpus=1 --include-dashboard=false --disable-usage-stats"
    off = {"RAY_AUTH_MODE": "disabled"}
    with tempfile.TemporaryDirectory(dir="/tmp") as home:  # short, since Ray's socket paths must be
        env = confined(Path(home)) | {"RAY_USAGE_STATS_REPORT_URL": "nowhere", "PYTHONUNBUFFERED": "1"}
        with Process(head.split(), network, env | off) as node:
            node.until(lambda: node.lines("Ray runtime started"), "the head was up")
            with Process([sys.executable, "-c", JOIN], network, env) as driver:
                assert driver.wait() == 1 and driver.lines("is off, set RAY_AUTH_MODE=disabled"), (
                    driver.output
                )
            with Process([sys.executable, "-c", JOIN], network, env | off) as driver:
                assert driver.wait() == 0 and driver.output == "[(-1, 1)]\n"


def test_a_token_file_that_is_missing_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAY_AUTH_TOKEN_PATH", "token")
    with pytest.raises(InputError, match=f"cannot read {tmp_path}/token, which RAY_AUTH_TOKEN_PATH names"):
        address.check_address("127.0.0.1:1")
    address.check_address("local")


def test_a_client_address_needs_rays_client(monkeypatch):
    monkeypatch.setattr(address, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"ray\[client\]"):
        address.check_address("ray://127.0.0.1:1")


@pytest.mark.parametrize("deaths", [2, 9])
def test_a_client_is_given_longer_and_tries_again_when_its_server_dies(monkeypatch, deaths):
    pulses = []

    def init(**options):
        if len(pulses) <= deaths:
            raise ConnectionAbortedError("Starting Ray client server failed.")

    monkeypatch.setitem(sys.modules, "ray", types.SimpleNamespace(init=init, shutdown=lambda: None))
    monkeypatch.setattr(broker, "_knock", lambda *where: None)
    if deaths > broker.RETRIES:
        with pytest.raises(RunError, match=r"cannot connect .* Starting Ray client server failed"):
            broker._join("ray://127.0.0.2:1", pulses.append)
    else:
        broker._join("ray://127.0.0.2:1", pulses.append)
    assert [pulse.seconds for pulse in pulses] == [120] * (1 + min(deaths, broker.RETRIES))
