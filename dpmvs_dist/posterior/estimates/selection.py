"""What the draws of γ say beyond each variable's own probability."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

SELECTED_ABOVE = 0.5  # the paper's rule
TOP_SETS = 10
STAND_IN_LEAST = 0.1  # inclusion probability of each
STAND_IN_OVERLAP = 0.25  # how often a pair is in together, as a share of what independence would give
STAND_IN_COVER = 0.5  # probability that at least one is in


def variable_sets(gamma: NDArray[np.bool_], names: Sequence[str]) -> list[dict[str, Any]]:
    """The most probable sets of informative variables, from (draws, variables)."""
    counts = Counter(map(bytes, np.packbits(gamma, axis=1)))
    return [
        {
            "variables": [
                names[j] for j in np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8))).tolist()
            ],
            "probability": count / len(gamma),
        }
        for bits, count in counts.most_common(TOP_SETS)
    ]


def stand_ins(gamma: NDArray[np.bool_], names: Sequence[str]) -> list[dict[str, Any]]:
    """Sets of variables of which the clusters need one, but seldom two."""
    inclusion = gamma.mean(axis=0)
    order = np.argsort(-inclusion, kind="stable")[: np.count_nonzero(inclusion >= STAND_IN_LEAST)]
    chosen = gamma[:, order].astype(np.float32)
    rivals = chosen.T @ chosen / len(gamma) <= STAND_IN_OVERLAP * np.outer(inclusion[order], inclusion[order])
    free = rivals.any(axis=1)
    found = []
    for first in np.flatnonzero(free):
        members = [first]
        for other in np.flatnonzero(rivals[first] & free):
            if rivals[other, members].all():
                members.append(other)
        present = chosen[:, members].sum(axis=1)
        if free[first] and len(members) > 1 and np.mean(present > 0) > STAND_IN_COVER:
            free[members] = False
            found.append(
                {
                    "variables": [names[j] for j in order[members]],
                    "inclusion": inclusion[order[members]].tolist(),
                    "any": float(np.mean(present > 0)),
                    "together": float(np.mean(present > 1)),
                }
            )
    return found


def selected_names(inclusion: NDArray[np.float64], names: Sequence[str], n_groups: int) -> list[str]:
    """The informative variables, in the table's order. Where there are no groups, nothing informs them."""
    return [names[j] for j in np.flatnonzero(inclusion > SELECTED_ABOVE).tolist()] if n_groups > 1 else []
