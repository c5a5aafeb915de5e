"""BLAS on one thread: more only spin on cores that the chains need, and would change its rounding."""

from contextlib import AbstractContextManager

import scipy.linalg  # noqa: F401  (its BLAS is not NumPy's, and only a loaded one can be held)
from threadpoolctl import ThreadpoolController

_POOLS = ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    return _POOLS.limit(limits=1, user_api="blas")
