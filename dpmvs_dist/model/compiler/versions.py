"""Which libraries the plumbing was tested with, and what users are told where it cannot work.

Importing this does not load Numba.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from dpmvs_dist.errors import InputError, RunError

TESTED = (0, 68)  # the Numba whose internals are used for speed; any other compiles in the usual way


def is_tested() -> bool:
    return version("numba").split(".")[:2] == [str(part) for part in TESTED]


def blas_integer_bits() -> int:
    """The width of the integers that SciPy's BLAS and LAPACK take, as its build records it."""
    from scipy.__config__ import CONFIG

    return 64 if CONFIG.get("Build Dependencies", {}).get("blas", {}).get("cython blas ilp64") else 32


def require_compiler() -> None:
    if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and the sampler cannot run without being compiled.\n"
            "Unset that environment variable, and try again."
        )


@contextmanager
def blaming_untested() -> Iterator[None]:
    """Say so, if what fails here may do so because Numba is not the one that was tested."""
    try:
        yield
    except (InputError, RunError, OSError, MemoryError):
        raise
    except Exception as error:  # a changed internal fails in any way
        if is_tested():
            raise
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        raise InputError(
            f"the sampler cannot be compiled with Numba {version('numba')} and llvmlite "
            f"{version('llvmlite')} ({cause}).\n"
            f'Install the version that it was tested with: pip install "numba=={TESTED[0]}.{TESTED[1]}.*"'
        ) from error
