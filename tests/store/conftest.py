import itertools

import pytest

from scripts.mock_s3 import MockS3

NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def server():
    with MockS3() as made:
        yield made


@pytest.fixture
def uri(server):
    yield server.uri(f"bucket/runs/{next(NUMBERS)}")
    server.meddle = None
