"""Trade single rows between the small components and the large ones.

A long table's posterior holds passing components of up to hundreds of rows. Under the scan their sizes walk
one step an iteration, so the number of components is the slowest quantity. A trade costs one row's weights.

Half of the trades offer any row to the small components or a new one; the others offer a row of a small
component to the large ones. The component is drawn by its Gibbs weight, so the ratio is that of the two
kinds' total weights, and of the probabilities of picking the row. No trade makes a small component large, or
a large one small.
"""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Ints
from dpmvs_dist.model.compiler.jit import YES, ZERO, kernel
from dpmvs_dist.model.partitions import may_open
from dpmvs_dist.model.prior import Base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import TRADE, accept, log_uniform
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Workspace
from dpmvs_dist.sampler.target.predictives import read_batch
from dpmvs_dist.sampler.target.slots import move_row, present_base, weigh_row


@kernel
def _weigh(state: State, context: Context, base: Base, row: Ints, work: Workspace) -> tuple[float, float]:
    """Leave a row's weights, a large component's with a minus. Returns the totals of small and large."""
    stats, table, own = work.stats, work.predictives, state.labels[row[0]]
    size, slots, weights = stats.sizes[COLUMNS], stats.sizes[COMPONENTS] + 1, table.weights
    read_batch(state, row, ZERO, YES, stats.columns[:size], table.batch)
    weigh_row(state, context, base, row[0], table.batch.products[0], ZERO, slots, work)
    largest, small, large = -math.inf, 0.0, 0.0
    for m in range(slots):
        others = stats.counts[m] - (m == own)
        if others == context.schedule.small or (m and not others):
            weights[m] = -math.inf
        largest = weights[m] if weights[m] > largest else largest
    for m in range(slots):
        weights[m] = math.exp(weights[m] - largest)
        if stats.counts[m] > context.schedule.small:
            large, weights[m] = large + weights[m], -weights[m]
        else:
            small += weights[m]
    return small, large


@kernel
def trade_rows(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    if not (context.schedule.trades and may_open(context.prior)):
        return
    stats, table, labels, limit = work.stats, work.predictives, state.labels, context.schedule.small
    n, members, count, base = len(labels), work.traded, 0, present_base(state, context, work)
    for i in range(n):
        members[count] = i
        count += stats.counts[labels[i]] <= limit
    for _ in range(context.schedule.trades):
        entering = rng.random() < 0.5
        k = int(rng.random() * (n if entering else count))
        if (stats.counts[labels[k]] <= limit + 1) if entering else not count:
            continue
        i = k if entering else members[k]
        row, slots = table.batch.all_rows[i : i + 1], stats.sizes[COMPONENTS] + 1
        small, large = _weigh(state, context, base, row, work)
        ratio = small * n / (large * (count + 1)) if entering else large * count / (small * n)
        if not accept(math.log(ratio), log_uniform(rng), context.tally, TRADE):
            continue
        left, chosen = rng.random() * (small if entering else large), 0
        for m in range(slots):
            weight = table.weights[m] if entering else -table.weights[m]
            if weight > 0.0 and left >= 0.0:
                left, chosen = left - weight, m
        move_row(state, context, base, row, ZERO, labels[i], chosen, work)
        if entering:
            members[count], count = i, count + 1
        else:
            members[k], count = members[count - 1], count - 1
