"""What the driver tells whoever is watching a run."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from dpmvs_dist.errors import RunError

if TYPE_CHECKING:
    from dpmvs_dist.posterior.checks.monitor import Convergence


class ChainError(RunError):
    """A chain failed in a way that resuming would repeat."""


class Listener:
    """Ignores everything. Subclasses are called from the thread that runs the driver."""

    def notice(self, text: str) -> None:
        """One line for the user: kernels compile, a chain restarts, a checkpoint was damaged."""

    def stage(self, doing: str) -> None:
        """What goes on while no chain samples, such as "Compiling the sampler"; empty once they do."""

    def ends_within(self, seconds: float) -> None:
        """The time limit ends sampling this long from now."""

    def progress(self, iterations: Sequence[int], target: int, next_check: int | None) -> None:
        """Each chain's iteration, once at the start and then after every segment.

        With a fixed length, `target` is that length and `next_check` is None. Otherwise `target` is the
        most that the chains will run, and `next_check` the next length at which they may stop.
        """

    def so_far(self, groups: Callable[[], int], fits: int) -> None:
        """`groups` counts those in the consensus of the brief fits that are made, which takes a moment."""

    def checked(self, convergence: "Convergence") -> None:
        """The verdict of a convergence check."""

    def fits(self, done: int, total: int) -> None:
        """How many fits of a check or a study are stored: once at the start, and then after each."""
