"""Show a run's progress on standard error: bars on a terminal, and otherwise a line now and then."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from dpmvs_dist.data.safe import printable
from dpmvs_dist.runner.events import Listener

if TYPE_CHECKING:
    from dpmvs_dist.posterior.checks.monitor import Convergence

Clock = Callable[[], float]

PACE_SECONDS = 60  # time left follows the pace of about this long, so warm-up's is soon forgotten
LINE_SECONDS = (10, 600)  # the least and the most between two plain lines
LISTED_CHAINS = 16


@contextmanager
def watching(warmup: int) -> Iterator[Listener]:
    """A listener that suits standard error, for the length of one run."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield Lines(warmup)
        return
    bars = Bars(warmup, Console(stderr=True, markup=False, highlight=False, emoji=False))
    with Live(bars, console=bars.console, transient=True, refresh_per_second=4, redirect_stdout=False):
        yield bars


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
        self._searching = False

    def searching(self, still: bool) -> None:
        if self._searching and not still:
            self._marks.clear()
            self._pace = 0.0
        self._searching = still

    def progress(self, iterations: Sequence[int], target: int, next_check: int | None) -> None:
        if self._reached and sum(iterations) > sum(self._reached):
            moved = {chain for chain, was in enumerate(self._reached) if iterations[chain] > was}
            if moved - self._under_way:  # a chain's first segment includes starting its worker and compiling
                self._under_way |= moved
                self._marks.clear()
            self._mark(sum(iterations))
        self._target, self._goal, self._reached = target, next_check or target, tuple(iterations)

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
        return duration(sum(max(length - reached, 0) for reached in self._reached) / self._pace)

    def _outlook(self) -> str:
        if self._searching:
            return "Searching for groups."
        if not self._pace:
            return ""
        if self._goal == self._target:
            return f"About {self._time_to(self._target)} left."
        return (
            f"Next check in {self._time_to(self._goal)}; "
            f"about {self._time_to(self._target)} left if it runs to the cap."
        )


class Lines(_Watcher):
    """For logs and notebooks: lines that grow apart as the run goes on."""

    _due = float(LINE_SECONDS[0])

    def notice(self, text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)

    def progress(self, iterations: Sequence[int], target: int, next_check: int | None) -> None:
        super().progress(iterations, target, next_check)
        if self._clock() - self._began >= self._due and self._pace and min(iterations) < self._goal:
            self._line(self._outlook())

    def checked(self, convergence: "Convergence") -> None:
        super().checked(convergence)
        fixed = self._goal == self._target
        if convergence.iteration == self._target or (convergence.settled and not fixed):
            self._line("")

    def _line(self, outlook: str) -> None:
        elapsed, reached = self._clock() - self._began, self._reached
        self._due = elapsed + min(max(elapsed / 4, LINE_SECONDS[0]), LINE_SECONDS[1])
        if min(reached) == max(reached):
            places = f"All chains at {reached[0]:,}"
        elif len(reached) > LISTED_CHAINS:
            places = f"Chains at {min(reached):,} to {max(reached):,}"
        else:
            places = "Chains at " + " ".join(f"{iteration:,}" for iteration in reached)
        parts = [f"[{duration(elapsed)}] {places} of {self._goal:,}.", outlook, self._verdict]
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
        size = max(1, -(-len(reached) // max(self.console.height - 5, 1)))
        for first in range(0, len(reached), size):
            table.add_row(*self._row(first, reached[first : first + size]))
        self._spinner.update(text=Text(f"{duration(self._clock() - self._began)} so far. {self._outlook()}"))
        return Group(table, self._spinner, *([Text(self._verdict)] if self._verdict else []))

    def _row(self, first: int, reached: Sequence[int]) -> list[RenderableType]:
        slowest, goal = min(reached), self._goal
        name = f"chain {first}" if len(reached) == 1 else f"chains {first}-{first + len(reached) - 1}"
        phase = "sampling" if slowest >= self._warmup else "warm-up"
        left = ""
        if slowest >= goal:
            phase = "done" if goal == self._target else "waiting"
        elif first not in self._under_way:
            phase = "starting"
        elif self._searching:
            phase = "search"
        elif self._pace:
            sharing = sum(iteration < goal for iteration in self._reached)
            left = f"{duration((goal - slowest) * sharing / self._pace)} left"
        bar = ProgressBar(total=goal, completed=slowest, width=max(10, min(40, self.console.width - 52)))
        return [name, bar, f"{slowest:,}/{goal:,}", phase, left]
