"""The compiler's plumbing changes no result."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.compiler import Compiler

from dpmvs_dist.model import linalg
from dpmvs_dist.model.compiler import jit, link_only
from dpmvs_dist.model.compiler.reference import by_reference


class Inner(NamedTuple):
    matrix: np.ndarray


class Outer(NamedTuple):
    size: int
    inner: Inner


@pytest.mark.parametrize("tested", [True, False])
def test_kernels_work_whether_or_not_the_numba_version_is_a_tested_one(tested, monkeypatch):
    monkeypatch.setattr(link_only, "TESTED", {tuple(numba.version_info[:2])} if tested else set())
    pipeline = link_only.inner_pipeline()
    assert (pipeline is Compiler) != tested
    monkeypatch.setitem(jit.INNER, "pipeline_class", pipeline)
    extend = jit.kernel(linalg.extend_factor.py_func)
    log_det = jit.kernel(lambda outer: extend(outer.inner.matrix, jit.ZERO, outer.size))
    call = numba.njit(lambda outer: log_det(by_reference(outer)), **jit.OPTIONS)
    matrix = np.cov(np.random.default_rng(0).standard_normal((4, 9)))
    assert call(Outer(4, Inner(matrix.copy()))) == pytest.approx(np.linalg.slogdet(matrix)[1])
