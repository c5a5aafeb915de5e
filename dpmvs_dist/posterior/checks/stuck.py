"""Whether chains have settled apart, so that more iterations would not bring them together.

Two chains have if a quantity parts them in every quarter of their draws, by far more than either moves from
one quarter to another. A chain that is merely slow wanders as far as the gaps between chains.

So have chains that after long mix so slowly that the highest default cap would not bring the effective draws
that convergence needs. If they give different answers, that is called sooner, but it must not bring half.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.posterior.checks.agreement import coclustering

LEAST_ITERATIONS = 3000  # after warm-up
LONG, ITERATIONS_A_DRAW = 10_000, 500  # the second for one effective draw of all chains together
LONG_IF_ALIKE, ITERATIONS_A_DRAW_IF_ALIKE = 20_000, 250
QUARTERS = 4
GAP_OVER_WANDER = 2.0
PROBABILITY_GAP, SCALAR_GAP = 0.5, 0.5  # the second in standard deviations within a chain
FEW_PAIRS, MOST_ROWS = 0.01, 100


def settled_apart(
    scalars: dict[str, NDArray[Any]], gamma: NDArray[np.bool_], phi: NDArray[Any], groups_agree: bool = True
) -> bool:
    """Every array starts with the axes (chain, draw).

    While the groups differ, only they count: they may yet come together, and that is worth waiting for.
    """
    values = np.stack(list(scalars.values()), axis=2)
    if len(gamma) < 2 or not np.isfinite(values).all():
        return False
    if groups_agree and (
        _parted(_quarter_means(gamma), PROBABILITY_GAP).any()
        or _parted(_quarter_means(values), SCALAR_GAP * values.std(axis=1).mean(axis=0)).any()
    ):
        return True
    rows = phi[:, :, :: -(-phi.shape[2] // MOST_ROWS)]
    together = np.array(
        [[coclustering(part).ravel() for part in np.array_split(own, QUARTERS)] for own in rows]
    )
    return bool(_parted(together, PROBABILITY_GAP).mean() > FEW_PAIRS)


def seldom_crossing(
    iterations: int, least_ess: float, inclusion: NDArray[np.float64], groups_agree: bool
) -> bool:
    apart = not groups_agree or np.ptp(inclusion, axis=0).max() > PROBABILITY_GAP
    limits = [(LONG_IF_ALIKE, ITERATIONS_A_DRAW_IF_ALIKE), *([(LONG, ITERATIONS_A_DRAW)] if apart else [])]
    return any(iterations >= long and least_ess * a_draw < iterations for long, a_draw in limits)


def _quarter_means(values: NDArray[Any]) -> NDArray[np.float64]:
    return np.stack([part.mean(axis=1) for part in np.array_split(values, QUARTERS, axis=1)], axis=1)


def _parted(means: NDArray[Any], least_gap: Any) -> NDArray[np.bool_]:
    """By quantity, from its (chains, quarters, quantities) means."""
    low, high = means.min(axis=1), means.max(axis=1)
    slack = GAP_OVER_WANDER * (high - low)
    upper, lower, each = (low - slack).argmax(axis=0), (high + slack).argmin(axis=0), np.arange(low.shape[1])
    gap = low[upper, each] - high[lower, each]
    return (gap > least_gap) & (gap > np.maximum(slack[upper, each], slack[lower, each]))
