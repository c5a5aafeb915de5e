"""Modules under the names that release 0.2.0 gave them, where its pickled results may hold their classes."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "dpmvs_dist."
MOVED = {
    "posterior.answers": "posterior.estimates.answers",
    "posterior.convergence": "posterior.checks.convergence",
    "posterior.estimate": "posterior.estimates.estimate",
}


class FormerNames:
    """An import hook that answers to a former name with the module itself, so that it is loaded once."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        known = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module serves until `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)])
