"""What independent fits have in common: their groups, how far two halves agree, and each group's support.

Every array of labels here has the axes (fit, draw, row). A long chain counts as one fit.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from dpmvs_dist.arrays import Floats
from dpmvs_dist.posterior.estimates.partitions import Labels, Partitions, crossed, indicators, smallest_group
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.sampler.records import SAMPLE_SEED

# Two sets of rows are one group if this share of the fits put their pairs together. The least variation of
# information would lump a diffuse consensus into one group, and a half would keep every fit's own slices.
TOGETHER = 0.35
SAME_ANSWER = 0.9  # the adjusted Rand index from which two answers agree
FIRM = 0.75  # the support from which a group can be relied on
TREE_ROWS, DRAWS, LABELS = 1000, 160, 4_000_000  # the most that are looked at


def consensus(phi: NDArray[Any]) -> Labels:
    """Cut the average-linkage tree of a sample of rows, and give each row the group it is most often with."""
    partitions = Partitions(_few_draws(phi).reshape(-1, phi.shape[2]))
    rows, weights = _panel(partitions)
    members = np.zeros((len(rows), len(partitions.sizes)), np.float32)
    np.put_along_axis(members, partitions.blocks[rows], 1, axis=1)
    apart = squareform(1 - members @ members.T / partitions.n_draws, checks=False).clip(0)
    branches = fcluster(linkage(apart, "average"), 1 - TOGETHER, "distance")
    sizes = np.bincount(branches, weights)
    groups = np.flatnonzero(sizes >= min(smallest_group(partitions.n_rows), sizes.max()))
    shares = np.column_stack([members[branches == group].mean(axis=0) for group in groups])
    return np.unique(partitions.row_means(shares).argmax(axis=1), return_inverse=True)[1]


def agreement(phi: NDArray[Any]) -> float | None:
    """The adjusted Rand index between the even fits' consensus and the odd fits'; None for a single fit."""
    return adjusted_rand(consensus(phi[::2]), consensus(phi[1::2])) if len(phi) > 1 else None


def support(labels: Labels, phi: NDArray[Any]) -> Floats:
    """For each group in `labels`, from 1, the mean Jaccard index with its counterpart in each fit.

    A component counts for the group that has most of its rows, so a fit that divides a group still finds it.
    The index of the other rows is taken where it is lower, or a fit without groups would find a large one.
    """
    groups, found = indicators(labels - 1), []
    if groups.shape[1] == 1 or not len(phi):
        return np.full(groups.shape[1], np.nan)
    for draws in map(Partitions, _few_draws(phi)):
        votes = draws.row_means(indicators(draws.block_sums(groups).argmax(axis=1), groups.shape[1]))
        theirs = indicators(votes.argmax(axis=1), groups.shape[1])
        both, either = (groups * theirs).sum(axis=0), np.maximum(groups, theirs).sum(axis=0)
        found.append(np.minimum(both / either, (len(labels) - either) / (len(labels) - both)))
    return np.mean(found, axis=0, dtype=np.float64)


def shared_information(phi: NDArray[Any]) -> float:
    """What one fit's labels tell of another's, in nats a row, beyond what shuffled labels do."""
    last, order = phi[:, -1].astype(np.int64), np.random.default_rng(SAMPLE_SEED).permutation(phi.shape[2])
    pairs = [(one, other) for k, one in enumerate(last) for other in last[:k]]
    return float(np.mean([_information(a, b) - _information(a, b[order]) for a, b in pairs] or [0]))


def adjusted_rand(one: Labels, other: Labels) -> float:
    """As scikit-learn's, whose import would add a second to every run."""
    table = crossed(one, other).astype(float)
    both, first, second, pairs = (
        (counts * (counts - 1)).sum() for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    chance, most = first * second / max(pairs, 1), (first + second) / 2
    return 1.0 if most == chance else float((both - chance) / (most - chance))


def _panel(partitions: Partitions) -> tuple[Labels, Floats]:
    """Rows for the tree, and how many each stands for. Those of small components are favoured."""
    if partitions.n_rows <= TREE_ROWS:
        return np.arange(partitions.n_rows), np.ones(partitions.n_rows)
    rarity = partitions.row_means(1 / partitions.sizes)
    chances = (TREE_ROWS * (0.8 / len(rarity) + 0.2 * rarity / rarity.sum())).clip(max=1)
    rows = np.flatnonzero(np.random.default_rng(SAMPLE_SEED).random(len(chances)) < chances)
    return rows, 1 / chances[rows]


def _information(one: Labels, other: Labels) -> float:
    shares = crossed(one, other) / len(one)
    independent = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    return float(shares[shares > 0] @ np.log(shares[shares > 0] / independent[shares > 0]))


def _few_draws(phi: NDArray[Any]) -> NDArray[Any]:
    return phi[:, spaced(phi.shape[1], max(min(LABELS // phi.shape[2], DRAWS) // len(phi), 1))]
