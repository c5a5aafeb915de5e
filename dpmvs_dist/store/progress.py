"""How far a run has come, as anyone may read it while the driver writes."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from dpmvs_dist.store.files import Folder

STATUS = "status.json"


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
class Progress:
    iterations: tuple[int, ...]  # each chain's newest checkpoint
    target: int  # the fixed length, or else the cap
    fixed: bool
    live: bool  # a driver holds the lock
    check: Check | None

    @property
    def finished(self) -> bool:
        """Whether `resume` would have nothing to draw."""
        if min(self.iterations) >= self.target:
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
