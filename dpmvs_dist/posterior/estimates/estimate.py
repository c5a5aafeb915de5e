"""From label draws to the reported groups: a number for every row, its probabilities, and the outliers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from dpmvs_dist.arrays import Floats
from dpmvs_dist.posterior.estimates.consensus import FIRM, support
from dpmvs_dist.posterior.estimates.counting import count_groups, divided_share
from dpmvs_dist.posterior.estimates.partitions import (
    Labels,
    Partitions,
    indicators,
    likest_group,
    renumbered,
    smallest_group,
)
from dpmvs_dist.posterior.estimates.stephens import Alignment, align
from dpmvs_dist.posterior.estimates.variation import minimise_vi

Method = Literal["vi", "mode"]

# VI tends to lump overlapping groups into one, and the most probable label follows any chance pattern. So
# where VI puts LUMPED of the rows together, the draws decide: it stands if DOUBT of them have one group.
LUMPED = 0.9
DOUBT = 0.1
# VI can also lump two groups of several. Up to MOST_ADDED are added while this share of draws has more.
MOST_ADDED, OUTVOTED = 4, 2 / 3


@dataclass(frozen=True)
class Estimate:
    """K groups, numbered from 1 by falling size."""

    labels: Labels  # (rows,): the most probable group (but see `estimate_components`); an outlier's nearest
    probabilities: NDArray[np.float64]  # (rows, K), given that the row is in some group; they sum to 1
    outlier_probability: NDArray[np.float64]  # (rows,): of lying in a stray cluster
    aligned: NDArray[np.int16]  # (draws, rows): each draw in these numbers, 0 for a stray cluster
    partition: Labels  # (rows,), from 1: the method's own partition, strays as clusters of their own
    # (fits, draws, rows): the labels of independent fits, as they were drawn
    refound: NDArray[Any] = field(default_factory=lambda: np.zeros((0, 0, 0)), repr=False, kw_only=True)

    @cached_property
    def support(self) -> Floats:
        """How well independent fits find each group again; NaN for a lone group, or without such fits."""
        return support(self.labels, self.refound)

    @property
    def firm(self) -> NDArray[np.bool_]:
        return self.support >= FIRM

    @property
    def n_groups(self) -> int:
        return self.probabilities.shape[1]

    @property
    def outlier(self) -> NDArray[np.bool_]:
        return self.outlier_probability > 0.5

    @property
    def sizes(self) -> list[int]:
        return np.bincount(self.labels)[1:].tolist()


def estimate_groups(phi: NDArray[Any], method: Method, positions: NDArray[np.float64]) -> Estimate:
    """Summarise (draws, rows) labels. `positions` place the rows that no draw puts in any group."""
    partitions = Partitions(phi)
    partition = minimise_vi(partitions.pilot)
    groups = _large_clusters(partition)
    if len(groups) == 1 or np.mean(partition == 0) >= LUMPED:
        method = "vi" if divided_share(phi, 0) <= 1 - DOUBT else "mode"
    if method == "vi":
        start = np.where(np.isin(partition, groups), partition, -1)
        estimate = _estimate(partitions, align(partitions, start), partition, positions)
    else:
        # One group would be a start from which every labelling looks alike.
        start = partition if partition.any() else _typical_draw(partitions)
        estimate = _by_mode(partitions, start, positions)
    return estimate if estimate.n_groups == 1 else _unlumped(partitions, estimate, positions)


def estimate_from(phi: NDArray[Any], partition: Labels, positions: Floats) -> Estimate:
    """The groups of a partition that is given, with each row's shares of the draws that are aligned to it."""
    partitions = Partitions(phi)
    return _estimate(partitions, align(partitions, partition), partition, positions)


def _by_mode(partitions: Partitions, start: Labels, positions: Floats) -> Estimate:
    alignment = align(partitions, start)
    return _estimate(partitions, alignment, alignment.probabilities.argmax(axis=1), positions)


def _unlumped(partitions: Partitions, estimate: Estimate, positions: Floats) -> Estimate:
    """While most draws have more groups, add the commonest, if that makes the number more probable."""
    count = count_groups(partitions.phi, estimate.aligned, brief=True)
    for _ in range(MOST_ADDED):
        if count.share_above(estimate.n_groups) < OUTVOTED:
            break
        start = np.where(estimate.outlier, -1, estimate.labels - 1)
        finer = _by_mode(partitions, np.where(count.further, estimate.n_groups, start), positions)
        recount = count_groups(partitions.phi, finer.aligned, brief=True)
        likelier = recount.draws[finer.n_groups] > count.draws[estimate.n_groups]
        if finer.n_groups <= estimate.n_groups or not likelier:
            break
        estimate, count = finer, recount
    return estimate


def _estimate(partitions: Partitions, alignment: Alignment, partition: Labels, positions: Floats) -> Estimate:
    groups = _large_clusters(partition)
    while True:
        group_of = _group_of_blocks(partitions, alignment, groups)
        probabilities, stray = _memberships(partitions, group_of, len(groups), positions)
        # A group must keep enough rows once each has gone to its most probable one.
        held = np.bincount(probabilities.argmax(axis=1)[stray <= 0.5], minlength=len(groups))
        if len(groups) == 1 or held.min() >= smallest_group(partitions.n_rows):
            return _numbered(partitions, group_of, probabilities, stray, partition)
        groups = np.delete(groups, held.argmin())


def estimate_components(phi: NDArray[Any]) -> Estimate:
    """Summarise a finite mixture's labels: every component is a group.

    One that the data hardly support may be no row's most probable. It is then given its mean number of rows,
    those with the best odds for it. Their probabilities stay as they are, and so show how weak it is.
    """
    partitions = Partitions(phi)
    alignment = align(partitions, _typical_draw(partitions))
    probabilities = alignment.probabilities / alignment.probabilities.sum(axis=1, keepdims=True)
    labels, (n_rows, n_groups) = probabilities.argmax(axis=1), probabilities.shape
    least = min(smallest_group(n_rows), n_rows // n_groups)
    for group in np.flatnonzero(np.bincount(labels, minlength=n_groups) < least):
        sizes, wanted = np.bincount(labels, minlength=n_groups), max(least, probabilities[:, group].sum())
        odds = probabilities[:, group] / (probabilities[np.arange(n_rows), labels] + 1e-12)
        for row in np.argsort(-odds, kind="stable"):
            if sizes[group] < round(wanted) and sizes[labels[row]] > least and labels[row] != group:
                sizes[[labels[row], group]] += -1, 1
                labels[row] = group
    order = np.argsort(-np.bincount(labels), kind="stable")
    number = np.argsort(order) + 1
    aligned = number.astype(np.int16)[alignment.labels][partitions.blocks].T
    return Estimate(number[labels], probabilities[:, order], np.zeros(n_rows), aligned, number[labels])


def _typical_draw(partitions: Partitions) -> Labels:
    return partitions.draw(int(np.argsort(partitions.counts, kind="stable")[partitions.n_draws // 2]))


def _large_clusters(partition: Labels) -> Labels:
    sizes = np.bincount(partition)
    return np.flatnonzero(sizes >= min(smallest_group(len(partition)), sizes.max()))


def _group_of_blocks(partitions: Partitions, alignment: Alignment, groups: Labels) -> Labels:
    """Each block's place in `groups`, or −1 for a stray.

    A large block under a spare label is a passing split, and counts for the group that it is most like.
    """
    shares = alignment.probabilities[:, groups]
    likest = likest_group(partitions.block_sums(shares), shares.sum(axis=0))
    place = np.full(alignment.probabilities.shape[1], -1)
    place[groups] = np.arange(len(groups))
    own = place[alignment.labels]
    small = partitions.sizes < smallest_group(partitions.n_rows)
    return np.where((own >= 0) | small, own, likest)


def _memberships(
    partitions: Partitions, group_of: Labels, n_groups: int, positions: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    shares = partitions.row_means(indicators(group_of + 1, n_groups + 1))
    stray, shares = shares[:, 0], shares[:, 1:]
    unplaced = shares.sum(axis=1) == 0
    if unplaced.any():
        centres = shares.T @ positions / np.maximum(shares.sum(axis=0), 1e-12)[:, None]
        shares[unplaced, cdist(positions[unplaced], centres).argmin(axis=1)] = 1
    return shares / shares.sum(axis=1, keepdims=True), stray


def _numbered(
    partitions: Partitions,
    group_of: Labels,
    probabilities: NDArray[np.float64],
    stray: NDArray[np.float64],
    partition: Labels,
) -> Estimate:
    order = np.arange(probabilities.shape[1])
    # A tied row goes to the lower number, so renumbering can change the sizes that it sorts by.
    for _ in range(len(order) + 1):
        sizes = np.bincount(probabilities[:, order].argmax(axis=1), minlength=len(order))
        order = order[np.argsort(-sizes, kind="stable")]
    number = np.append(np.argsort(order) + 1, 0).astype(np.int16)  # the last entry serves the strays' −1
    return Estimate(
        labels=probabilities[:, order].argmax(axis=1) + 1,
        probabilities=probabilities[:, order],
        outlier_probability=stray,
        aligned=number[group_of][partitions.blocks].T,
        partition=renumbered(partition) + 1,
    )
