"""Gibbs updates of the latent cells, given the component parameters."""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import Floats, inlined, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.prior import ADAPTIVE
from dpmvs_dist.model.truncated import truncated_normal
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.surplus import set_cell, surplus, surplus_again
from dpmvs_dist.sampler.shared.tally import log_uniform
from dpmvs_dist.sampler.shared.workspace import (
    COLUMNS,
    Workspace,
)
from dpmvs_dist.sampler.state import Cells, State

CELLS_A_PROPOSAL = 12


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
def cell_range(cells: Cells, cell: int, row: Floats, first: int, last: int, own: int) -> tuple[float, float]:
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


@kernel
def redraw_cells(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Draw each latent cell from its normal distribution given the rest of its row, within its range.

    An informative column's cells also move the surplus, so there the draws are proposals, a few at a time.
    """
    kind, layout, cells = context.prior.kind, context.layout, context.cells
    if not (context.schedule.cells and len(cells.rows)):
        return
    stats, parts, background, former = work.stats, work.components, work.background, work.sides.scratch
    q, size, scoring = len(layout.probit), stats.sizes[COLUMNS], work.cell_scoring
    present = surplus(kind, state, layout.probit, stats, stats.columns, size, scoring)
    for run in range(len(cells.runs)):
        column, variable, start, end = (
            cells.runs[run, 0],
            cells.runs[run, 1],
            cells.runs[run, 2],
            cells.runs[run, 3],
        )
        first, last = layout.starts[variable], layout.starts[variable + 1]
        shared, place = background.precision[column], stats.place[column]
        root = math.sqrt(shared[column])
        spread = 1.0 / root
        if place >= 0:  # with this column last, the surplus need not factorise the others again
            for a in range(size):
                scoring.candidate[a] = stats.columns[a]
            scoring.candidate[place], scoring.candidate[size - 1] = stats.columns[size - 1], column
        for cell in range(start, end):
            row = state.latent[cells.rows[cell]]
            pull = background.shift[column] - dot(shared, row, q)
            if place >= 0:
                m = state.labels[cells.rows[cell]]
                pull += parts.shifts[m, place]
                for a in range(size):
                    pull -= parts.precisions[m, place, a] * row[stats.columns[a]]
                root = math.sqrt(shared[column] + parts.precisions[m, place, place])
                spread = 1.0 / root
            mean = row[column] + pull * spread * spread
            lower, upper = cell_range(cells, cell, row, first, last, column)
            value = draw_within(mean, spread, root, lower, upper, rng)
            if place < 0 or kind != ADAPTIVE:
                row[column] = value
                continue
            held = (cell - start) % CELLS_A_PROPOSAL
            former[held] = row[column]
            set_cell(row, column, value, stats)
            if held == CELLS_A_PROPOSAL - 1 or cell == end - 1:
                proposed = surplus_again(
                    kind,
                    state.hyper,
                    layout.probit,
                    stats,
                    scoring.candidate,
                    size,
                    scoring,
                    cell > start + held,
                )
                if proposed <= present or present - proposed > log_uniform(rng):
                    present = proposed
                else:
                    for k in range(held + 1):
                        set_cell(state.latent[cells.rows[cell - held + k]], column, former[k], stats)
