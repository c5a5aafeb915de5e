"""A chain's answer so far, for progress displays. Actors make it, so this imports no pandas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.sampler.records import WATCHED_ROWS, ChainState, sampled_rows, smallest_group

ALIKE = 0.6  # of the pairs of rows that either of two partitions puts together, the share that both do
COMPARED = 8  # chains
COUNTED_DRAWS = 24
SLIVER = 0.03  # of the largest component: a smaller one is not counted as a group
_BEST = "best_"


@dataclass(frozen=True)
class Glimpse:
    """From the chain's latest draws, or the best state of its search."""

    groups: int
    labels: NDArray[np.int64] | None  # of the watched rows; None while warm-up is on a sample of the rows
    search_ends: int = 0  # see `Chain.search_ends`


def glimpse_of(state: ChainState, phi: NDArray[Any], search_ends: int = 0) -> Glimpse:
    """`phi` holds the labels of the draws that led to the state."""
    labels, n_rows = state.get(f"{_BEST}labels", state["labels"]), len(state["labels"])
    watched = labels[sampled_rows(n_rows, WATCHED_ROWS)] if len(labels) == n_rows else None
    recent = phi[spaced(len(phi), 0 if f"{_BEST}labels" in state else COUNTED_DRAWS)]
    # A passing split only ever adds to the count, so the lower quartile is nearer the report's than the mean.
    counts = sorted(_count_groups(own) for own in (labels, *recent))
    return Glimpse(counts[len(counts) // 4], watched, search_ends)


def _count_groups(labels: NDArray[Any]) -> int:
    sizes = np.unique(labels, return_counts=True)[1]
    return max(1, int((sizes >= max(smallest_group(len(labels)), SLIVER * sizes.max())).sum()))


def at_its_best(state: ChainState) -> ChainState:
    """The state moved to the best that its search has met, if that is one of all the rows."""
    if len(state.get(f"{_BEST}labels", ())) != len(state["labels"]):
        return state
    return {name: state.get(_BEST + name, array).copy() for name, array in state.items()}


def so_far(glimpses: Sequence[Glimpse], agree: bool | None = None) -> str:
    """The chains' answers in a sentence. `agree` is the last check's verdict on the groups, if any."""
    counts = sorted(own.groups for own in glimpses)
    low, usual, high = counts[0], counts[(len(counts) - 1) // 2], counts[-1]
    if agree or counts.count(usual) > len(counts) / 2:
        low = high = usual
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
