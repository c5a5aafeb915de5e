"""Show progress on standard error: bars on a terminal, and otherwise a line every few seconds."""

import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from dpmvs_dist.data.names import counted
from dpmvs_dist.data.safe import printable
from dpmvs_dist.runner.events import Listener

if TYPE_CHECKING:
    from dpmvs_dist.posterior.checks.monitor import Convergence

Clock = Callable[[], float]

PACE_SECONDS = 60  # time left follows the pace of about this long, so warm-up's is soon forgotten
QUIET_SECONDS = 8  # after which a plain line is due
MOST_QUIET_SECONDS = 600  # the lines of a study or a check grow apart, up to this
LISTED_CHAINS = 16


@contextmanager
def watching(warmup: int = 0) -> Iterator[Listener]:
    """A listener that suits standard error, for the length of one run, check or study."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        with _beating(Lines(warmup)) as lines:
            yield lines
        return
    bars = Bars(warmup, Console(stderr=True, markup=False, highlight=False, emoji=False))
    with Live(bars, console=bars.console, transient=True, refresh_per_second=4, redirect_stdout=False):
        yield bars


@contextmanager
def busy(doing: str) -> Iterator[None]:
    """Say every few seconds what is being done, such as "Reading the table". A quick step prints nothing."""
    with _beating(Lines(0)) as lines:
        lines.stage(doing)
        yield


@contextmanager
def _beating(lines: "Lines") -> Iterator["Lines"]:
    """Print from a thread, since the caller's may be in one long call."""

    def beat() -> None:
        with suppress(OSError, ValueError):  # standard error was closed
            while not over.wait(0.25):
                lines.beat()

    over, thread = threading.Event(), threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield lines
    finally:
        over.set()
        thread.join()


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


class _Watcher(Listener):
    """Where the chains are and how fast they go."""

    def __init__(self, warmup: int, clock: Clock = time.monotonic) -> None:
        self._warmup, self._clock, self._began = warmup, clock, clock()
        self._reached: tuple[int, ...] = ()
        self._target = self._goal = 0
        self._verdict = ""
        self._marks: deque[tuple[float, int]] = deque()
        self._under_way: set[int] = set()
        self._pace = 0.0  # iterations a second, over all chains
        self._stage, self._ends = "", math.inf
        self._so_far: tuple[Callable[[], int], int] | None = None
        self._fits = 0, 0  # of a check or a study: those done, and all

    def stage(self, doing: str) -> None:
        self._stage = doing

    def ends_within(self, seconds: float) -> None:
        self._ends = self._clock() + seconds

    def so_far(self, groups: Callable[[], int], fits: int) -> None:
        self._so_far = cache(groups), fits

    def progress(self, iterations: Sequence[int], target: int, next_check: int | None) -> None:
        if self._reached and sum(iterations) > sum(self._reached):
            moved = {chain for chain, was in enumerate(self._reached) if iterations[chain] > was}
            if moved - self._under_way:  # a chain's first segment includes starting its worker and compiling
                self._under_way |= moved
                self._marks.clear()
            self._mark(sum(iterations))
        self._target, self._goal, self._reached = target, next_check or target, tuple(iterations)

    def fits(self, done: int, total: int) -> None:
        self._stage, now = f"{done:,} of {total:,} fits done", self._clock()
        if self._fits[1] and not self._marks:
            self._marks.append(
                (now, done)
            )  # the first to arrive, which leaves out starting Ray and compiling
        elif self._marks and done < total and (spent := now - self._marks[0][0]) >= 1:
            self._stage += f". About {duration((total - done) * spent / (done - self._marks[0][1]))} left"
        self._fits = done, total

    def checked(self, convergence: "Convergence") -> None:
        self._verdict = printable(f"At {convergence.iteration:,}, {convergence.headline()}.")

    def _mark(self, total: int) -> None:
        now = self._clock()
        self._marks.append((now, total))
        while len(self._marks) > 4 * len(self._reached) and now - self._marks[1][0] > PACE_SECONDS:
            self._marks.popleft()
        then, before = self._marks[0]
        if now - then >= 2 and len(self._marks) > 2 * len(self._under_way):
            self._pace = (total - before) / (now - then)

    def _time_to(self, length: int) -> str:
        seconds = sum(max(length - reached, 0) for reached in self._reached) / (self._pace or 1)
        return duration(max(min(seconds, self._ends - self._clock()), 1))

    def _elapsed(self) -> str:
        return duration(self._clock() - self._began)

    def _answer(self) -> str:
        if self._so_far is None:
            return ""
        groups, fits = self._so_far[0](), counted(self._so_far[1], "brief fit")
        return f"So far {groups if groups > 1 else 'no'} groups, in {fits}."

    def _outlook(self) -> str:
        if self._stage:
            return f"{self._stage}."
        if not self._pace:
            return ""
        if self._goal == self._target:
            return f"About {self._time_to(self._target)} left."
        return f"Next check in {self._time_to(self._goal)}; at most {self._time_to(self._target)} left."


class Lines(_Watcher):
    """For logs and notebooks."""

    def __init__(self, warmup: int, clock: Clock = time.monotonic) -> None:
        super().__init__(warmup, clock)
        self._spoke = self._began

    def notice(self, text: str) -> None:
        self._spoke = self._clock()
        sys.stderr.write(f"{printable(text)}\n")  # in one piece, since two threads write
        sys.stderr.flush()

    def so_far(self, groups: Callable[[], int], fits: int) -> None:
        first = self._so_far is None
        super().so_far(groups, fits)
        if first:
            self.notice(f"[{self._elapsed()}] {self._answer()}")

    def fits(self, done: int, total: int) -> None:
        first = not self._fits[1]
        super().fits(done, total)
        self.beat(at_once=first or done == total)

    def beat(self, at_once: bool = False) -> None:
        """Print a line if one is due."""
        longer = min((self._spoke - self._began) / 4, MOST_QUIET_SECONDS) if self._fits[1] else 0
        if not at_once and self._clock() - self._spoke < max(QUIET_SECONDS, longer):
            return
        if self._stage or not self._reached:
            doing = f"{self._stage or 'Starting'}. {self._answer()}".strip()
            self.notice(f"[{self._elapsed()}] {doing}")
        else:
            self._line(self._answer(), self._outlook())

    def checked(self, convergence: "Convergence") -> None:
        super().checked(convergence)
        fixed = self._goal == self._target
        if convergence.iteration == self._target or (convergence.conclusive and not fixed):
            self._line()

    def _line(self, *sentences: str) -> None:
        reached = self._reached
        if min(reached) == max(reached):
            places = f"All chains at {reached[0]:,}"
        elif len(reached) > LISTED_CHAINS:
            places = f"Chains at {min(reached):,} to {max(reached):,}"
        else:
            places = "Chains at " + " ".join(f"{iteration:,}" for iteration in reached)
        parts = [f"[{self._elapsed()}] {places} of {self._goal:,}.", *sentences, self._verdict]
        self.notice(" ".join(part for part in parts if part))


class Bars(_Watcher):
    """For a terminal: a bar for each chain, or for each few if they would not fit."""

    def __init__(self, warmup: int, console: Console, clock: Clock = time.monotonic) -> None:
        super().__init__(warmup, clock)
        self.console = console
        self._spinner = Spinner("line")

    def notice(self, text: str) -> None:
        self.console.print(Text(printable(text)), soft_wrap=True)

    def __rich__(self) -> RenderableType:
        reached = self._reached
        table = Table.grid(padding=(0, 1))
        for justify in ("left", "left", "right", "left", "right"):
            table.add_column(justify=justify, no_wrap=True)
        size = max(1, -(-len(reached) // max(self.console.height - 6, 1)))
        for first in range(0, len(reached), size):
            table.add_row(*self._row(first, reached[first : first + size]))
        if self._fits[1]:
            table.add_row(ProgressBar(self._fits[1], self._fits[0], width=40))
        self._spinner.update(text=Text(f"{self._elapsed()} so far. {self._outlook()}"))
        return Group(table, self._spinner, *(Text(line) for line in (self._answer(), self._verdict) if line))

    def _row(self, first: int, reached: Sequence[int]) -> list[RenderableType]:
        slowest, goal = min(reached), self._goal
        name = f"chain {first}" if len(reached) == 1 else f"chains {first}-{first + len(reached) - 1}"
        phase = "sampling" if slowest >= self._warmup else "warm-up"
        left = ""
        if slowest >= goal:
            phase = "done" if goal == self._target else "waiting"
        elif first not in self._under_way:
            phase = "starting"
        elif self._pace:
            sharing = sum(iteration < goal for iteration in self._reached)
            left = f"{duration((goal - slowest) * sharing / self._pace)} left"
        bar = ProgressBar(total=goal, completed=slowest, width=max(10, min(40, self.console.width - 52)))
        return [name, bar, f"{slowest:,}/{goal:,}", phase, left]
