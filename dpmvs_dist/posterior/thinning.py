"""Evenly spaced samples of a stream whose length is not known beforehand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.sampler.records import SAMPLE_SEED, sampled_rows

__all__ = ["SAMPLE_SEED", "EvenSample", "sampled_rows", "spaced"]


class EvenSample:
    """Every s-th item of a stream, s being the least power of two that leaves at most `capacity`.

    The sample of the first `count` items is the same however they arrived and however many followed.
    That costs `capacity / 2` more items each time the stream doubles. With `latest_only` those are
    dropped, and only the sample of the whole stream can be had.
    """

    def __init__(self, capacity: int, *, latest_only: bool = False, seen: int = 0) -> None:
        self.capacity = capacity
        self.seen = seen
        self._latest_only = latest_only
        self._parts: list[tuple[NDArray[np.int64], NDArray[Any]]] = []

    def add(self, items: NDArray[Any], columns: NDArray[np.int64] | None = None) -> None:
        """Offer the next items, keeping only `columns` of each if those are given."""
        index = np.arange(self.seen, self.seen + len(items))
        before = self._stride(self.seen)
        self.seen += len(items)
        stride = self._stride(self.seen if self._latest_only else index + 1)
        if self._latest_only and stride > before:
            self._parts = [(at[at % stride == 0], held[at % stride == 0]) for at, held in self._parts]
        keep = index % stride == 0
        if keep.any():
            kept = items[keep] if columns is None else items[keep][:, columns]
            self._parts.append((index[keep], kept))

    def extend(self, later: "EvenSample") -> None:
        """Take over a sample that began where this one ends."""
        self._parts += later._parts
        self.seen = later.seen

    def first(self, count: int | None = None) -> NDArray[Any]:
        """The sample of the first `count` items, or of all."""
        count = self.seen if count is None else count
        stride = self._stride(count)
        return np.concatenate([held[(at < count) & (at % stride == 0)] for at, held in self._parts])

    def _stride(self, count: int | NDArray[np.int64]) -> Any:
        return 2 ** np.ceil(np.log2(np.maximum(count / self.capacity, 1))).astype(np.int64)


def spaced(count: int, most: int) -> NDArray[np.int64]:
    """At most `most` evenly spaced positions among `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
