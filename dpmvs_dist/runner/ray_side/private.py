"""Starts a one-node Ray for one run. Only the broker imports this, in the confined environment."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any
from unittest.mock import patch

import ray

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.environment import usable_cores
from dpmvs_dist.runner.ray_side import nursery
from dpmvs_dist.runner.work import briefly

_AGENTS = ("--dashboard_agent_command", "--runtime_env_agent_command")
_AGENTS_PORTS = ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN", "RUNTIME_ENV_AGENT")


def start_private(most_cpus: int, forking: bool = False) -> None:
    """`forking` says that the nursery is open."""
    # Ray's start has fixed time-outs, which a busy machine or a cold network disk can miss once.
    # The second try is with Ray as it ships, in case some release cannot start without its extras.
    for arrangement in (_forking if forking else _without_extras, nullcontext):
        try:
            with arrangement():
                ray.init(
                    address="local",
                    num_cpus=min(most_cpus, _cores()),
                    num_gpus=0,
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                )
            return
        except Exception as error:
            cause = briefly(error)
            ray.shutdown()
    raise RunError(f"Ray did not start: {cause}.\nWith --no-ray the same work runs in one process.")


def _cores() -> int:
    cores = usable_cores()
    within_quota = getattr(ray._private.utils, "get_num_cpus", lambda: cores)()  # a container's
    return max(1, min(cores, int(within_quota)))


@contextmanager
def _without_extras() -> Iterator[None]:
    """Leave out the statistics server, the autoscaler, the log forwarder and the metrics agent.

    `ray.init` has no switch for them, they serve nothing here, and they take most of the start-up.
    """
    with (
        patch("ray._private.node.Node.start_api_server"),
        patch("ray._private.node.Node.start_monitor"),
        patch("ray._private.node.Node.start_log_monitor"),
        patch("ray._private.utils.get_dashboard_dependency_error", return_value=ImportError()),
    ):
        yield


@contextmanager
def _forking() -> Iterator[None]:
    """Have the nursery make the workers, and spare the raylet's two agents their 7 s of processor time."""
    core: Any = ray._raylet
    start = ray._private.services.start_ray_process

    def without_agents(command: list[str], *args: Any, **options: Any) -> Any:
        given = dict(word.partition("=")[::2] for word in command)
        for name in _AGENTS_PORTS if _AGENTS[0] in given else ():  # the raylet waits for each; −1 is "none"
            port = getattr(core, f"{name}_PORT_NAME")
            core.persist_port(given["--session_dir"], given["--node_id"], port, -1)
        # The raylet wants each agent alive, and `cat` lasts until its pipe closes.
        idle = [f"{agent}=cat" for agent in _AGENTS if agent in given]
        return start([word for word in command if not word.startswith(_AGENTS)] + idle, *args, **options)

    with (
        _without_extras(),
        patch("ray._private.ray_constants.SETUP_WORKER_FILENAME", nursery.__file__),
        patch("ray._private.services.start_ray_process", without_agents),
    ):
        yield
