"""Starts a one-node Ray for one run. Only the broker imports this, in the confined environment."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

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
    # The last try is with Ray as it ships, in case some release cannot start without its extras.
    for arrangement in (_forking if forking else _without_extras, _without_extras, nullcontext):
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
    node, utils = ray._private.node.Node, ray._private.utils
    changes: list[tuple[Any, str, Any]] = [
        (node, name, None) for name in ("start_api_server", "start_monitor", "start_log_monitor")
    ]
    changes.append((utils, "get_dashboard_dependency_error", ImportError()))
    with ExitStack() as undo:
        for owner, name, result in changes:
            _replace(undo, owner, name, lambda *args, _result=result, **options: _result)
        yield


@contextmanager
def _forking() -> Iterator[None]:
    """Have the nursery make the workers, and start neither of the raylet's two agents."""
    services = ray._private.services
    core: Any = ray._raylet
    start = services.start_ray_process

    def without_agents(command: list[str], *args: Any, **options: Any) -> Any:
        given = dict(word.partition("=")[::2] for word in command)
        for name in _AGENTS_PORTS if _AGENTS[0] in given else ():  # the raylet waits for each; −1 is "none"
            port = getattr(core, f"{name}_PORT_NAME")
            core.persist_port(given["--session_dir"], given["--node_id"], port, -1)
        # The raylet wants each agent alive, and `cat` lasts until its pipe closes.
        idle = [f"{agent}=cat" for agent in _AGENTS if agent in given]
        return start([word for word in command if not word.startswith(_AGENTS)] + idle, *args, **options)

    with _without_extras(), ExitStack() as undo:
        _replace(undo, ray._private.ray_constants, "SETUP_WORKER_FILENAME", nursery.__file__)
        _replace(undo, services, "start_ray_process", without_agents)
        yield


def _replace(undo: ExitStack, owner: Any, name: str, value: Any) -> None:
    if hasattr(owner, name):
        undo.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)
