"""Time a command, and read its peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

COMMAND = str(Path(sys.executable).with_name("dpmvs-dist"))


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the most that the command's own process held, read every 20 ms


def measure(*command: object, **environment: str) -> Cost:
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=log, env=os.environ | environment)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{subprocess.list2cmdline(map(str, command))} failed:\n{log.read()}")
    return Cost(time.perf_counter() - began, peak / 1e6)
