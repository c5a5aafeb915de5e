"""`fit` as a guest: in a notebook's kernel, and in a Ray session that the caller began."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from dpmvs_dist.runner.environment import confined
from tests.api.tables import patients

pytestmark = [pytest.mark.ray, pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning")]

FIT = """
import dpmvs_dist
result = dpmvs_dist.fit("patients.csv", exclude="diagnosis", chains=2, iterations=200, seed=1)
print(result.to_arviz()["posterior"]["alpha"].values.tolist())
"""

IN_A_SESSION = f"""
import ray

ray.init(address="local", num_cpus=2, include_dashboard=False)
held, job = ray.put("the caller's"), ray.get_runtime_context().get_job_id()
{FIT}
assert ray.get_runtime_context().get_job_id() == job and ray.get(held) == "the caller's"
assert ray._private.state.actors(), "the chains ran elsewhere"
assert ray.get(ray.remote(num_cpus=2)(lambda: "free").remote(), timeout=120) == "free"
ray.shutdown()
"""


@pytest.fixture
def expected(fit, tmp_path):
    """What FIT prints, worked out without Ray."""
    patients().to_csv(tmp_path / "patients.csv", index=False)
    result = fit(tmp_path / "patients.csv", exclude="diagnosis")
    return str(result.to_arviz()["posterior"]["alpha"].values.tolist())


def without_ray_settings():
    return {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}


def test_fit_uses_the_callers_ray_session_and_leaves_it_running(expected, tmp_path):
    with tempfile.TemporaryDirectory(dir="/tmp") as home:  # short, since Ray's socket paths must be
        environment = without_ray_settings() | confined(Path(home)) | {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
        done = subprocess.run(
            [sys.executable, "-c", IN_A_SESSION],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout


@pytest.mark.release
def test_fit_in_a_notebook_shows_plain_progress_and_gives_the_same_draws(expected, tmp_path):
    from jupyter_client import KernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    # With no folders to search, the kernel is this Python, whatever others the user has installed.
    manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), ip="127.0.0.1")
    manager.start_kernel(cwd=tmp_path, env=without_ray_settings() | {"IPYTHONDIR": str(tmp_path)})
    client, messages = manager.blocking_client(), []
    try:
        client.start_channels()
        client.wait_for_ready(timeout=300)
        reply = client.execute_interactive(FIT, timeout=600, output_hook=messages.append)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = "".join(message["content"]["text"] for message in messages if message["msg_type"] == "stream")
    assert reply["content"]["status"] == "ok", reply["content"]
    assert expected in shown and "All chains at 200" in shown and "\x1b" not in shown
