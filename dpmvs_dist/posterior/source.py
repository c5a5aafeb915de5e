"""Where draws come from."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from dpmvs_dist.sampler.records import Draws


class DrawSource(Protocol):
    """The kept draws of every chain, warm-up included, in order and in batches of bounded size."""

    @property
    def chains(self) -> int: ...

    def read_draws(self, chain: int) -> Iterator[Draws]: ...


class InMemory:
    """Draws that were never stored: for each chain, one `Draws` or its successive segments."""

    def __init__(self, draws: Sequence[Draws | Sequence[Draws]]) -> None:
        self._segments = [[chain] if isinstance(chain, Draws) else list(chain) for chain in draws]

    @property
    def chains(self) -> int:
        return len(self._segments)

    def read_draws(self, chain: int) -> Iterator[Draws]:
        return iter(self._segments[chain])
