"""The recipes in cluster/ that need a real Slurm, Kubernetes or cloud, checked as far as one can without."""

import json
import os
import re
import shutil
import signal
import subprocess
from importlib.resources import files

import jsonschema
import kubernetes_validate
import pytest
import yaml

from tests.cluster.conftest import ROOT
from tests.runner.processes import Process, alive, named
from tests.runner.runs import assert_unbroken, create_endless

RECIPES = ROOT / "cluster"


@pytest.fixture
def job():
    return yaml.safe_load((RECIPES / "kuberay/rayjob.yaml").read_text())["spec"]


def test_the_autoscaler_config_meets_rays_schema_and_asks_for_a_token():
    config = yaml.safe_load((RECIPES / "autoscaler.yaml").read_text())
    jsonschema.validate(config, json.loads(files("ray").joinpath("autoscaler/ray-schema.json").read_text()))
    assert config["auth_mode"] == "token" and config["head_node_type"] in config["available_node_types"]


def test_the_rayjobs_pods_meet_the_kubernetes_schema_and_use_the_dockerfiles_ray(job):
    cluster, dockerfile = job["rayClusterSpec"], (RECIPES / "kuberay/Dockerfile").read_text()
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "node"}, **group["template"]}
        kubernetes_validate.validate(pod, kubernetes_validate.latest_version(), strict=True)
    assert cluster["authOptions"] == {"mode": "token"}
    assert f"ray[default]=={cluster['rayVersion']}" in dockerfile
    sources = [name for line in re.findall(r"(?m)^COPY (.*) \S+$", dockerfile) for name in line.split()]
    assert sources and all((ROOT / name).exists() for name in sources)


def test_the_rayjob_launches_and_on_a_retry_resumes(job, tmp_path):
    def command():
        entrypoint = job["entrypoint"].replace("/data", str(tmp_path)).replace("dpmvs-dist ", "echo ")
        return subprocess.check_output(["sh", "-c", entrypoint], text=True).split()[0]

    assert command() == "launch"
    create_endless(tmp_path / "run", chains=1)
    assert command() == "resume"


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_the_slurm_script_passes_shellcheck():
    subprocess.run(["shellcheck", RECIPES / "slurm.sbatch"], check=True)


@pytest.mark.ray
@pytest.mark.cluster
def test_the_slurm_script_runs_two_nodes_and_checkpoints_before_the_time_limit(tmp_path, network):
    # Slurm is stood in for by its variables, and by an srun that runs the command here.
    srun = tmp_path / "srun"
    srun.write_text('#!/bin/sh\nwhile [ "$1" != ray ]; do shift; done\nexec "$@"\n')
    srun.chmod(0o755)
    slurm = {"SLURMD_NODENAME": "127.0.0.1", "SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "2"}
    run = create_endless(tmp_path / "run", chains=2)
    command = ["sh", "-c", f'PATH={tmp_path}{os.pathsep}$PATH exec bash "$@"', "sh", RECIPES / "slurm.sbatch"]
    env = slurm | {"SLURM_CPUS_PER_TASK": "1", "RAY_TMPDIR": str(tmp_path)}
    with Process([*command, "resume", run.location], network, env, cwd=tmp_path) as batch:

        def nodes_with_a_chain():
            return [n for n in named(batch.family(), "raylet") if named(n.children(), "ray::ChainActor")]

        batch.until(lambda: len(nodes_with_a_chain()) == 2, "a chain on each node")
        assert all(node.environ()["RAY_AUTH_MODE"] == "token" for node in nodes_with_a_chain())
        batch.advances(run)
        nodes = named(batch.family(), "raylet")
        batch.popen.send_signal(signal.SIGTERM)
        assert batch.wait() == 130 and batch.lines("dpmvs-dist resume"), batch.output
        assert alive(nodes) == []
    assert_unbroken(run)
