import os
import sys

import pytest

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.pool import map_unordered
from tests.runner.jobs import job


def test_without_ray_an_exception_is_one_items_result():
    results = dict(map_unordered(job, [1, "raise", 2], use_ray=False))
    assert isinstance(results.pop("raise"), ValueError) and results == {1: os.getpid(), 2: os.getpid()}


@pytest.mark.ray
def test_workers_are_reused_and_replaced_and_the_caller_never_meets_ray(tmp_path, capfd):
    environment, had_ray = dict(os.environ), "ray" in sys.modules
    results = dict(map_unordered(job, ["raise", "die", tmp_path / "dies once", *range(300)]))
    assert str(results.pop("raise")) == "as asked"
    assert isinstance(results.pop("die"), RunError)
    assert len(results) == 301 and all(isinstance(pid, int) for pid in results.values())
    assert os.getpid() not in results.values() and len(set(results.values())) <= os.cpu_count() + 10
    assert dict(os.environ) == environment and ("ray" in sys.modules) == had_ray
    assert capfd.readouterr() == ("", "")
