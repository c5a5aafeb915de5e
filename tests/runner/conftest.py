import sys

import pytest

from dpmvs_dist.runner import address


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(address, "sys", type(sys)("sys"))
    vars(address.sys).update(platform="win32", modules={})
