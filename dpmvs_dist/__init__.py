"""Bayesian clustering with variable selection for messy tables. Start with `dpmvs_dist.fit`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dpmvs_dist.version import __version__ as __version__

if TYPE_CHECKING:
    from dpmvs_dist.api.alerts import ConvergenceWarning, DataWarning
    from dpmvs_dist.api.check_functions import check, validate
    from dpmvs_dist.api.estimator import DPMVSClustering
    from dpmvs_dist.api.functions import fit, load, resume
    from dpmvs_dist.api.result import Result
    from dpmvs_dist.errors import InputError, RunError
    from dpmvs_dist.refits.check import Check
    from dpmvs_dist.refits.validation import Validation

__all__ = [
    "Check",
    "ConvergenceWarning",
    "DPMVSClustering",
    "DataWarning",
    "InputError",
    "Result",
    "RunError",
    "Validation",
    "check",
    "fit",
    "load",
    "restore",
    "resume",
    "validate",
]

# Loaded on first use, since the command's --help and every Ray worker import this package too.
_HOMES = {
    "Check": "refits.check",
    "ConvergenceWarning": "api.alerts",
    "DPMVSClustering": "api.estimator",
    "DataWarning": "api.alerts",
    "InputError": "errors",
    "Result": "api.result",
    "RunError": "errors",
    "Validation": "refits.validation",
    "check": "api.check_functions",
    "fit": "api.functions",
    "load": "api.functions",
    "resume": "api.functions",
    "validate": "api.check_functions",
}


def restore(files: dict[str, bytes], table: Any) -> "Result":
    """The result that a pickle holds. Pickles name this function, so it keeps its place and its arguments."""
    from dpmvs_dist.api.result import unpacked

    return unpacked(files, table)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
