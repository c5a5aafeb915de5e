"""The clusters as the moves of single rows hold them: one to a slot, kept in step as rows come and go."""

import math

from dpmvs_dist.model.compiler.jit import NONE, Ints, inlined, kernel
from dpmvs_dist.model.prior import CONCENTRATION, Base, cluster_cost
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.predictives import (
    JOINING,
    LOG_DET,
    STAYING,
    move_row,
    prepare,
    refresh_levels,
    refresh_terms,
)
from dpmvs_dist.sampler.shared.workspace import (
    BATCH,
    CLUSTERS,
    COLUMNS,
    Predictives,
    Workspace,
)
from dpmvs_dist.sampler.state import State


@kernel
def prepare_slots(state: State, context: Context, base: Base, work: Workspace) -> int:
    """Make slot 0 a new cluster and the others the present ones. Returns how many class variables count."""
    classes, stats, table, chosen = context.classes, work.stats, work.predictives, 0
    slots = stats.sizes[CLUSTERS] + 1
    prepare(state, context.layout.probit, base, stats.columns[: stats.sizes[COLUMNS]], slots, table)
    stats.counts[0], stats.masses[0] = 0, 0.0
    table.opening[0] = state.hyper[CONCENTRATION] / math.exp(
        cluster_cost(context.prior, state.selected, NONE, NONE)
    )
    for place in range(stats.levels.shape[1]):
        stats.levels[0, place] = 0
    for slot in range(len(classes.variables)):
        table.chosen[chosen] = slot
        chosen += state.selected[classes.variables[slot]]
    for m in range(slots):
        refresh_terms(state, base, m, stats, table)
        refresh_levels(classes, chosen, m, stats, table)
    return chosen


@inlined
def log_weight(table: Predictives, dof: float, m: int, own: int, leverage: float) -> float:
    """A row's, for slot m, given its h there and the slot's n + ν."""
    sign, place = (-1.0, STAYING) if m == own else (1.0, JOINING)
    ratio, power = 1.0 + sign * leverage, sign * dof + 1.0
    return (
        table.terms[m, place] + table.extras[m] - 0.5 * power * math.log(ratio if ratio > 1e-300 else 1e-300)
    )


@kernel
def shift_row(
    state: State,
    context: Context,
    base: Base,
    classed: int,
    rows: Ints,
    k: int,
    m: int,
    step: int,
    work: Workspace,
) -> None:
    """Put rows[k], whose batch has been read, in slot m (step 1) or take it out (step −1)."""
    classes, stats, table = context.classes, work.stats, work.predictives
    stats.counts[m] += step
    stats.masses[m] += step * table.products[k % BATCH, 0]
    size, values = stats.sizes[COLUMNS] + 1, table.values[k % BATCH]
    table.terms[m, LOG_DET] += move_row(table.inverses[m], values, table.pulled, size, float(step))
    refresh_terms(state, base, m, stats, table)
    for slot in table.chosen[:classed]:
        stats.levels[m, classes.places[rows[k], slot]] += step
    refresh_levels(classes, classed, m, stats, table)
