"""What the driver tells whoever is watching a run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dpmvs_dist.errors import RunError

if TYPE_CHECKING:
    from dpmvs_dist.posterior.checks.monitor import Convergence
    from dpmvs_dist.runner.glimpse import Glimpse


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
        cap and `next_check` the next length at which the run may stop.
        """

    def searching(self, still: bool) -> None:
        """Whether warm-up is still in its search, whose iterations take far longer than later ones."""

    def glimpsed(self, chain: int, glimpse: "Glimpse") -> None:
        """A chain's answer so far."""

    def expects(self, length: int) -> None:
        """The length at which the run is now likely to stop."""

    def checked(self, convergence: "Convergence") -> None:
        """The verdict of a convergence check."""
