import shlex

import pytest
from typer.testing import CliRunner

from dpmvs_dist.cli.main import app
from tests.api.tables import patients

SHORT = "--no-ray --chains 2 --seed 1 --iterations 40"


def invoke(line):
    """Run a command in this process. A traceback fails the test."""
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A current folder that holds only patients.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    patients().to_csv("patients.csv", index=False)
    return tmp_path


@pytest.fixture(scope="session")
def launched(tmp_path_factory):
    """A run that went on until it converged, and what its launch printed. Tests must not change it."""
    folder = tmp_path_factory.mktemp("launched")
    patients().to_csv(folder / "patients.csv", index=False)
    flags = "--id patient --exclude diagnosis --lower zinc=3 --no-ray --seed 1 --strict"
    return folder / "run", invoke(f"launch {folder}/patients.csv --out {folder}/run {flags}")


@pytest.fixture
def run(launched):
    return launched[0]
