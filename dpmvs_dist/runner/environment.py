"""The environment of the processes that a run starts. The caller's own is never changed."""

import os
import secrets
import site
import sys
from pathlib import Path

from dpmvs_dist.model.compiler.cache import cache_root

# Apple's Accelerate reads its variable as it loads, and threadpoolctl cannot limit it afterwards.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}
# The broker leaves the working folder, against which the user may have written these.
_PATHS = (
    *("RAY_AUTH_TOKEN_PATH", "RAY_TLS_CA_CERT", "RAY_TLS_SERVER_CERT", "RAY_TLS_SERVER_KEY"),
    *("RAY_TMPDIR", "TMPDIR"),
)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def confined(home: Path) -> dict[str, str]:
    """Settings under which a new Ray stays on loopback, reports nothing and asks for a token."""
    # Without this file in its home, Ray asks the cloud metadata addresses where it is running.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this makes the node's address 127.0.0.1
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        # These two are otherwise found through HOME.
        "DPMVS_CACHE_DIR": str(cache_root().absolute()),
        "PYTHONUSERBASE": site.getuserbase(),
    }


def broker_environment(folder: Path, *, private: bool) -> dict[str, str]:
    environment = dict(os.environ)
    environment |= {name: os.path.abspath(os.environ[name]) for name in _PATHS if os.environ.get(name)}
    if private:
        # Settings meant for some other cluster could undo the confinement.
        environment = {
            name: value
            for name, value in environment.items()
            if not name.startswith("RAY_") and not name.lower().endswith("_proxy")
        }
        environment |= confined(folder)
        environment |= ONE_THREAD | {"RAY_worker_niceness": "0"}
        environment["RAY_worker_register_timeout_seconds"] = "600"  # many actors start slowly on few cores
        # Ray would otherwise end its waiting workers as the CPUs are reserved, and start others as actors.
        environment["RAY_num_workers_soft_limit"] = str(usable_cores())
    environment["PYTHONPATH"] = _import_path()
    environment["RAY_USAGE_STATS_ENABLED"] = "0"
    environment["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"  # or `uv run` ships the working folder, data and all
    return environment


def worker_environment() -> dict[str, str]:
    """What a worker process adds to the driver's. No file in the working folder may pass for a module."""
    paths = {"PYTHONPATH": _import_path(), "DPMVS_CACHE_DIR": str(cache_root().absolute())}
    return ONE_THREAD | paths | {"PYTHONSAFEPATH": "1"}


def _import_path() -> str:
    """So that a child, and a private Ray's workers, import what the driver would."""
    paths = [os.path.abspath(path) for path in sys.path if path] + [str(Path(__file__).parents[2])]
    return os.pathsep.join(dict.fromkeys(paths))
