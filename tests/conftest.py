"""What holds for every test."""

import os

import pytest

from tests.runner.network import Network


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
