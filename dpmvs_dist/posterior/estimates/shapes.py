"""What was learned of each variable's shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.sampler.records import ChainState

# What each of model.shape's terms corrects, in their order.
_TERMS = ("right skew", "left skew", "long tails", "right skew", "a gap beside a pile")
_FLAT = {"right skew", "left skew"}


def learned_shapes(
    dataset: Dataset, table: LatentTable, states: Sequence[ChainState]
) -> dict[str, dict[str, Any]]:
    """By continuous variable: what its curve most often corrects, and the probability that it is bent."""
    if not (table.shaped and states):
        return {}
    seen, shapes = sum(state["shapes_seen"] for state in states), {}
    for slot, column in enumerate(table.shaped):
        counts = np.array(seen[slot])  # type: ignore[index]
        if not counts.any():  # too short a run to have looked
            for state in states:
                counts[(state["shapes"][slot, :, 0] > 0) @ 2 ** np.arange(len(_TERMS))] += 1
        bent = 1 - counts[0] / counts.sum()
        name = dataset.variables[table.owners[column]].name
        shapes[name] = {
            "corrects": _in_words(1 + int(counts[1:].argmax())) if bent > 0.5 else "nothing",
            "probability_bent": float(bent),
            "zeros_apart": column in table.inflated,
        }
    return shapes


def _in_words(bits: int) -> str:
    present = list(dict.fromkeys(word for term, word in enumerate(_TERMS) if bits >> term & 1))
    if set(present) >= _FLAT:
        present = ["abrupt ends", *(word for word in present if word not in _FLAT)]
    return " and ".join(present)
