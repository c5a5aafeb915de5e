"""Change a continuous column's curve (see `model.shape`), with the component parameters integrated out.

An exact or rounded cell keeps its value in the user's units, a censored one its distance from its limit,
and a missing one its latent value. With the other columns fixed, the whole table's likelihood changes only
by the column's residual scatter given them, which one factor of V gives for any proposed cells.
"""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.intrinsics import LANES, lane_add
from dpmvs_dist.model.compiler.jit import ZERO, Floats, kernel
from dpmvs_dist.model.linalg import dot, solve_factor
from dpmvs_dist.model.prior import INDEPENDENT, Base, scale_entry, table_base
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
from dpmvs_dist.sampler.shaping import CENSORED, EXACT, ROUNDED, Shaping
from dpmvs_dist.sampler.shared.background import factorise_table, renew_column
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.curve_proposals import add_or_drop, exchange_skew, offset, walk
from dpmvs_dist.sampler.shared.score import score
from dpmvs_dist.sampler.shared.tally import SHAPE, accept, log_uniform
from dpmvs_dist.sampler.shared.workspace import CLUSTERS, COLUMNS, Reshaping, Statistics, Workspace
from dpmvs_dist.sampler.state import State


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
    size, clusters = stats.sizes[COLUMNS], stats.sizes[CLUSTERS]
    for j in range(q):
        products[j] = 0.0
    for m in range(clusters + 1):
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
    for m in range(1, clusters + 1):
        for a in range(size + 1):
            moments[0, a] += moments[m, a]


@kernel
def _swap_moments(column: int, stats: Statistics, moments: Floats) -> None:
    for m in range(stats.sizes[CLUSTERS] + 1):
        own = stats.moments[m]
        for a in range(stats.sizes[COLUMNS] + 1):
            own[a, column], moments[m, a] = moments[m, a], own[a, column]
        for a in range(stats.sizes[COLUMNS]):
            own[stats.place[column] + 1, stats.columns[a]] = own[a + 1, column]


@kernel
def _residual(state: State, context: Context, base: Base, column: int, work: Workspace) -> float:
    """|V| with the proposed cells, over |V| without their column."""
    background, reshaping, probit = work.background, work.reshaping, context.layout.probit
    q, products, vector, unit = len(probit), reshaping.products, reshaping.whitened, reshaping.unit
    mean, own = products[q] / (work.stats.masses[0] + base.shrinkage), 0.0
    for a in range(q):
        other = background.order[a]
        vector[a] = products[other] + scale_entry(base, state.psi, probit, column, other)
        vector[a] -= mean * (products[q] if other == column else background.vector[a])
        own = vector[a] if other == column else own
    if context.prior.kind == INDEPENDENT:
        return own
    solve_factor(background.factor, vector, ZERO, q)
    return own - dot(vector, vector, q) + dot(unit, vector, q) ** 2 / dot(unit, unit, q)


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for a in range(source.shape[0]):
        for b in range(source.shape[1]):
            target[a, b] = source[a, b]


@kernel
def _keep(state: State, context: Context, slot: int, work: Workspace) -> None:
    """Make the proposal the state, and update the sums that the iteration's later moves read."""
    column, reshaping, scatter = context.shaping.columns[slot], work.reshaping, work.background.scatter
    _copy(reshaping.terms, state.shapes[slot])
    _copy(reshaping.curve, state.curves[slot])
    for i in range(len(state.latent)):
        state.latent[i, column] = reshaping.values[i]
    for j in range(len(scatter) if context.prior.kind != INDEPENDENT else 0):
        scatter[column, j] = scatter[j, column] = reshaping.products[j]
    work.stats.moments[0, 0, column] = reshaping.products[len(scatter)]
    work.stats.band[0, 0, column] = reshaping.products[column]


@kernel
def _visit(state: State, context: Context, base: Base, slot: int, work: Workspace, rng: Generator) -> None:
    """Propose an exchange, to add or drop a term, and a step for each present."""
    kind, probit, shaping = context.prior.kind, context.layout.probit, context.shaping
    stats, reshaping, column, (n, q) = work.stats, work.reshaping, shaping.columns[slot], state.latent.shape
    size, informative, changed = stats.sizes[COLUMNS], stats.place[column] >= 0, False
    factorise_table(kind, state, probit, stats, work.background)
    first = ZERO
    for a in range(q):
        reshaping.unit[a] = own = work.background.order[a] == column
        first = a if own else first
    solve_factor(work.background.factor, reshaping.unit, first, q)
    residual = 1.0 / dot(reshaping.unit, reshaping.unit, q)
    present = (
        score(kind, state, probit, stats, stats.columns, size, work.cell_scoring) if informative else 0.0
    )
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
            log_ratio = exchange_skew(knots, slot, proposal, reshaping.curve, rng)
        else:
            log_ratio = add_or_drop(proposal, term, rng) if step < 0 else walk(proposal, term, part, n, rng)
            log_ratio += offset(knots, slot, term, terms, proposal, reshaping.curve, rng)
        if log_ratio == -math.inf:
            continue
        fill_curve(shaping.knots, slot, reshaping.terms, reshaping.curve)
        log_ratio += _map_cells(state, shaping, slot, reshaping)
        _multiply(state, column, stats, reshaping)
        new_residual, proposed = _residual(state, context, base, column, work), 0.0
        if informative:
            _swap_moments(column, stats, reshaping.moments)
            proposed = score(kind, state, probit, stats, stats.columns, size, work.cell_scoring)
        log_ratio += proposed - present - 0.5 * (n + base.dof) * math.log(new_residual / residual)
        if accept(log_ratio, log_uniform(rng), context.tally, SHAPE):
            _keep(state, context, slot, work)
            present, residual, changed = proposed, new_residual, True
        elif informative:
            _swap_moments(column, stats, reshaping.moments)
    if changed:
        renew_column(kind, state, probit, stats, work.background, column)


@kernel
def reshape_columns(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Visit a few shaped columns, half of the time an informative one."""
    kind, shaping, stats = context.prior.kind, context.shaping, work.stats
    shaped, size = len(shaping.columns), stats.sizes[COLUMNS]
    base = table_base(kind, state.hyper, len(shaping.slots))
    for _ in range(context.schedule.shapes * (3 + shaped // 16) if shaped else 0):
        slot = int(rng.random() * shaped)
        if rng.random() < 0.5 and size > 0:
            slot = shaping.slots[stats.columns[int(rng.random() * size)]]
        if slot >= 0:
            _visit(state, context, base, slot, work, rng)
