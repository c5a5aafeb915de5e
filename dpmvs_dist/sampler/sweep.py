"""One iteration of the sampler, and the loop that Python calls."""

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import entry, kernel
from dpmvs_dist.model.compiler.reference import by_reference
from dpmvs_dist.sampler.moves.annealed_split_merge import split_or_merge_by_annealing
from dpmvs_dist.sampler.moves.bridge import bridge_variable
from dpmvs_dist.sampler.moves.column_shapes import reshape_columns
from dpmvs_dist.sampler.moves.components import draw_components
from dpmvs_dist.sampler.moves.gibbs_scan import reassign_rows
from dpmvs_dist.sampler.moves.hyperparameters import update_hyperparameters
from dpmvs_dist.sampler.moves.joint_split_merge import split_or_merge_with_flip
from dpmvs_dist.sampler.moves.latent_cells import redraw_cells
from dpmvs_dist.sampler.moves.probit_scales import rescale_probits
from dpmvs_dist.sampler.moves.row_weights import reweigh_rows
from dpmvs_dist.sampler.moves.rows_with_gaps import move_rows_with_gaps
from dpmvs_dist.sampler.moves.scale_matrix import redraw_scale_matrix
from dpmvs_dist.sampler.moves.split_merge import split_or_merge
from dpmvs_dist.sampler.moves.variables import flip_variables
from dpmvs_dist.sampler.schedule import NO_MOVES, Schedule
from dpmvs_dist.sampler.shared.background import fill_scatter
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.trace import (
    EVIDENCE,
    LOG_LIKELIHOOD,
    MERIT,
    N_CLUSTERS,
    N_SCALARS,
    Trace,
    record,
)
from dpmvs_dist.sampler.shared.workspace import DRAWN_CHANCE, Workspace
from dpmvs_dist.sampler.state import State

__all__ = ["EVIDENCE", "LOG_LIKELIHOOD", "NO_MOVES", "N_CLUSTERS", "N_SCALARS", "Schedule", "Trace", "sample"]


@kernel
def iterate(state: State, context: Context, work: Workspace, rng: Generator, trace: Trace, draw: int) -> None:
    """Apply each move once; every one leaves the posterior unchanged."""
    reassign_rows(state, context, work, rng)
    split_or_merge(state, context, work, rng)
    split_or_merge_with_flip(state, context, work, rng)
    split_or_merge_by_annealing(state, context, work, rng)
    flip_variables(state, context, work, rng)
    bridge_variable(state, context, work, rng)
    fill_scatter(state, context, work)
    reshape_columns(state, context, work, rng)
    update_hyperparameters(state, context, work, rng)
    record(state, context, work, trace, draw)
    draw_components(state, context, work, rng)
    move_rows_with_gaps(state, context, work, rng)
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
        trace.scalars[draw, MERIT] -= work.fit[DRAWN_CHANCE]
