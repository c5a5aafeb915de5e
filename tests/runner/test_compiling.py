"""Nodes that share a home folder, and so a cache, but not a processor."""

import pytest
from llvmlite import binding

from dpmvs_dist.model.compiler import cache
from dpmvs_dist.model.compiler.cache import kernel_folder
from dpmvs_dist.sampler import build


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(binding, "get_host_cpu_name", lambda: "another"),
        lambda patch: patch.setattr(binding, "get_host_cpu_features", lambda: binding.FeatureMap(new=True)),
        lambda patch: patch.setenv("NUMBA_CPU_NAME", "generic"),
    ],
)
def test_kernels_compiled_for_one_processor_do_not_count_for_another(tmp_path, monkeypatch, change):
    monkeypatch.setenv("DPMVS_CACHE_DIR", str(tmp_path))
    for module in (build, cache):
        monkeypatch.setattr(module, "kernel_folder", kernel_folder.__wrapped__)
    monkeypatch.setattr(build, "_call_once", lambda: None)
    build.load_kernels.__wrapped__()
    assert build.kernels_cached()
    change(monkeypatch)
    assert not build.kernels_cached()
