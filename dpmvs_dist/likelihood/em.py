"""EM for many mixtures of the same rows at once.

A search by BIC fits thousands of small mixtures, and one at a time their cost is all Python overhead.
The components are exponential families, so a step for a whole batch is two matrix products:
coefficients × features gives log densities, and responsibilities × features gives sufficient statistics.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats

Integers = NDArray[np.int64]

MOST_COMPONENTS = 8
TOLERANCE = 1e-5  # relative change in the log-likelihood, as in mclust
# A standardised variance below this marks a component that has collapsed onto tied values.
SMALLEST_VARIANCE = 1e-6


class Batch:
    """Mixtures whose components lie end to end along the first axis of every array."""

    def __init__(self, numbers: Integers, sizes: Integers) -> None:
        self.numbers = numbers  # each mixture's place in the first batch
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        self._members = (self.owner == np.arange(len(sizes))[:, None]).astype(float)

    def total(self, values: Floats) -> Floats:
        """Sums over each mixture's components."""
        return (self._members @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


@dataclass(frozen=True)
class Step:
    """The outcome of an M-step."""

    coefficients: Floats  # (components, features), of the log of weight × density
    parameters: Floats  # (mixtures,): how many are free
    collapsed: NDArray[np.bool_]  # (components,)


@dataclass(frozen=True)
class Fitted:
    """A mixture where EM left it."""

    bic: float  # 2 log L − parameters × log n, so higher is better
    responsibilities: Floats  # (components, rows)

    @property
    def labels(self) -> Integers:
        return self.responsibilities.argmax(axis=0) + 1


Maximise = Callable[[Floats, Batch], Step]


def best_mixture(features: Floats, starts: list[Integers], maximise: Maximise, iterations: int) -> Fitted:
    """The one with the highest BIC, from starting partitions whose labels count from 0."""
    members = [1.0 * (labels == np.arange(labels.max() + 1)[:, None]) for labels in starts]
    found = ranked_mixtures(features, members, maximise, iterations)
    return found[0] if found else Fitted(-np.inf, np.ones((1, len(features))))


def ranked_mixtures(
    features: Floats, starts: list[Floats], maximise: Maximise, iterations: int, tolerance: float = TOLERANCE
) -> list[Fitted]:
    """Run EM from each start's responsibilities. The best comes first; any that collapse are dropped."""
    if not starts:
        return []
    batch = Batch(np.arange(len(starts)), np.array([len(start) for start in starts]))
    weights, previous, found = np.vstack(starts), np.full(len(starts), -np.inf), list[Fitted]()
    for left in reversed(range(iterations)):
        step = maximise(weights @ features, batch)
        weights, log_likelihood = expect(step.coefficients @ features.T, batch)
        bic = 2 * log_likelihood - step.parameters * np.log(len(features))
        collapsed = np.logical_or.reduceat(step.collapsed, batch.starts)
        settled = (np.abs(bic - previous) < 2 * tolerance * np.abs(log_likelihood)) | (left == 0)
        found += [
            Fitted(bic[k].item(), weights[batch.owner == k]) for k in np.flatnonzero(settled & ~collapsed)
        ]
        going = ~(settled | collapsed)
        if not going.any():
            break
        previous = bic[going]
        if not going.all():
            weights, batch = weights[going[batch.owner]], Batch(batch.numbers[going], batch.sizes[going])
    return sorted(found, key=lambda one: -one.bic)


def expect(log_density: Floats, batch: Batch) -> tuple[Floats, Floats]:
    """Responsibilities and each mixture's log-likelihood."""
    shifts = np.array([own.max(axis=0) for own in np.split(log_density, batch.starts[1:])])
    log_density -= shifts[batch.owner]
    # The floor keeps clear of slow subnormal numbers.
    density = np.exp(log_density.clip(-300, out=log_density), out=log_density)
    total = batch.total(density)
    density *= (1 / total)[batch.owner]
    return density, (np.log(total) + shifts).sum(axis=1)
