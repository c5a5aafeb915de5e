"""The command as a real process, and the processes that it starts."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

PATIENCE = 600  # seconds; only a hang takes this long
BIN = Path(sys.executable).parent


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.Error):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def named(processes, word):
    """Those whose program, or title, holds the word."""
    found = []
    for process in alive(processes):
        with suppress(psutil.Error):
            if word in "".join(process.cmdline()[:1]):
                found.append(process)
    return found


class Process:
    """Leaving the `with` block kills what is left of it."""

    def __init__(self, command, network=None, env=None, **options):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | (env or {})
        self.popen = subprocess.Popen(
            [*(network.prefix if network else []), *map(str, command)],
            env=environment,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
            **options,
        )

    def __enter__(self):
        return self

    def __exit__(self, *details):
        family = self.family()
        self.popen.kill()
        self.popen.communicate()
        psutil.wait_procs(family, timeout=3)  # a broker clears up after its driver
        for process in alive(family):
            with suppress(psutil.Error):
                process.kill()
        self._log.close()

    @property
    def output(self):
        return os.pread(self._log.fileno(), 10**7, 0).decode()

    def lines(self, word):
        return [line for line in self.output.splitlines() if word in line]

    def family(self):
        if self.popen.poll() is None:
            with suppress(psutil.Error):
                return psutil.Process(self.popen.pid).children(recursive=True)
        return []

    def until(self, condition, what):
        """Wait for something that needs this process alive."""

        def met():
            ended = self.popen.poll() is not None
            result = condition()
            assert result or not ended, f"ended before {what}:\n{self.output}"
            return result

        return wait_until(met, what)

    def advances(self, run, by=1):
        """Wait until every chain has stored this much more."""
        before = run.files.iterations()
        self.until(
            lambda: all(now >= then + by for now, then in zip(run.files.iterations(), before, strict=True)),
            "every chain stored more",
        )

    def wait(self):
        return self.popen.wait(PATIENCE)

    def interrupt(self, number=signal.SIGINT):
        """Signal the whole group, as a terminal does."""
        os.killpg(self.popen.pid, number)
        return self.wait()


def resume(run, *flags, **options):
    return Process(["dpmvs-dist", "resume", run.location, *flags], **options)


def assert_no_noise(output):
    for word in ("Traceback", "(raylet)", "pid=", "ray::", "WARNING", "INFO", "\x1b"):
        assert word not in output, output
