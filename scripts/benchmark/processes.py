"""Time a command, and read its peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

COMMAND = str(Path(sys.executable).with_name("dpmvs-dist"))


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the most that the command's own process held, read every 20 ms
    all_megabytes: float  # the same with its children, shared pages counted once, read every 2 s


def measure(*command: object, **environment: str) -> Cost:
    began, peak, whole, looked = time.perf_counter(), 0, 0, time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=log, env=os.environ | environment)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            if time.perf_counter() > looked + 2:
                whole, looked = max(whole, _family_bytes(process)), time.perf_counter()
            time.sleep(0.02)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{subprocess.list2cmdline(map(str, command))} failed:\n{log.read()}")
    return Cost(time.perf_counter() - began, peak / 1e6, whole / 1e6)


def _family_bytes(process: psutil.Process) -> int:
    total = 0
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.Error):
            memory = member.memory_full_info()
            total += getattr(memory, "pss", memory.uss)
    return total
