"""A process that answers pickled calls over its standard streams, and so opens no port.

It is started as a module of its own. `multiprocessing` would import the caller's script again on Windows and
macOS, and so run a `fit` that stands at its top level once more in every worker.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress

from dpmvs_dist.runner.environment import worker_environment
from dpmvs_dist.runner.work import run_job

_READY = b"dpmvs-dist worker\n"


class Worker:
    """The driver's end. Whatever finds the process dead raises OSError."""

    def __init__(self) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("this program has no Python to start")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=worker_environment(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Ctrl-C is for the driver alone, which checkpoints first. Each system ignores the other's way.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._calls, self._answers = self._process.stdin, self._process.stdout
        if not any(line.endswith(_READY) for line in self._answers):  # a site's start-up code may print too
            self.close()
            raise OSError(f"{sys.executable} ended with status {self._process.returncode}")

    def run(self, call: bytes) -> bytes:
        try:
            pickle.dump(call, self._calls, pickle.HIGHEST_PROTOCOL)
            self._calls.flush()
            return pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError) as error:
            raise OSError("the worker process died") from error

    def kill(self) -> None:
        """End the process. Any thread may, and one that waits in `run` then wakes."""
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        for pipe in (self._calls, self._answers):
            with suppress(OSError):
                pipe.close()


def _serve() -> None:
    """Ends when either pipe closes, so it outlives a killed driver by one call at most."""
    with open(os.dup(0), "rb") as calls, open(os.dup(1), "wb") as answers, suppress(EOFError):
        nothing = os.open(os.devnull, os.O_RDWR)
        for standard in (0, 1):  # so that no library's printing lands among the answers
            os.dup2(nothing, standard)
        answers.write(_READY)
        while True:
            answers.flush()
            pickle.dump(run_job(pickle.load(calls)), answers, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _serve()
