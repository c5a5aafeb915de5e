"""The progress of many fits on standard error: a bar on a terminal, and otherwise a line now and then."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from dpmvs_dist.api.display.progress import LINE_SECONDS, Clock, duration
from dpmvs_dist.data.safe import printable
from dpmvs_dist.runner.pool import FitListener


@contextmanager
def watching_fits() -> Iterator[FitListener]:
    console = Console(stderr=True)
    if not sys.stderr.isatty() or console.is_dumb_terminal:
        yield FitLines()
        return
    columns = SpinnerColumn("line"), BarColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        yield _FitBar(progress)


class FitLines(FitListener):
    """Lines that grow apart as the fits go on."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self._clock, self._began, self._due = clock, clock(), 0.0
        self._start: int | None = None
        self._first: tuple[float, int] | None = None

    def notice(self, text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)

    def fits(self, done: int, total: int) -> None:
        elapsed, text = self._clock() - self._began, self._outlook(done, total)
        if elapsed >= self._due or done == total:
            self._due = elapsed + min(max(elapsed / 4, LINE_SECONDS[0]), LINE_SECONDS[1])
            self.notice(f"[{duration(elapsed)}] {text}")

    def _outlook(self, done: int, total: int) -> str:
        text, now = f"{done:,} of {total:,} fits done.", self._clock()
        if self._start is None:
            self._start = done
        elif self._first is None:
            # Timed from the first fit to arrive, which leaves out starting Ray and compiling.
            self._first = now, done
        elif done < total and now - self._first[0] >= 1:
            text += (
                f" About {duration((total - done) * (now - self._first[0]) / (done - self._first[1]))} left."
            )
        return text


class _FitBar(FitLines):
    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress, self._task = progress, progress.add_task("Starting.", total=None)

    def fits(self, done: int, total: int) -> None:
        self._progress.update(self._task, completed=done, total=total, description=self._outlook(done, total))
