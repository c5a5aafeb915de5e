"""What the driver tells whoever is watching a run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dpmvs_dist.posterior.checks.monitor import Convergence


class Listener:
    """Ignores everything. Subclasses are called from the thread that runs the driver."""

    def notice(self, text: str) -> None:
        """One line for the user: kernels compile, a chain restarts, a checkpoint was damaged."""

    def progress(self, iterations: Sequence[int], target: int, next_check: int | None) -> None:
        """Each chain's iteration, once at the start and then after every segment.

        With a fixed length, `target` is that length and `next_check` is None. Otherwise `target` is the
        cap and `next_check` the next length at which the run may stop.
        """

    def searching(self, still: bool) -> None:
        """Whether warm-up is still in its search, whose iterations take far longer than later ones."""

    def checked(self, convergence: "Convergence") -> None:
        """The verdict of a convergence check."""
