"""The compiler's options, and the array types that kernels take."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.model.compiler.cache import kernel_folder
from dpmvs_dist.model.compiler.link_only import inner_pipeline
from dpmvs_dist.model.compiler.quick_load import loading_quickly

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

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
INNER: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": inner_pipeline()}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. Python must not: it has no machine code of its own."""
    return cast(Function, numba.njit(function, **INNER, **OPTIONS))


def inlined(function: Function) -> Function:
    """Compile a kernel into each of its callers, for the innermost loops."""
    return cast(Function, numba.njit(function, forceinline=True, **INNER, **OPTIONS))


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls, and keep it on disk."""
    callers_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(kernel_folder())  # type: ignore[attr-defined]
    try:
        return cast(Function, loading_quickly(numba.njit(function, cache=True, nogil=True, **OPTIONS)))
    finally:
        numba.config.CACHE_DIR = callers_folder  # type: ignore[attr-defined]
