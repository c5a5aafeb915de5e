"""Whether a run that has not converged has settled the user's question, so that it may stop.

It has if convergence is far off and dear, and the chains agree on the groups, or after longer on the distinct
sets alone. Work is counted for one chain after warm-up, in the units of `Work`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.checks.agreement import FEW_ROWS, OTHER_COMPANY
from dpmvs_dist.posterior.checks.convergence import MIN_DRAWS, Convergence
from dpmvs_dist.posterior.collect import Collected
from dpmvs_dist.posterior.estimates.estimate import estimate_groups
from dpmvs_dist.posterior.estimates.partitions import Labels, Partitions, indicators
from dpmvs_dist.posterior.reality import telling
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.separation.verdicts import separate
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.sampler.teams import TEAMS

GROUPS_WORK, SETS_WORK = 4.0, 8.0  # the least before a stop on the groups, and on the sets alone
AFFORDABLE_WORK = 24.0  # a run that would converge within this runs on
NEAR = 1.5  # and so does one that would within this many times its draws
DRAWS = 64


def is_settled(convergence: Convergence, spent: float, sets_agree: Callable[[], bool]) -> bool:
    """Whether a run that has `spent` this much work may stop. `sets_agree` is dear, and asked last."""
    if convergence.settled or not _is_far(convergence, spent):
        return False
    return spent >= GROUPS_WORK if convergence.groups_agree else spent >= SETS_WORK and sets_agree()


def likely_work(convergence: Convergence, spent: float) -> float:
    """The work at which the run will stop, if it goes on mixing as it has."""
    converging = spent * convergence.shortfall
    if not _is_far(convergence, spent):
        return converging
    return min(converging, GROUPS_WORK if convergence.groups_agree else SETS_WORK)


def _is_far(convergence: Convergence, spent: float) -> bool:
    return convergence.shortfall > NEAR and spent * convergence.shortfall > AFFORDABLE_WORK


def agree_on_sets(collected: Collected, table: LatentTable) -> bool:
    """Whether every chain keeps apart the distinct sets that one chain of each team finds in its own groups.

    A chain need not itself show the gap, since a verdict near its threshold can fall either way.
    """
    phi = collected.phi[:, spaced(collected.phi.shape[1], DRAWS)]
    for own, inclusion in zip(phi[:TEAMS], collected.inclusion, strict=False):
        labels = estimate_groups(own, "vi", np.zeros((table.n_rows, 1))).labels
        if not kept_apart(np.array(separate(table, telling(inclusion), labels).sets)[labels - 1], phi):
            return False
    return len(phi) > 1


def kept_apart(sets: Labels, phi: NDArray[Any]) -> bool:
    """Whether each chain's components lie within the `sets`, but for a few rows.

    `sets` are given for each row and numbered from 1. `phi` is (chains, draws, rows).
    """
    return all(_homes(sets, own)[0].sum() >= (1 - FEW_ROWS) * len(sets) for own in phi)


def kept_sets(sets: Labels, phi: NDArray[Any]) -> list[dict[str, int]]:
    """The sets that every chain has: most of their rows, in components that hold few others."""
    sizes = np.bincount(sets)[1:]
    shares = [at_home / np.maximum(sizes, held) for at_home, held in (_homes(sets, own) for own in phi)]
    kept = np.flatnonzero(np.min(shares, axis=0) >= 1 - OTHER_COMPANY).tolist()
    return [{"distinct": place + 1, "rows": int(sizes[place])} for place in kept]


def _homes(sets: Labels, phi: NDArray[Any]) -> tuple[Floats, Floats]:
    """For each set, the mean rows of the components whose majority it has: its own, and all."""
    overlap = Partitions(phi).block_sums(indicators(sets - 1))
    own, whole = (
        np.bincount(overlap.argmax(axis=1), rows, sets.max()) / len(phi)
        for rows in (overlap.max(axis=1), overlap.sum(axis=1))
    )
    return own, whole


def with_outlook(posterior: Posterior, collected: Collected, table: LatentTable) -> Posterior:
    """Add to the summary whether the chains agree on the distinct sets, and when they would converge."""
    summary, convergence = posterior.summary, posterior.convergence
    agree, kept = convergence.groups_agree, None
    # The checks see every iteration of a watched run, and otherwise only the draws that are kept.
    seen = summary["iterations"] - (summary["warmup"] or 0) if summary["watched"] else collected.draws
    if not agree and seen >= MIN_DRAWS and summary["stopped"] in ("settled", "stuck", "cap"):
        # The reported sets are claimed one by one, so even a small one must be in every chain.
        sets, phi = posterior.memberships["distinct"].to_numpy(), collected.phi
        phi = phi[:, spaced(phi.shape[1], DRAWS)]
        kept = kept_sets(sets, phi) if len(phi) > 1 else []
        agree = len(kept) == sets.max() and kept_apart(sets, phi)
        # One set is kept by any chain, so the other answers are tested for gaps, unless the stop did that.
        tested = summary["n_distinct"] > 1 or summary["stopped"] == "settled"
        agree = agree and (tested or agree_on_sets(collected, table))
    warmup = summary["warmup"] or 0
    length = warmup + (summary["iterations"] - warmup) * convergence.shortfall
    projected = round(length) if math.isfinite(length) and not convergence.converged else None
    outlook = {"sets_agree": agree, "kept_sets": kept, "projected_iterations": projected}
    return replace(posterior, summary=summary | outlook)
