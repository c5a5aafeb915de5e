"""The compiler's plumbing changes no result."""

import errno
import os
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from llvmlite import binding, ir

from dpmvs_dist.model import linalg
from dpmvs_dist.model.compiler import cache, intrinsics, jit, reference
from dpmvs_dist.model.compiler.reference import by_reference


class Inner(NamedTuple):
    matrix: np.ndarray


class Outer(NamedTuple):
    size: int
    inner: Inner


@pytest.mark.parametrize("tested", [True, False])
def test_kernels_work_whether_or_not_the_numba_version_is_a_tested_one(tested, monkeypatch):
    if not tested:
        monkeypatch.delitem(jit.INNER, "pipeline_class", raising=False)
    extend = jit.kernel(linalg.extend_factor.py_func)
    log_det = jit.kernel(lambda outer: extend(outer.inner.matrix, jit.ZERO, outer.size))
    call = numba.njit(lambda outer: log_det(by_reference(outer)), **jit.OPTIONS)
    matrix = np.cov(np.random.default_rng(0).standard_normal((4, 9)))
    assert call(Outer(4, Inner(matrix.copy()))) == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_our_own_instructions_need_no_typed_pointers(monkeypatch):
    number, whole, address = ir.DoubleType(), ir.IntType(64), ir.PointerType()
    monkeypatch.setattr(ir.Type, "as_pointer", lambda *_: address)
    function = ir.Function(module := ir.Module(), ir.FunctionType(number, [address, address]), "f")
    builder, (left, right) = ir.IRBuilder(function.append_basic_block()), function.args
    fields = reference.emit_constant(builder, left, ir.LiteralStructType([ir.ArrayType(whole, 2), number]))
    intrinsics.emit_product(builder, left, whole(1), builder.extract_value(fields, 1), right, whole(2), True)
    builder.ret(intrinsics.emit_dot(builder, left, right, whole(2), intrinsics.LANES))
    assert "*" not in str(module)
    binding.parse_assembly(str(module)).verify()


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_killed_compiler_holds_nobody_back(monkeypatch, tmp_path, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(cache, "kernel_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "FileLock", lambda _: pytest.fail("it would wait for the marker"))
    (tmp_path / "lock").write_text("1\nanother-node\n")
    with cache.compiling():
        pass


def test_with_the_compiler_switched_off_modules_load_and_sampling_is_refused():
    code = "import dpmvs_dist.sampler.chain, dpmvs_dist.sampler.build as b; print('loaded'); b.load_kernels()"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.stdout == "loaded\n" and "InputError: NUMBA_DISABLE_JIT is set" in done.stderr
