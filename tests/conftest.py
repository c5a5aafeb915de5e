"""What holds for every test."""

import hashlib
import os
import pickle
from dataclasses import replace

import pytest

from dpmvs_dist.runner.work import ChainWork
from tests.runner.network import Network

# `-m quick` leaves out the tests with these marks, and these files of long chains or many processes.
SLOW_MARKS = {"ray", "cluster", "browser", "install"}
SLOW_FILES = {
    "api": {"estimator", "fit", "real_shapes", "sessions"},
    "cli": {"apply", "launch", "process", "whole_command"},
    "followup": {"commands", "python"},
    "posterior": {"convergence", "estimate"},
    "refits": {"check", "validate"},
    "runner": {"driver", "limits", "pool", "phases", "processes"},
    "sampler": {
        "answers",
        "chain",
        "enumeration",
        "finite",
        "geweke",
        "learned_geweke",
        "learned_twin",
        "twin",
        "wrong_ratios",
    },
    "scores": {"view"},
    "store": {"damage", "results", "s3", "s3_faults"},
    "study": {"commands"},
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        slow = item.path.stem.removeprefix("test_") in SLOW_FILES.get(item.path.parent.name, ())
        if not slow and SLOW_MARKS.isdisjoint(mark.name for mark in item.iter_markers()):
            item.add_marker("quick")
    # The slow files go first, so that no worker ends alone on one.
    slow_files = {item.path for item in items if not item.get_closest_marker("quick")}
    items.sort(key=lambda item: item.path not in slow_files)


def pytest_configure(config):
    # No test may find its way to the developer's own cluster or cloud account.
    for name in [name for name in os.environ if name.startswith(("RAY_", "AWS_"))]:
        del os.environ[name]
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    os.environ["AWS_SHARED_CREDENTIALS_FILE"] = os.environ["AWS_CONFIG_FILE"] = os.devnull


@pytest.fixture(scope="session", autouse=True)
def each_brief_fit_is_made_once():
    """Most tests fit the same few tables. sampler/test_fitter.py shows what a fit depends on."""
    made, make = {}, ChainWork._fit

    def remembered(work, order):
        table, spec = work._targets[order.view]
        makings = pickle.dumps((table, replace(spec, warmup=0, thin=1, chains=1), order.number))
        if (key := hashlib.sha256(makings).digest()) not in made:
            made[key] = make(work, order)
        return replace(made[key], order=order)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ChainWork, "_fit", remembered)
        yield


@pytest.fixture(scope="module")
def network():
    """A network namespace that has only loopback."""
    with Network() as made:
        yield made
