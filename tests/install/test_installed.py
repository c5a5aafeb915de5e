"""The package runs outside the checkout. It borrows its dependencies, so nothing is downloaded."""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.api.tables import patients

pytestmark = [pytest.mark.install, pytest.mark.skipif(os.name != "posix", reason="expects a bin/ folder")]

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("RAY_", "GIT_", "PYTHONPATH"))}
PIP = ["-m", "pip", "--quiet", "--disable-pip-version-check", "install"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]


def run(*command, cwd):
    environment = ENVIRONMENT | {"DPMVS_CACHE_DIR": str(cwd / "kernels")}  # as on a new machine
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the project as it is now, committed or not."""
    folder = tmp_path / "source"
    shutil.copytree(ROOT / "dpmvs_dist", folder / "dpmvs_dist", ignore=shutil.ignore_patterns("__pycache__"))
    for path in ROOT.iterdir():
        if path.is_file() and path.name != ".git":
            shutil.copy(path, folder)
    return folder


@pytest.fixture
def python(tmp_path):
    """A new environment that sees this one's packages, but not the link that makes the checkout one."""
    folder = tmp_path / "environment"
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "bin/python"


def contents(package):
    files = [path for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    return {path.relative_to(package): path.read_bytes() for path in files}


def install(python, source, requirement):
    """Install, check that every file arrived, and remove the source. Returns a folder with a table."""
    folder = source.with_name("elsewhere")
    folder.mkdir()
    patients().to_csv(folder / "patients.csv", index=False)
    run(python, *PIP, *OFFLINE, requirement, cwd=folder)
    home = Path(run(python, "-c", "import dpmvs_dist; print(dpmvs_dist.__path__[0])", cwd=folder).strip())
    assert home.is_relative_to(python.parents[1]) and (home / "py.typed").exists()
    assert contents(home) == contents(source / "dpmvs_dist")
    shutil.rmtree(source)
    return folder


@pytest.mark.ray
def test_a_wheel_built_from_the_source_archive_compiles_and_runs_on_ray(source, python):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    folder = install(python, source, *source.glob("dist/*.whl"))
    line = "launch patients.csv --exclude diagnosis --chains 2 --iterations 300 --seed 1 --out run"
    run(python.with_name("dpmvs-dist"), *line.split(), cwd=folder)
    assert json.loads((folder / "run/results/summary.json").read_text())["sizes"] == [60, 30]
    assert "glucose" in (folder / "run/report.html").read_text(encoding="utf-8")


def test_a_git_url_installs_the_same_files_and_a_working_command(source, python):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*identity, "commit", "--message", "Copy the project"]):
        run("git", *step, cwd=source)
    folder = install(python, source, f"git+{source.as_uri()}")
    shown = run(python.with_name("dpmvs-dist"), "inspect", "patients.csv", "--json", cwd=folder)
    assert json.loads(shown)["rows"] == 90
