import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.runner.processes import Process, named, resume

ROOT = Path(__file__).parents[2]

# Runs inside cluster/local.py: hands over the cluster's settings, and keeps it up until stdin closes.
HOLD = """
import json, os, sys
print(json.dumps({name: value for name, value in os.environ.items() if name.startswith("RAY_")}), flush=True)
sys.stdin.read()
"""


class Cluster:
    """A head without CPUs and two worker nodes of one CPU, from cluster/local.py."""

    def __init__(self, network, script):
        self.network, self.script = network, script
        (line,) = script.until(lambda: script.lines("RAY_ADDRESS"), "the cluster was up")
        self.env = json.loads(line)
        self.address = self.env.pop("RAY_ADDRESS")

    def resume(self, run, *flags, **env):
        return resume(run, "--address", self.address, *flags, network=self.network, env=self.env | env)

    def run(self, command, **options):
        return Process(command, self.network, self.env, **options)

    def join(self, **env):
        """One more node, begun with `ray start`."""
        command = ["ray", "start", "--block", f"--address={self.address}", "--num-cpus=1"]
        ports = ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]
        env |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1", "RAY_USAGE_STATS_ENABLED": "0"}
        return Process([*command, *ports], self.network, self.env | env)

    def nodes(self):
        return named(self.script.family(), "raylet")

    def demand(self):
        """What an autoscaler would see."""
        with self.run(["ray", "status", f"--address={self.address}"]) as status:
            assert status.wait() == 0, status.output
            return status.output


def as_kuberay_submits(entrypoint):
    """The command of a RayJob's submitter pod, after BuildJobSubmitCommand in KubeRay's common/job.go."""
    at = "--address http://127.0.0.1:8265"
    script = (
        f"if ! ray job status {at} job-1 >/dev/null 2>&1 ; "
        f"then ray job submit {at} --no-wait --submission-id job-1 -- {entrypoint.strip()} ; fi ; "
        f"ray job logs {at} --follow job-1"
    )
    return ["bash", "-ce", "--", script]


def rayjob():
    return yaml.safe_load((ROOT / "cluster/kuberay/rayjob.yaml").read_text())["spec"]


def actors_on(node):
    return named(node.children(recursive=True), "ray::ChainActor")


@pytest.fixture(scope="module")
def cluster(network):
    command = [
        sys.executable,
        ROOT / "cluster/local.py",
        "--jobs-port",
        8265,
        "--client-port",
        10001,
        "--",
        sys.executable,
        "-c",
        HOLD,
    ]
    with Process(command, network, stdin=subprocess.PIPE) as script:
        try:
            yield Cluster(network, script)
        finally:
            script.popen.terminate()
            script.wait()
