"""Load a cached kernel without first importing all that Numba would need to compile one.

Like `link_only`, this leans on Numba's internals, and only the version that was tested imports it.
"""

from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _QuickCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def loading_quickly(dispatcher: Any) -> Any:
    dispatcher._cache = _QuickCache(dispatcher.py_func)
    return dispatcher
