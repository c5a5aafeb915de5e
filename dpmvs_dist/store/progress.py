"""How far a run has come, as anyone may read it while the driver writes."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from dpmvs_dist.store.files import Folder

STATUS = "status.json"
STOP = "stop.json"


@dataclass(frozen=True)
class Check:
    """The latest convergence check."""

    iteration: int
    converged: bool
    settled: bool  # converged, or a lone chain that has shown all that one chain can
    headline: str
    problems: list[str]
    table: list[dict[str, Any]]  # the rows of diagnostics.csv; None where a value is not finite


@dataclass(frozen=True)
class Stop:
    """Why the driver ended a run, where the draws alone do not tell. It holds until a chain moves on."""

    reason: str | None = None  # "time"; or "settled", "stuck" or "cap", where the fits gave the answer
    iterations: Sequence[int] = ()
    run_on: bool = False  # the run was resumed from a settled stop, so its chains have no budget
    fits: int = 0  # that were made
    strict: bool = False  # the chains give the answer, converged or not


@dataclass(frozen=True)
class Progress:
    iterations: tuple[int, ...]  # each chain's newest checkpoint
    target: int  # the fixed length, or else the cap
    fixed: bool
    live: bool  # a driver holds the lock
    check: Check | None
    stopped: str | None = None  # the reason of a `Stop` that holds
    fits: int = 0  # brief ones that are stored
    chains_answer: bool = True  # the chains give the answer even if they do not converge

    @property
    def finished(self) -> bool:
        """Whether the run has come to its own end."""
        if self.stopped not in (None, "time") or (self.chains_answer and min(self.iterations) >= self.target):
            return True
        if self.fixed or self.check is None:
            return False
        return self.check.settled and set(self.iterations) == {self.check.iteration}


def write_check(folder: Folder, check: Check) -> None:
    folder.write(STATUS, json.dumps(asdict(check), ensure_ascii=False) + "\n")


def read_check(folder: Folder) -> Check | None:
    try:
        return Check(**json.loads(folder.read(STATUS)))
    except (FileNotFoundError, ValueError, TypeError):
        return None  # the next check writes it anew


def write_stop(folder: Folder, stop: Stop) -> None:
    folder.write(STOP, json.dumps(asdict(stop)) + "\n")


def read_stop(folder: Folder) -> Stop:
    try:
        stop = Stop(**json.loads(folder.read(STOP)))
        return replace(stop, iterations=tuple(stop.iterations))
    except (FileNotFoundError, ValueError, TypeError):
        return Stop()  # the run then counts as unfinished, and `resume` judges it anew
