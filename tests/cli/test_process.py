"""What only a real process shows: imports, signals, encodings and a terminal."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import pytest
from pandas.testing import assert_frame_equal

from dpmvs_dist import __version__
from tests.api.tables import patients, read_draws
from tests.cli.conftest import SHORT, invoke

COMMAND = [sys.executable, "-m", "dpmvs_dist"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "launch", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--chains" in done.stdout and "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pyarrow", "numba", "ray", "scipy", "sklearn", "plotly"}


def test_version_is_the_packages():
    assert invoke("--version").stdout == f"dpmvs-dist {__version__}\n"


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_exits_130_with_a_resume_command_that_loses_nothing(here, number):
    flags = "--no-ray --chains 2 --seed 1 --warmup 20"
    line = f"launch patients.csv {flags} --iterations 100000000 --checkpoint-every 50 --out run"
    with subprocess.Popen([*COMMAND, *line.split()], stderr=subprocess.PIPE, text=True) as process:
        try:
            while process.poll() is None and not list(here.glob("run/checkpoints/chain-001*")):
                time.sleep(0.05)
            assert json.loads(invoke("status run --json").stdout)["state"] == "running"
            process.send_signal(number)
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert errors.endswith("dpmvs-dist resume run --no-ray\n") and "Traceback" not in errors
    length = max(json.loads(invoke("status run --json").stdout)["iterations"]) + 10
    invoke(f"resume run --no-ray --iterations {length}")
    invoke(f"launch patients.csv {flags} --iterations {length} --out whole")
    assert_frame_equal(read_draws(here / "run"), read_draws(here / "whole"))


@posix
def test_a_terminal_gets_bars_and_an_ascii_pipe_gets_the_summary(here):
    patients().drop(columns="diagnosis").rename(columns={"weight": "体重"}).to_csv("t.csv", index=False)
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "ascii", "COLUMNS": "80", "LINES": "24"}
    line = f"launch t.csv {SHORT} --iterations 300"
    process = subprocess.Popen(
        [*COMMAND, *line.split()], stdout=subprocess.PIPE, stderr=theirs, env=environment
    )
    os.close(theirs)
    screen = b""
    with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            screen += chunk
    summary = process.communicate()[0]
    assert process.returncode == 0
    assert b"chain 1" in screen and b"300/300" in screen
    assert b"\\u4f53\\u91cd" in summary and b"\x1b" not in summary
