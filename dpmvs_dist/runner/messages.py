"""What passes between the driver and whatever does its work."""

from dataclasses import dataclass
from typing import Any, Protocol

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.checks.excerpt import Excerpt
from dpmvs_dist.sampler.records import BriefFit, ChainSpec, ChainState

POLL_SECONDS = 0.2

Targets = dict[str, tuple[LatentTable, ChainSpec]]  # by view


class Link(Protocol):
    """The driver's end of the exchange."""

    def send(self, message: Any) -> None: ...

    def receive(self) -> Any:
        """The next message, or None after a moment without one."""


@dataclass(frozen=True)
class Chains:
    """Opens an exchange of FitOrder, Advance and Retire for FitReply, Segment and Notice."""

    targets: Targets
    states: dict[int, ChainState | None]  # by chain; None for one that has not begun

    @property
    def count(self) -> int:
        return len(self.states)


@dataclass(frozen=True)
class FitOrder:
    """Make a brief fit, wherever this chain is hosted. A chain's orders are met in the order given."""

    chain: int
    view: str
    number: int
    start: int = 0  # its place in the queue, which is before any segment's


@dataclass(frozen=True)
class FitReply:
    order: FitOrder
    fit: bytes  # in Parquet, as it is stored


@dataclass(frozen=True)
class Advance:
    """Take a chain from iteration `start` to `end`."""

    chain: int
    view: str
    start: int
    end: int
    run_id: str = ""  # which every checkpoint carries
    origin: BriefFit | None = None  # where it starts, if `start` is 0


Order = FitOrder | Advance


@dataclass(frozen=True)
class Retire:
    """The chain has reached its end."""

    chain: int


@dataclass(frozen=True)
class Segment:
    """A segment of a chain as it travels, with all done that a worker can do for the driver."""

    chain: int
    start: int
    end: int
    draws: bytes  # these two in Parquet, as they are stored
    state: bytes  # at `end`
    seconds: float
    draw_bytes: int  # before encoding
    excerpt: Excerpt


@dataclass(frozen=True)
class Jobs:
    """Opens an exchange of Job for Outcome."""

    count: int


@dataclass(frozen=True)
class Job:
    number: int
    call: bytes  # a pickled (function, item), which only the worker needs to open


@dataclass(frozen=True)
class Outcome:
    number: int
    value: bytes  # the pickled result or exception


@dataclass(frozen=True)
class Notice:
    text: str
    compiling: bool = False  # it says that the sampler is being compiled


@dataclass(frozen=True)
class Failure:
    """The work cannot go on; `text` is written for the user."""

    text: str
    repeats: bool = False  # resuming would meet it again


@dataclass(frozen=True)
class Pulse:
    """Says that more is to follow within `seconds`, unless Ray has hung."""

    seconds: float
    otherwise: str  # what silence would mean, for the user
