"""A chain's answer so far, for progress displays. Actors make it, so this imports no pandas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.sampler.records import WATCHED_ROWS, ChainState, sampled_rows

ALIKE = 0.6  # of the pairs of rows that either of two partitions puts together, the share that both do
COMPARED = 8  # chains
_BEST = "best_"


@dataclass(frozen=True)
class Glimpse:
    """One partition: the chain's latest, or the best of its search."""

    sizes: NDArray[np.int64]  # of its components
    labels: NDArray[np.int64] | None  # of the watched rows; None while warm-up is on a sample of the rows


def glimpse_of(state: ChainState) -> Glimpse:
    labels, n_rows = state.get(f"{_BEST}labels", state["labels"]), len(state["labels"])
    watched = labels[sampled_rows(n_rows, WATCHED_ROWS)] if len(labels) == n_rows else None
    return Glimpse(np.unique(labels, return_counts=True)[1], watched)


def at_its_best(state: ChainState) -> ChainState:
    """The state moved to the best that its search has met, if that is one of all the rows."""
    if len(state.get(f"{_BEST}labels", ())) != len(state["labels"]):
        return state
    return {name: state.get(_BEST + name, array).copy() for name, array in state.items()}


def so_far(glimpses: Sequence[Glimpse], agree: bool | None = None) -> str:
    """The chains' answers in a sentence. `agree` is the last check's verdict on the groups, if any."""
    from dpmvs_dist.posterior.estimates.partitions import smallest_group

    counts = [max(1, int((own.sizes >= smallest_group(own.sizes.sum())).sum())) for own in glimpses]
    low, high = min(counts), max(counts)
    found = "no groups" if high == 1 else f"{low} groups" if low == high else f"{low} to {high} groups"
    if agree is not None:
        return f"So far {found}; the chains {'agree' if agree else 'do not agree yet'}."
    if len(glimpses) == 1:
        return f"So far {found}."
    together = [own.labels[:, None] == own.labels for own in glimpses[:COMPARED] if own.labels is not None]
    if len(together) < 2:
        return f"So far {found}, in samples of the rows."
    alike = all((together[0] & other).sum() >= ALIKE * (together[0] | other).sum() for other in together)
    return f"So far {found}; the chains {'look alike' if alike else 'differ'}."
