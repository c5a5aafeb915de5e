"""The compiler's options, and the array types that kernels take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from dpmvs_dist.model.compiler.cache import kernel_folder

# Numba compiles a kernel once more for each literal that it is passed, such as 0 or False. It takes NumPy's
# scalars for plain values, so kernels pass these in a literal's place.
ZERO: Any = np.int64(0)
NONE: Any = np.int64(-1)
NO: Any = np.False_
YES: Any = np.True_

Function = TypeVar("Function", bound=Callable[..., Any])

# With Numba's runtime off a kernel cannot allocate, and counts no references to the arrays it is passed.
# Sums keep their written order, so that a draw cannot depend on where an array lies in memory.
OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
INNER: dict[str, Any] = {"no_cpython_wrapper": True}
if numba.__version__.startswith("0.68."):
    from dpmvs_dist.model.compiler.link_only import LinkOnlyCompiler

    INNER["pipeline_class"] = LinkOnlyCompiler


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. Python must not: it has no machine code of its own."""
    return _compiled(function, **INNER)


def inlined(function: Function) -> Function:
    """Compile a kernel into each of its callers, for the innermost loops."""
    return _compiled(function, forceinline=True, **INNER)


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls, and keep it on disk."""
    config: Any = numba.config
    if config.DISABLE_JIT:  # modules still load; sampling is refused when it asks for the kernels' folder
        return _compiled(function)
    callers_folder, config.CACHE_DIR = config.CACHE_DIR, str(kernel_folder())
    try:
        return _compiled(function, cache=True, nogil=True)
    finally:
        config.CACHE_DIR = callers_folder


def _compiled(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(function, **options, **OPTIONS)
    if not hasattr(compiled, "py_func"):  # as under NUMBA_DISABLE_JIT
        compiled.py_func = function
    return cast(Function, compiled)
