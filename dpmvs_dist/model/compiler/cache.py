"""Where compiled kernels are kept. Importing this does not load Numba."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from dpmvs_dist.errors import InputError
from dpmvs_dist.model.compiler.flock import can_lock

_PACKAGE = Path(__file__).resolve().parents[2]
_TARGET_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")


def _sources() -> list[Path]:
    """The model and the sampler, but for the layers above the kernels."""
    above = {"warmup", "chain.py", "fitter.py", "records.py", "work.py"}
    paths = [*_PACKAGE.glob("model/**/*.py"), *_PACKAGE.glob("sampler/**/*.py")]
    return sorted(path for path in paths if above.isdisjoint(path.relative_to(_PACKAGE).parts))


@cache
def source_hash() -> str:
    """A digest of the model's and the sampler's code, the same on every machine."""
    digest = hashlib.sha256()
    for path in _sources():
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def cache_root() -> Path:
    """The user's cache folder for this package, or a temporary one where that cannot be written."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    root = Path(os.environ.get("DPMVS_CACHE_DIR") or Path(home) / "dpmvs-dist")
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _fallback_root()
    return root if os.access(root, os.W_OK) else _fallback_root()


@cache
def _fallback_root() -> Path:
    # A fresh private folder: under a predictable name, another user could plant code in it.
    return Path(tempfile.mkdtemp(prefix="dpmvs-dist-"))


@cache
def kernel_folder() -> Path:
    """The cache folder of these very kernels.

    Numba misses an edit to a callee in another file, hence the source hash. The other parts are those
    that make Numba compile anew, so that a finished folder always loads.
    """
    if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and the sampler cannot run without being compiled.\n"
            "Unset that environment variable, and try again."
        )
    stamp = max(path.stat().st_mtime for path in _sources())
    install = f"{_PACKAGE} {stamp} {sys.version} {version('numba')} {blas_integer_bits()} {_processor()}"
    return cache_root() / f"{source_hash()}-{hashlib.sha256(install.encode()).hexdigest()[:8]}"


@contextmanager
def compiling() -> Iterator[None]:
    """Hold other processes back meanwhile. Where nothing can be locked, each compiles for itself."""
    kernel_folder().mkdir(parents=True, exist_ok=True)
    lock = kernel_folder() / "lock"
    with FileLock(lock) if can_lock(lock) else nullcontext():
        yield


def blas_integer_bits() -> int:
    """The width of the integers that SciPy's BLAS and LAPACK take, as its build records it."""
    from scipy.__config__ import CONFIG

    return 64 if CONFIG.get("Build Dependencies", {}).get("blas", {}).get("cython blas ilp64") else 32


def _processor() -> str:
    """What Numba compiles for. Nodes that share a home folder need not share this."""
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system, and Numba then does without them too
        features = ""
    settings = [os.environ.get(name) for name in _TARGET_SETTINGS]
    return f"{binding.get_process_triple()} {binding.get_host_cpu_name()} {features} {settings}"
