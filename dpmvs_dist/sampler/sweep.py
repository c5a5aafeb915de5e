"""One iteration of the sampler, and the loop that Python calls."""

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import entry, kernel
from dpmvs_dist.model.compiler.reference import by_reference
from dpmvs_dist.sampler.moves.annealed_split_merge import split_or_merge_by_annealing
from dpmvs_dist.sampler.moves.bridge import bridge_variable
from dpmvs_dist.sampler.moves.column_shapes import reshape_columns
from dpmvs_dist.sampler.moves.gibbs_scan import reassign_rows
from dpmvs_dist.sampler.moves.hyperparameters import update_hyperparameters
from dpmvs_dist.sampler.moves.incomplete_rows import move_incomplete_rows
from dpmvs_dist.sampler.moves.joint_split_merge import split_or_merge_with_flip
from dpmvs_dist.sampler.moves.latent_cells import redraw_cells
from dpmvs_dist.sampler.moves.probit_scales import rescale_probits
from dpmvs_dist.sampler.moves.row_weights import reweigh_rows
from dpmvs_dist.sampler.moves.scale_matrix import redraw_scale_matrix
from dpmvs_dist.sampler.moves.split_merge import split_or_merge
from dpmvs_dist.sampler.moves.trades import trade_rows
from dpmvs_dist.sampler.moves.variables import flip_variables
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import CELLS_DRAWN, Workspace
from dpmvs_dist.sampler.target.background import fill_scatter
from dpmvs_dist.sampler.target.parameters import draw_parameters
from dpmvs_dist.sampler.target.slots import close_slots, open_slots
from dpmvs_dist.sampler.target.statistics import list_columns, tabulate
from dpmvs_dist.sampler.trace import LOG_MASS, Trace, record


@kernel
def iterate(state: State, context: Context, work: Workspace, rng: Generator, trace: Trace, draw: int) -> None:
    """Apply each move once; every one leaves the posterior unchanged.

    There are four stages. Each begins by building what its moves read, and each move keeps that in step, so
    within a stage any order is exact unless a comment says otherwise.
    """
    # Single rows, with θ integrated out.
    list_columns(state.selected, context.layout.starts, work.stats)
    if context.schedule.scan or context.schedule.trades:
        open_slots(state, context, work)
        reassign_rows(state, context, work, rng)
        trade_rows(state, context, work, rng)
        close_slots(state, work)

    # Whole components and variables, on the components' statistics.
    tabulate(state, context.classes, work.stats, work.grouped)
    split_or_merge(state, context, work, rng)
    split_or_merge_with_flip(state, context, work, rng)
    split_or_merge_by_annealing(state, context, work, rng)
    flip_variables(state, context, work, rng)
    bridge_variable(state, context, work, rng)

    # What bears on all columns, on the whole table's scatter. The hyperparameters' move leaves the likelihood
    # for the record, so it comes last.
    fill_scatter(state, context, work)
    reshape_columns(state, context, work, rng)
    update_hyperparameters(state, context, work, rng)
    record(state, context, work, trace, draw)

    # Given θ. Rescaling leaves θ invalid, so only Ψ's move follows it, and no model makes both.
    draw_parameters(state, context, work, rng)
    move_incomplete_rows(state, context, work, rng)
    redraw_cells(state, context, work, rng)
    reweigh_rows(state, context, work, rng)
    rescale_probits(state, context, work, rng)
    redraw_scale_matrix(state, context, work, rng)


@entry
def sample(state: State, context: Context, work: Workspace, rng: Generator, trace: Trace) -> None:
    """Make one iteration for each row of `trace`."""
    shared = by_reference(state), by_reference(context), by_reference(work)
    for draw in range(len(trace.scalars)):
        iterate(*shared, rng, trace, draw)
        trace.scalars[draw, LOG_MASS] -= work.fit[CELLS_DRAWN]
