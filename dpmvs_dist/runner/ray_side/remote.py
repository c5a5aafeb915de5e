"""What Ray calls on its workers.

This module is sent by value and needs only the standard library, so it runs on a node that lacks the
package. Each entry first makes the driver's version importable, and only then opens its pickled arguments.
"""

import gc
import hashlib
import importlib
import importlib.metadata
import importlib.util
import os
import pickle
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

PACKAGE = "dpmvs_dist"
LIBRARIES = ("numpy", "scipy", "numba")  # those whose versions can change a draw

Sources = dict[str, bytes]  # the package's Python files, by relative path


def read_sources(root: Path) -> Sources:
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(root.rglob("*.py"))}


def library_versions() -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in LIBRARIES}


def use_package(sources: Sources) -> None:
    """Make `import dpmvs_dist` give these sources, from a copy unless the node has the very same."""
    spec = importlib.util.find_spec(PACKAGE)
    if spec is not None and spec.origin and read_sources(Path(spec.origin).parent) == sources:
        return
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dpmvs-dist"
    # A lasting place, because compiled kernels are cached by the path of their source.
    home = Path(os.environ.get("DPMVS_CACHE_DIR") or cache) / "packages" / digest
    if not home.exists():
        _unpack(sources, home)
    for name in [name for name in sys.modules if name.partition(".")[0] == PACKAGE]:
        del sys.modules[name]
    sys.path.insert(0, str(home))
    importlib.invalidate_caches()


def _unpack(sources: Sources, home: Path) -> None:
    home.parent.mkdir(parents=True, exist_ok=True)
    staged = Path(tempfile.mkdtemp(dir=home.parent))
    for name, content in sources.items():
        (staged / PACKAGE / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / PACKAGE / name).write_bytes(content)
    try:
        staged.rename(home)
    except OSError:
        shutil.rmtree(staged)  # another worker was quicker


def _module(name: str) -> Any:
    return importlib.import_module(f"{PACKAGE}.{name}")


def inspect_node(sources: Sources, compile_kernels: bool) -> tuple[bool, dict[str, str]]:
    """Whether the kernels are compiled here, and the libraries' versions."""
    use_package(sources)
    importlib.metadata.version("pyarrow")  # raises if it is missing
    if compile_kernels:
        _module("sampler.build").load_kernels()
    return compile_kernels or _module("sampler.build").kernels_cached(), library_versions()


def run_job(sources: Sources, call: bytes) -> bytes:
    use_package(sources)
    return _module("runner.work").run_job(call)


class ChainActor:
    """Holds one chain at a time. It writes no draws or checkpoints: they go back to the driver."""

    def __init__(self, sources: Sources, model: tuple[bytes, list[Any]]) -> None:
        self._parts: Any = (sources, model)
        self._model: Any = None
        self._work: Any = None

    def advance(self, order: bytes, state: bytes | None = None) -> bytes:
        """`state` comes with the first order for a chain that this actor does not hold."""
        # Loaded here and not on creation, so that it happens on a reserved CPU and its error is seen as such.
        if self._model is None:
            sources, model = self._parts
            gc.disable()  # what is imported lasts, and the collector would walk it again and again
            use_package(sources)
            _module("sampler.chain")
            _module("sampler.build").load_kernels()
            self._model, self._parts = pickle.loads(model[0], buffers=model[1]), None
            gc.freeze()
            gc.enable()
        if state is not None:
            self._work = _module("runner.work").ChainWork(self._model, pickle.loads(state))
        return pickle.dumps(self._work.deliver(pickle.loads(order)), pickle.HIGHEST_PROTOCOL)
