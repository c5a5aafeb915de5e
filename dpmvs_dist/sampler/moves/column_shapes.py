"""Change a continuous column's curve (see `model.shape`), with the component parameters integrated out.

An exact or rounded cell keeps its value in the user's units, a censored one its distance from its limit,
and a missing one its latent value. With the other columns fixed, the whole table's likelihood changes only
by the column's residual scatter given them, which one factor of V gives for any proposed cells.
"""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.intrinsics import LANES, lane_add
from dpmvs_dist.model.compiler.jit import kernel
from dpmvs_dist.model.prior import table_base
from dpmvs_dist.model.shape import (
    AMOUNT,
    LOG_SLOPE,
    POWER,
    REACH,
    RIGHT_SKEW,
    SLOPE,
    TERMS,
    VALUE,
    along,
    fill_curve,
    find_piece,
)
from dpmvs_dist.sampler.proposals.curves import add_or_drop, exchange_skew, offset, walk
from dpmvs_dist.sampler.shaping import CENSORED, EXACT, ROUNDED, Shaping
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import SHAPE, accept, log_uniform
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Reshaping, Statistics, Workspace
from dpmvs_dist.sampler.target.background import (
    column_residual,
    keep_products,
    proposed_residual,
    renew_column,
)
from dpmvs_dist.sampler.target.score import score_cells


@kernel
def _map_cells(state: State, shaping: Shaping, slot: int, reshaping: Reshaping) -> float:
    """Leave in `values` the cells under the proposed curve. Returns the log of that map's Jacobian."""
    old, new, places = state.curves[slot], reshaping.curve, shaping.knots.places[slot]
    kinds, points, pieces, column = (
        shaping.kinds[slot],
        shaping.points[slot],
        shaping.pieces[slot],
        shaping.columns[slot],
    )
    jacobian = 0.0
    for i in range(len(kinds)):
        point, piece = points[i], int(pieces[i])
        value = point if kinds[i] == EXACT else state.latent[i, column]  # a long table's rows are far apart
        if kinds[i] == ROUNDED:
            piece = find_piece(old[VALUE], shaping.knots.pieces[slot], piece, value)
            point = places[piece] + (value - old[VALUE, piece]) / old[SLOPE, piece]
        if kinds[i] == EXACT or kinds[i] == ROUNDED:
            value = along(new, places, piece, point)
            jacobian += new[LOG_SLOPE, piece] - old[LOG_SLOPE, piece]
        elif kinds[i] == CENSORED:
            value += along(new, places, piece, point) - along(old, places, piece, point)
        reshaping.values[i] = value
    return jacobian


@kernel
def _multiply(state: State, column: int, stats: Statistics, reshaping: Reshaping) -> None:
    """Find the proposed cells' `products` and, if their column is informative, their `moments`."""
    (n, q), products, moments, place = (
        state.latent.shape,
        reshaping.products,
        reshaping.moments,
        stats.place[column],
    )
    size, components = stats.sizes[COLUMNS], stats.sizes[COMPONENTS]
    for j in range(q):
        products[j] = 0.0
    for m in range(components + 1):
        for a in range(size + 1):
            moments[m, a] = 0.0
    total = square = 0.0
    for i in range(n):
        row, value = state.latent[i], reshaping.values[i]
        weighted = value * state.roots[i] * state.roots[i]
        total, square = total + weighted, square + weighted * value
        lane_add(products, 0, weighted, row, q // LANES)
        for j in range(q - q % LANES, q):
            products[j] += weighted * row[j]
        if place >= 0:
            own = moments[state.labels[i]]
            own[0] += weighted
            for a in range(size):
                own[a + 1] += weighted * (value if a == place else row[stats.columns[a]])
    products[column], products[q] = square, total
    for m in range(1, components + 1):
        for a in range(size + 1):
            moments[0, a] += moments[m, a]


@kernel
def _swap_moments(column: int, stats: Statistics, moments: Floats) -> None:
    for m in range(stats.sizes[COMPONENTS] + 1):
        own = stats.moments[m]
        for a in range(stats.sizes[COLUMNS] + 1):
            own[a, column], moments[m, a] = moments[m, a], own[a, column]
        for a in range(stats.sizes[COLUMNS]):
            own[stats.place[column] + 1, stats.columns[a]] = own[a + 1, column]


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for a in range(source.shape[0]):
        for b in range(source.shape[1]):
            target[a, b] = source[a, b]


@kernel
def _keep(state: State, context: Context, slot: int, work: Workspace) -> None:
    """Make the proposal the state, and update the sums that the iteration's later moves read."""
    column, reshaping = context.shaping.columns[slot], work.reshaping
    _copy(reshaping.terms, state.shapes[slot])
    _copy(reshaping.curve, state.curves[slot])
    for i in range(len(state.latent)):
        state.latent[i, column] = reshaping.values[i]
    keep_products(context, work, column, reshaping.products)


@kernel
def _visit(state: State, context: Context, slot: int, work: Workspace, rng: Generator) -> None:
    """Propose an exchange, to add or drop a term, and a step for each present."""
    shaping, stats, reshaping, (n, q) = context.shaping, work.stats, work.reshaping, state.latent.shape
    column, dof = shaping.columns[slot], table_base(context.prior, state.hyper, q).dof
    informative, changed = stats.place[column] >= 0, False
    residual = column_residual(state, context, work, column)
    present = score_cells(state, context, work) if informative else 0.0
    knots, terms, proposal = shaping.knots, state.shapes[slot], reshaping.terms
    for step in range(-2, 2 * len(TERMS)):
        term, part = (
            int(rng.random() * len(TERMS)) if step == -1 else step // 2 if step >= 0 else POWER,
            step % 2,
        )
        idle = step >= 0 and (terms[term, AMOUNT] == 0.0 or (part == REACH and term >= POWER))
        idle |= step == -2 and (terms[POWER, AMOUNT] > 0.0) == (terms[RIGHT_SKEW, AMOUNT] > 0.0)
        if idle or not knots.allowed[slot, term]:
            continue
        _copy(terms, proposal)
        if step == -2:
            log_ratio = exchange_skew(knots, slot, proposal, reshaping.patterns, rng)
        else:
            log_ratio = add_or_drop(proposal, term, rng) if step < 0 else walk(proposal, term, part, n, rng)
            log_ratio += offset(knots, slot, term, terms, proposal, reshaping.patterns, rng)
        if log_ratio == -math.inf:
            continue
        fill_curve(shaping.knots, slot, reshaping.terms, reshaping.curve)
        log_ratio += _map_cells(state, shaping, slot, reshaping)
        _multiply(state, column, stats, reshaping)
        new_residual, proposed = proposed_residual(state, context, work, column, reshaping.products), 0.0
        if informative:
            _swap_moments(column, stats, reshaping.moments)
            proposed = score_cells(state, context, work)
        log_ratio += proposed - present - 0.5 * (n + dof) * math.log(new_residual / residual)
        if accept(log_ratio, log_uniform(rng), context.tally, SHAPE):
            _keep(state, context, slot, work)
            present, residual, changed = proposed, new_residual, True
        elif informative:
            _swap_moments(column, stats, reshaping.moments)
    if changed:
        renew_column(state, context, work, column)


@kernel
def reshape_columns(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Visit a few shaped columns, half of the time an informative one."""
    shaping, stats = context.shaping, work.stats
    shaped, size = len(shaping.columns), stats.sizes[COLUMNS]
    for _ in range(context.schedule.shapes * (3 + shaped // 16) if shaped else 0):
        slot = int(rng.random() * shaped)
        if rng.random() < 0.5 and size > 0:
            slot = shaping.slots[stats.columns[int(rng.random() * size)]]
        if slot >= 0:
            _visit(state, context, slot, work, rng)
