"""A worker gets the driver's version of the package, whatever it has itself."""

import subprocess
import sys

import pytest

from dpmvs_dist.runner.ray_side import remote

# Without site-packages, like a node that has never seen the package.
WORKER = """
import runpy, sys
sys.path.insert(0, sys.argv[2])
if sys.argv[3] == "imported":
    import dpmvs_dist
runpy.run_path(sys.argv[1])["use_package"]({"__init__.py": b"version = 'driver'"})
import dpmvs_dist
print(dpmvs_dist.version, dpmvs_dist.__file__)
"""


@pytest.mark.parametrize(
    ("installed", "moment", "source"),
    [(None, "", "cache"), ("old", "", "cache"), ("old", "imported", "cache"), ("driver", "", "site")],
)
def test_a_worker_imports_the_drivers_sources(tmp_path, installed, moment, source):
    if installed:
        (tmp_path / "site/dpmvs_dist").mkdir(parents=True)
        (tmp_path / "site/dpmvs_dist/__init__.py").write_text(f"version = '{installed}'")
    command = [sys.executable, "-I", "-S", "-c", WORKER, remote.__file__, tmp_path / "site", moment]
    printed = subprocess.check_output(command, env={"DPMVS_CACHE_DIR": str(tmp_path / "cache")}, text=True)
    assert printed.startswith(f"driver {tmp_path / source}")
