"""The recipes in cluster/ that need a real Slurm, Kubernetes or cloud, checked as far as one can without."""

import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from importlib.resources import files
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from dpmvs_dist.version import __version__
from tests.cluster.conftest import ROOT, as_kuberay_submits, rayjob
from tests.runner.processes import Process, alive, named
from tests.runner.runs import assert_unbroken, create_endless

RECIPES = ROOT / "cluster"


@pytest.fixture
def job():
    return rayjob()


@pytest.fixture
def disks():
    """The temporary folders of two nodes, with names as short as Ray's socket paths need."""
    with tempfile.TemporaryDirectory(dir="/tmp") as head, tempfile.TemporaryDirectory(dir="/tmp") as worker:
        yield Path(head), Path(worker)


def program(path, script):
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


@pytest.mark.parametrize(
    "name", ["cluster/kuberay/Dockerfile", "cluster/kuberay/rayjob.yaml", "docs/cluster/kuberay.md"]
)
def test_the_image_is_tagged_with_the_packages_version(name):
    tags = re.findall(r"dpmvs-dist:(\d[\w.]*)", (ROOT / name).read_text(encoding="utf-8"))
    assert set(tags) == {__version__}


def test_the_autoscaler_config_meets_rays_schema_and_asks_for_a_token():
    config = yaml.safe_load((RECIPES / "autoscaler.yaml").read_text())
    jsonschema.validate(config, json.loads(files("ray").joinpath("autoscaler/ray-schema.json").read_text()))
    assert config["auth_mode"] == "token" and config["head_node_type"] in config["available_node_types"]


def test_ray_gives_the_autoscalers_nodes_no_image_of_its_own_and_keeps_no_stopped_disk():
    from ray.autoscaler._private.aws import config as aws
    from ray.autoscaler._private.aws.node_provider import AWSNodeProvider

    config = yaml.safe_load((RECIPES / "autoscaler.yaml").read_text())
    aws._check_ami(config)  # fills in Ray's default wherever there is none
    for kind in config["available_node_types"].values():
        assert kind["node_config"]["ImageId"] not in aws.DEFAULT_AMI.values()
        assert kind["node_config"]["BlockDeviceMappings"][0]["Ebs"]["DeleteOnTermination"]
    keys = {"aws_credentials": {"aws_access_key_id": "none", "aws_secret_access_key": "none"}}
    assert not AWSNodeProvider(config["provider"] | keys, "name").cache_stopped_nodes  # makes no request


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
    # This `ray` knows no job, and runs what it is given to submit.
    program(tmp_path / "ray", 'case $2 in status) exit 1;; submit) shift 8; exec "$@";; esac')
    program(tmp_path / "dpmvs-dist", 'echo "$@"')

    def command():
        submitter = as_kuberay_submits(job["entrypoint"].replace("/data", str(tmp_path)))
        path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
        return subprocess.check_output(submitter, env={"PATH": path}, text=True).split()[:2]

    assert command() == ["launch", f"{tmp_path}/table.csv"]
    create_endless(tmp_path / "run", chains=1)
    assert command() == ["resume", f"{tmp_path}/run"]


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_the_slurm_script_passes_shellcheck():
    subprocess.run(["shellcheck", RECIPES / "slurm.sbatch", ROOT / "scripts/rehearse_slurm.sh"], check=True)


@pytest.mark.ray
@pytest.mark.cluster
def test_the_slurm_script_runs_two_nodes_and_checkpoints_before_the_time_limit(tmp_path, network, disks):
    # Slurm is stood in for by its variables, and by an srun that runs the command here, on another disk.
    on_its_disk = f"""unshare -m sh -c 'mount --bind {disks[1]} {disks[0]} && exec "$@"' sh"""
    program(tmp_path / "srun", f'while [ "$1" != bash ]; do shift; done\nexec {on_its_disk} "$@"')
    slurm = {"SLURMD_NODENAME": "127.0.0.1", "SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "2"}
    run = create_endless(tmp_path / "run", chains=2)
    command = ["sh", "-c", f'PATH={tmp_path}{os.pathsep}$PATH exec bash "$@"', "sh", RECIPES / "slurm.sbatch"]
    env = slurm | {"SLURM_CPUS_PER_TASK": "1", "RAY_TMPDIR": str(disks[0])}
    with Process([*command, "resume", run.location], network, env, cwd=tmp_path) as batch:

        def nodes_with_a_chain():
            return [n for n in named(batch.family(), "raylet") if named(n.children(), "ray::ChainActor")]

        batch.until(lambda: len(nodes_with_a_chain()) == 2, "a chain on each node")
        assert all(node.environ()["RAY_AUTH_MODE"] == "token" for node in nodes_with_a_chain())
        batch.advances(run)
        assert [path.stat().st_mode & 0o777 for disk in disks for path in disk.iterdir()] == [0o700] * 2
        nodes = named(batch.family(), "raylet")
        batch.popen.send_signal(signal.SIGTERM)
        assert batch.wait() == 130 and batch.lines("dpmvs-dist resume"), batch.output
        assert alive(nodes) == [] and not any(any(disk.iterdir()) for disk in disks)
    assert_unbroken(run)
