"""Starts a one-node Ray for one run. Only the broker imports this, in the confined environment."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext

import ray

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.environment import usable_cores
from dpmvs_dist.runner.work import briefly


def start_private(most_cpus: int) -> None:
    # Ray's start has fixed time-outs, which a busy machine or a cold network disk can miss once.
    # The last try is with Ray as it ships, in case some release cannot start without its extras.
    for arrangement in (_without_extras, _without_extras, nullcontext):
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
    changes = [(node, name, None) for name in ("start_api_server", "start_monitor", "start_log_monitor")]
    with ExitStack() as undo:
        for owner, name, result in [*changes, (utils, "get_dashboard_dependency_error", ImportError())]:
            if hasattr(owner, name):
                undo.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, lambda *args, _result=result, **options: _result)
        yield
