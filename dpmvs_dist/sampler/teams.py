"""The meetings at which chains share what their warm-up has found. Importing this does not load Numba.

Even and odd chains are two teams. At a meeting every chain takes its team's best state. Across the teams pass
only scores, which say whether to search on, so that their agreement is still evidence.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from dpmvs_dist.sampler.records import ChainSpec, ChainState

TEAMS = 2
FIRST, LAST, GROWTH = 0.009, 0.5, 1.5  # the first two as shares of the warm-up
SCORE = "search"  # in the state of a chain that still searches; it starts with the best state's merit


@cache
def meetings(spec: ChainSpec) -> tuple[int, ...]:
    """The iterations after which the chains meet, until their search is over."""
    last, found = int(LAST * spec.warmup), [max(2, math.ceil(FIRST * spec.warmup))]
    while found[-1] < last:
        found.append(min(math.ceil(GROWTH * found[-1] + 2), last))
    return tuple(found) if spec.sampling.warmup == "teams" and last > 1 else ()


def is_searching(state: ChainState | None) -> bool:
    return state is None or SCORE in state


def offer_of(state: ChainState) -> ChainState:
    """What a searching chain brings to a meeting."""
    return {name: array for name, array in state.items() if name.startswith((SCORE, "best_"))}


def confer(offers: Sequence[ChainState]) -> ChainState:
    """A meeting's news, from every chain's offer: their scores, and each team's best offer."""
    news = {"scores": np.stack([offer[SCORE] for offer in offers])}
    for team in range(min(TEAMS, len(offers))):
        best = max(offers[team::TEAMS], key=lambda offer: offer[SCORE][0])
        news |= {f"{team}_{name}": array for name, array in best.items()}
    return news
