"""Trade single rows between the small clusters and the large ones.

A long table's posterior holds passing clusters of up to hundreds of rows. Under the scan their sizes walk
one step an iteration, so the number of clusters is the slowest quantity. A trade costs one row's weights.

Half of the trades offer any row to the small clusters or a new one; the others offer a row of a small cluster
to the large ones. The cluster is drawn by its Gibbs weight, so the ratio is that of the two kinds' total
weights, and of the chances of picking the row. No trade makes a small cluster large, or a large one small.
"""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.intrinsics import lane_dot
from dpmvs_dist.model.compiler.jit import YES, ZERO, Ints, kernel
from dpmvs_dist.model.prior import Base
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.predictives import (
    add_mass_terms,
    open_cluster,
    packed_blocks,
    read_batch,
    read_levels,
)
from dpmvs_dist.sampler.shared.slots import log_weight, shift_row
from dpmvs_dist.sampler.shared.tally import TRADE, accept, log_uniform
from dpmvs_dist.sampler.shared.workspace import CLUSTERS, COLUMNS, Workspace
from dpmvs_dist.sampler.state import State


@kernel
def _weigh(
    state: State, context: Context, base: Base, classed: int, row: Ints, work: Workspace
) -> tuple[float, float]:
    """Leave a row's weights, a large cluster's with a minus. Returns those of the small and of the large."""
    stats, table, own = work.stats, work.predictives, state.labels[row[0]]
    size, slots, weights = stats.sizes[COLUMNS], stats.sizes[CLUSTERS] + 1, table.weights
    read_batch(state, row, ZERO, YES, stats.columns[:size], table)
    if classed:
        read_levels(context.classes, classed, row[0], own, slots, stats, table)
    if len(state.tails):
        add_mass_terms(base, table.products[0, 0], own, slots, YES, stats, table)
    largest, small, large = -math.inf, 0.0, 0.0
    for m in range(slots):
        others, weights[m] = stats.counts[m] - (m == own), -math.inf
        if others != context.schedule.small and (others or not m):
            leverage = lane_dot(table.inverses[m], table.products[0], packed_blocks(size))
            weights[m] = log_weight(table, stats.counts[m] + base.dof, m, own, leverage)
            largest = weights[m] if weights[m] > largest else largest
    for m in range(slots):
        weights[m] = math.exp(weights[m] - largest)
        if stats.counts[m] > context.schedule.small:
            large, weights[m] = large + weights[m], -weights[m]
        else:
            small += weights[m]
    return small, large


@kernel
def trade_rows(
    state: State, context: Context, base: Base, classed: int, work: Workspace, rng: Generator
) -> None:
    """The slots must be prepared. Some may be left empty."""
    stats, table, labels, limit = work.stats, work.predictives, state.labels, context.schedule.small
    n, members, count = len(labels), work.sides.rows, 0  # the rows of the small clusters
    for i in range(n):
        members[count] = i
        count += stats.counts[labels[i]] <= limit
    for _ in range(context.schedule.trades):
        entering = rng.random() < 0.5
        k = int(rng.random() * (n if entering else count))
        if (stats.counts[labels[k]] <= limit + 1) if entering else not count:
            continue
        i = k if entering else members[k]
        row, slots = table.all_rows[i : i + 1], stats.sizes[CLUSTERS] + 1
        small, large = _weigh(state, context, base, classed, row, work)
        ratio = small * n / (large * (count + 1)) if entering else large * count / (small * n)
        if not accept(math.log(ratio), log_uniform(rng), context.tally, TRADE):
            continue
        left, chosen = rng.random() * (small if entering else large), 0
        for m in range(slots):
            weight = table.weights[m] if entering else -table.weights[m]
            if weight > 0.0 and left >= 0.0:
                left, chosen = left - weight, m
        if not chosen:
            chosen = open_cluster(slots, stats, table)
            stats.sizes[CLUSTERS] += chosen == slots
        for m, step in ((labels[i], -1), (chosen, 1)):
            shift_row(state, context, base, classed, row, ZERO, m, step, work)
        labels[i] = chosen
        if entering:
            members[count], count = i, count + 1
        else:
            members[k], count = members[count - 1], count - 1
