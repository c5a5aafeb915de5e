"""Gibbs updates of the latent cells, given the component parameters."""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.jit import inlined, kernel
from dpmvs_dist.model.linalg import long_dot
from dpmvs_dist.model.shape import along, find_piece
from dpmvs_dist.model.truncated import truncated_normal
from dpmvs_dist.sampler.shaping import Shaping
from dpmvs_dist.sampler.state import LatentCells, State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import CELLS_DRAWN, COLUMNS, COMPONENTS, Workspace

LEAST_CHANCE = 0.05  # that an iteration redraws a run of rounded values


@kernel
def _nominal_bounds(block: Floats, own: int, level: int) -> tuple[float, float]:
    """The range that keeps a nominal cell at its level, for one of its latent values given the others."""
    if level == 0:
        return -math.inf, 0.0
    if own != level - 1:
        return -math.inf, block[level - 1]
    lower = 0.0
    for k in range(len(block)):
        if k != own and block[k] > lower:
            lower = block[k]
    return lower, math.inf


@inlined
def cell_range(
    cells: LatentCells, cell: int, row: Floats, first: int, last: int, own: int
) -> tuple[float, float]:
    """Where the cell row[own] may lie, given that its variable is row[first:last]."""
    if last - first > 1 and cells.levels[cell] >= 0:
        return _nominal_bounds(row[first:last], own - first, cells.levels[cell])
    return cells.bounds[cell, 0], cells.bounds[cell, 1]


@inlined
def draw_within(mean: float, spread: float, root: float, lower: float, upper: float, rng: Generator) -> float:
    """A normal draw in [lower, upper]; `root` is 1 / `spread`."""
    value = mean + spread * rng.standard_normal()
    if lower <= value <= upper:  # a miss says nothing of where in the range the value lies
        return value
    value = mean + spread * truncated_normal((lower - mean) * root, (upper - mean) * root, rng)
    return lower if value < lower else upper if value > upper else value


@inlined
def _through_curve(state: State, shaping: Shaping, slot: int, i: int, end: float) -> float:
    if math.isinf(end):
        return end
    places = shaping.knots.places[slot]
    piece = find_piece(places, shaping.knots.pieces[slot], int(shaping.pieces[slot, i]), end)
    return along(state.curves[slot], places, piece, end)


@kernel
def _log_truncated_density(value: float, lower: float, upper: float) -> float:
    """Of a standard normal within a range, up to a constant."""
    if upper < -lower:
        lower, upper = -upper, -lower
    mass = math.erfc(lower / math.sqrt(2.0)) - math.erfc(upper / math.sqrt(2.0))
    return -0.5 * value * value - math.log(mass) if mass > 0.0 else 0.0


@kernel
def redraw_cells(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Draw each latent cell from its normal distribution given the rest of its row, within its range.

    Rounded values matter only as far as their ranges are wide beside that distribution, and are redrawn
    about as often.
    """
    cells, stats = context.cells, work.stats
    if not (context.schedule.cells and len(cells.rows)):
        return
    chance = context.schedule.other_cells
    for run in range(len(cells.runs)):
        if cells.widths[run] > 0.0:
            column, sharpest = cells.runs[run, 0], 0.0
            place = stats.place[column]
            for m in range(1, stats.sizes[COMPONENTS] + 1 if place >= 0 else 0):
                sharpest = max(sharpest, work.parameters.precisions[m, place, place])
            width = cells.widths[run] * math.sqrt(sharpest + work.regression.precision[column, column])
            if rng.random() > LEAST_CHANCE + width * width:
                continue
        elif chance < 1.0 and stats.place[cells.runs[run, 0]] < 0 and rng.random() > chance:
            continue
        _redraw_run(state, context, run, work, rng)


@kernel
def _redraw_run(state: State, context: Context, run: int, work: Workspace, rng: Generator) -> None:
    layout, cells, shaping = context.layout, context.cells, context.shaping
    stats, parts, drawn, own = work.stats, work.parameters, work.regression, context.cells.runs[run]
    q, size = len(layout.probit), stats.sizes[COLUMNS]
    column, variable, start, end = own[0], own[1], own[2], own[3]
    first, last = layout.starts[variable], layout.starts[variable + 1]
    shared, place, slot = drawn.precision[column], stats.place[column], shaping.slots[column]
    root, estimating = math.sqrt(shared[column]), context.schedule.estimating and cells.widths[run] == 0.0
    spread = 1.0 / root
    for cell in range(start, end):
        i = cells.rows[cell]
        row = state.latent[i]
        pull = drawn.shift[column] - long_dot(shared, row, q)
        if place >= 0:
            m = state.labels[i]
            pull += parts.shifts[m, place]
            for a in range(size):
                pull -= parts.precisions[m, place, a] * row[stats.columns[a]]
            root = math.sqrt(shared[column] + parts.precisions[m, place, place])
            spread = 1.0 / root
        mean, own_root = row[column] + pull * spread * spread, root * state.roots[i]
        lower, upper = cell_range(cells, cell, row, first, last, column)
        if slot >= 0:
            lower, upper = (
                _through_curve(state, shaping, slot, i, lower),
                _through_curve(state, shaping, slot, i, upper),
            )
        value = draw_within(mean, 1.0 / own_root, own_root, lower, upper, rng)
        if estimating:
            work.fit[CELLS_DRAWN] += math.log(own_root) + _log_truncated_density(
                (value - mean) * own_root, (lower - mean) * own_root, (upper - mean) * own_root
            )
        row[column] = value
