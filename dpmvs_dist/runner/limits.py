"""When a caller wants a run to end, apart from its length. No draw depends on it."""

import math
import time
from dataclasses import dataclass, field
from numbers import Real

import psutil

from dpmvs_dist.errors import InputError

# Processor seconds that the results and the report take: in any case, for each row and for each cell.
RESULTS_SECONDS, ROW_SECONDS, CELL_SECONDS = 3.5, 1e-4, 2e-6
# Many groups make many pairs to test for gaps: up to this much more, from so many cells.
PAIRS_SECONDS, PAIRS_CELLS = 4.0, 40_000
MOST_RESERVED = 0.6  # of the limit
PROBE_SECONDS = 0.05


@dataclass(frozen=True)
class Limits:
    seconds: float | None = None  # for the whole call or command, the results included
    strict: bool = False  # run on to convergence or the cap, beyond the budget
    began: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        check_time_limit(self.seconds, "time_limit")

    def sampling_ends(self, rows: int, variables: int) -> float:
        """The `time.monotonic` at which sampling must end, for the results to be written in time."""
        if self.seconds is None:
            return math.inf
        cells = rows * variables
        needed = RESULTS_SECONDS + ROW_SECONDS * rows + CELL_SECONDS * cells
        needed += PAIRS_SECONDS * min(cells / PAIRS_CELLS, 1)
        return self.began + self.seconds - min(needed * _slowdown(), MOST_RESERVED * self.seconds)


def check_time_limit(seconds: object, name: str) -> None:
    """Refuse all but None and a positive number. `name` is the setting as the user wrote it."""
    if seconds is None:
        return
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not 0 < float(seconds) < math.inf:
        raise InputError(f"{name} cannot be {seconds!r}: it must be a number of seconds above 0.")


def process_began() -> float:
    """The `time.monotonic` from which a command's limit counts: the interpreter's start-up is part of it."""
    spent = psutil.Process().cpu_times()
    # The process's own start time will not do: a shell may have lived long before it became this program.
    return time.monotonic() - min(spent.user + spent.system, 0.5)


def _slowdown() -> float:
    """Seconds that pass for one of processor time: 1 on an idle machine."""
    began, spent = time.monotonic(), time.thread_time()
    while (used := time.thread_time() - spent) < PROBE_SECONDS:
        pass
    return max((time.monotonic() - began) / used, 1.0)
