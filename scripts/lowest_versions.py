"""Install the lowest declared version of every dependency in a new environment, and try the package there.

python scripts/lowest_versions.py            # needs uv
python scripts/lowest_versions.py --no-ray   # without Ray, as on an Intel Mac
python scripts/lowest_versions.py --tests tests/data -k wide   # pytest with these arguments instead
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-ray", action="store_true", help="leave Ray out of the environment")
    parser.add_argument(
        "--tests", nargs=argparse.REMAINDER, help="run pytest with what follows, not smoke.py"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder, "environment")
        python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        uv, into = [sys.executable, "-m", "uv", "--quiet"], ["--python", str(python)]
        lowest = ["--resolution", "lowest-direct", "--only-binary", ":all:", "--extra", "arviz"]
        trial = [[str(python), str(ROOT / "scripts/smoke.py")]]
        if options.tests:
            given = [str(ROOT / one) if (ROOT / one).exists() else one for one in options.tests]
            trial = [
                [*uv, "pip", "install", *into, "pytest", "pytest-xdist", "hypothesis", "moto[server]"],
                [str(python), "-m", "pytest", "-q", "-p", "no:cacheprovider", *given],
            ]
        steps = [
            [*uv, "venv", "--python", sys.executable, str(home)],
            [*uv, "pip", "install", *into, *lowest, "--requirements", str(ROOT / "pyproject.toml")],
            [*uv, "pip", "install", *into, "--no-deps", str(ROOT), "openpyxl", "et-xmlfile"],
            *[[*uv, "pip", "uninstall", *into, "ray"]] * options.no_ray,
            [*uv[:-1], "pip", "freeze", *into],
            *trial,
        ]
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        environment["DPMVS_CACHE_DIR"] = str(Path(folder, "cache"))
        for step in steps:
            if subprocess.run(step, cwd=folder, env=environment).returncode:
                sys.exit(f"FAILED: {' '.join(step)}")


if __name__ == "__main__":
    main()
