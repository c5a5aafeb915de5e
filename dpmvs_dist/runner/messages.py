"""What passes between the driver and whatever does its work."""

from dataclasses import dataclass
from typing import Any, Protocol

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.checks.excerpt import Excerpt
from dpmvs_dist.runner.glimpse import Glimpse
from dpmvs_dist.sampler.records import ChainSpec, ChainState

POLL_SECONDS = 0.2


class Link(Protocol):
    """The driver's end of the exchange."""

    def send(self, message: Any) -> None: ...

    def receive(self) -> Any:
        """The next message, or None after a moment without one."""


@dataclass(frozen=True)
class Chains:
    """Opens an exchange of Advance and Retire for Parcel and Notice."""

    table: LatentTable
    spec: ChainSpec
    states: dict[int, ChainState | None]  # by chain; None for one that has not begun
    run_id: str = ""  # which every checkpoint carries


@dataclass(frozen=True)
class Advance:
    """Take a chain from iteration `start` to `end`. A chain's orders are met in the order given."""

    chain: int
    start: int
    end: int
    news: ChainState | None = None  # of the meeting at `start`


@dataclass(frozen=True)
class Retire:
    """The chain has reached its end."""

    chain: int


@dataclass(frozen=True)
class Parcel:
    """A segment of a chain as it travels, with all done that a worker can do for the driver."""

    chain: int
    start: int
    end: int
    draws: bytes  # these two in Parquet, as they are stored
    state: bytes  # at `end`
    seconds: float
    draw_bytes: int  # before encoding
    excerpt: Excerpt
    searching: bool  # its warm-up has meetings to come
    offer: ChainState | None  # if `end` is one
    glimpse: Glimpse | None = None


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
