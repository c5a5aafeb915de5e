#!/usr/bin/env python3
"""Run a command against a Ray cluster of several nodes on this machine, then take the cluster down.

The cluster listens on loopback only and asks for a token, which the command finds in its environment.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from dpmvs_dist.runner.environment import confined
from dpmvs_dist.runner.janitor import make_folder

FOR_THE_COMMAND = ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN", "RAY_TMPDIR", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2, help="worker nodes (default 2)")
    parser.add_argument("--cpus", type=int, default=1, help="CPUs of each worker node (default 1)")
    parser.add_argument("--jobs-port", type=int, help="serve `ray job submit` here; needs ray[default]")
    parser.add_argument("--client-port", type=int, help="serve ray:// addresses here; needs ray[default]")
    parser.add_argument("command", nargs="*", help="after --; the default is `dpmvs-dist launch --chains 16`")
    options = parser.parse_args()
    outside, home = dict(os.environ), make_folder()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        cluster = start(home, options)  # its nodes end when it is collected
        outside |= {name: os.environ[name] for name in FOR_THE_COMMAND} | {"RAY_ADDRESS": cluster.address}
        if options.jobs_port:
            outside["RAY_API_SERVER_ADDRESS"] = f"http://127.0.0.1:{options.jobs_port}"
        print(f"A head and {options.workers} worker nodes are up at {cluster.address}.", file=sys.stderr)
        return run(options.command or ["dpmvs-dist", "launch", "--chains", "16"], outside)
    except KeyboardInterrupt:
        return 130
    finally:
        stop(home)


def start(home: Path, options: argparse.Namespace) -> Any:
    for name in [name for name in os.environ if name.startswith("RAY_")]:
        del os.environ[name]
    # Such a head posts one report even with statistics off, unless the address for it is no URL.
    os.environ.update(confined(home), RAY_USAGE_STATS_REPORT_URL="nowhere")
    from ray.cluster_utils import Cluster  # only now: Ray reads those settings on import

    cluster = Cluster()
    jobs = {"include_dashboard": bool(options.jobs_port), "dashboard_port": options.jobs_port}
    # As in a real cluster, the head is left to the driver.
    cluster.add_node(num_cpus=0, ray_client_server_port=options.client_port, **jobs)
    for _ in range(options.workers):
        cluster.add_node(num_cpus=options.cpus)
    return cluster


def run(command: list[str], environment: dict[str, str]) -> int:
    try:
        process = subprocess.Popen(command, env=environment)
    except OSError as error:
        print(f"error: cannot run {command[0]}: {error.strerror}.", file=sys.stderr)
        return 127
    # The cluster must outlive the command's last checkpoint. A terminal sends it Ctrl-C by itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, frame: process.terminate())
    status = process.wait()
    return status if status >= 0 else 128 - status


def stop(home: Path) -> None:
    """End this script's own processes. `ray stop` would end every Ray on the machine."""
    processes = psutil.Process().children(recursive=True)
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(processes, timeout=5)
    shutil.rmtree(home, ignore_errors=True)


if __name__ == "__main__":
    sys.exit(main())
