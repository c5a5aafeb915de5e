"""A check gives the same results on any cluster. DPMVS_TEST_NODES=1,2,4 tries more, and all parts."""

import os
import shutil
import sys

import pytest

import dpmvs_dist
from tests.cluster.conftest import ROOT
from tests.refits.conftest import ASKED, SHORT, cohort
from tests.runner.processes import Process, assert_no_noise

pytestmark = [
    pytest.mark.ray,
    pytest.mark.cluster,
    pytest.mark.filterwarnings("ignore::dpmvs_dist.ConvergenceWarning"),
]

NODES = os.environ.get("DPMVS_TEST_NODES", "2").split(",")
PARTS = ["subsamples"] if len(NODES) == 1 else ["numbers", "subsamples", "settings"]
SUBSAMPLES = 6


def findings(run):
    names = ("check.json", "refits.csv", "stability.csv", "numbers.csv", "sensitivity.csv")
    return {name: path.read_text() for name in names if (path := run / "results" / name).exists()}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """A run that was checked without Ray. Its groups are close, so that the refits differ."""
    out = tmp_path_factory.mktemp("check") / "run"
    dpmvs_dist.fit(cohort(apart=4), **ASKED, **SHORT, out=out)
    check = dpmvs_dist.check(out, only=PARTS, subsamples=SUBSAMPLES, use_ray=False)
    assert check.summary["failed"] == 0 and check.refits["sizes"].nunique() > 2
    return out


@pytest.mark.parametrize("nodes", NODES)
@pytest.mark.release
def test_a_cluster_gives_the_results_of_no_ray(alone, tmp_path, network, nodes):
    run = shutil.copytree(alone, tmp_path / "run", ignore=shutil.ignore_patterns("check", "results"))
    check = [
        sys.executable,
        "-m",
        "dpmvs_dist",
        "check",
        run,
        "--only",
        ",".join(PARTS),
        "--subsamples",
        SUBSAMPLES,
    ]
    with Process(
        [sys.executable, ROOT / "cluster/local.py", "--workers", nodes, "--", *check], network
    ) as driver:
        assert driver.wait() == 0, driver.output
        assert_no_noise(driver.output.partition("worker nodes are up")[2])
    assert findings(run) == findings(alone)
