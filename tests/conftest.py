"""What holds for every test."""

import os

import pytest

from tests.runner.network import Network

# `-m quick` leaves out the tests with these marks, and these files of long chains or many processes.
SLOW_MARKS = {"ray", "cluster", "browser", "install"}
SLOW_FILES = {
    "api": {"estimator", "fit", "real_shapes", "sessions"},
    "cli": {"apply", "launch", "process"},
    "followup": {"commands"},
    "posterior": {"convergence", "estimate"},
    "refits": {"check", "validate"},
    "runner": {"limits", "pool", "processes", "teams"},
    "sampler": {
        "answers",
        "chain",
        "enumeration",
        "finite",
        "geweke",
        "learned_geweke",
        "twin",
        "wrong_ratios",
    },
    "store": {"damage", "results", "s3", "s3_faults"},
    "study": {"commands"},
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        slow = item.path.stem.removeprefix("test_") in SLOW_FILES.get(item.path.parent.name, ())
        if not slow and SLOW_MARKS.isdisjoint(mark.name for mark in item.iter_markers()):
            item.add_marker("quick")


def pytest_configure(config):
    # No test may find its way to the developer's own cluster or cloud account.
    for name in [name for name in os.environ if name.startswith(("RAY_", "AWS_"))]:
        del os.environ[name]
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    os.environ["AWS_SHARED_CREDENTIALS_FILE"] = os.environ["AWS_CONFIG_FILE"] = os.devnull


@pytest.fixture(scope="module")
def network():
    """A network namespace that has only loopback."""
    with Network() as made:
        yield made
