"""One iteration of the sampler, and the loop that Python calls."""

import math
from typing import NamedTuple

from numpy.random import Generator

from dpmvs_dist.model.compiler.blas import gram
from dpmvs_dist.model.compiler.jit import Bools, Floats, Ints, entry, kernel
from dpmvs_dist.model.prior import ADAPTIVE, CONCENTRATION, INDEPENDENT, N_HYPERPARAMETERS, Prior
from dpmvs_dist.sampler.moves.bridge import bridge_variable
from dpmvs_dist.sampler.moves.components import draw_background, draw_clusters
from dpmvs_dist.sampler.moves.gibbs_scan import reassign_rows
from dpmvs_dist.sampler.moves.hyperparameters import update_hyperparameters
from dpmvs_dist.sampler.moves.latent_cells import redraw_cells, rescale_probits
from dpmvs_dist.sampler.moves.rows_with_gaps import move_rows_with_gaps
from dpmvs_dist.sampler.moves.scale_matrix import redraw_scale_matrix
from dpmvs_dist.sampler.moves.split_merge import split_or_merge
from dpmvs_dist.sampler.moves.variables import flip_variables
from dpmvs_dist.sampler.schedule import NO_MOVES as NO_MOVES
from dpmvs_dist.sampler.schedule import Schedule as Schedule
from dpmvs_dist.sampler.shared.statistics import list_columns, tabulate
from dpmvs_dist.sampler.shared.workspace import CLUSTERS, COLUMNS, Statistics, Workspace
from dpmvs_dist.sampler.state import Cells, Layout, State

# Places in a row of Trace.scalars, after the hyperparameters.
LOG_LIKELIHOOD, N_CLUSTERS, EVIDENCE = range(N_HYPERPARAMETERS, N_HYPERPARAMETERS + 3)
N_SCALARS = N_HYPERPARAMETERS + 3


class Trace(NamedTuple):
    """One row for each iteration."""

    scalars: Floats
    selected: Bools
    labels: Ints


@kernel
def _record(
    state: State, stats: Statistics, ranks: Ints, scalars: Floats, selected: Bools, labels: Ints
) -> None:
    """Write γ, the hyperparameters, and φ numbered by falling size."""
    clusters, counts = stats.sizes[CLUSTERS], stats.counts
    for m in range(1, clusters + 1):
        ranks[m] = 1
        for other in range(1, clusters + 1):
            ahead = counts[other] > counts[m] or (counts[other] == counts[m] and other < m)
            ranks[m] += (
                ahead and stats.sizes[COLUMNS] > 0
            )  # with no informative column the clusters are alike
        scalars[EVIDENCE] += math.lgamma(counts[m]) + math.log(state.hyper[CONCENTRATION])
    scalars[EVIDENCE] += math.lgamma(state.hyper[CONCENTRATION]) - math.lgamma(
        state.hyper[CONCENTRATION] + len(labels)
    )
    scalars[N_CLUSTERS] = clusters if stats.sizes[COLUMNS] else 1
    for place in range(N_HYPERPARAMETERS):
        scalars[place] = state.hyper[place]
    for variable in range(len(selected)):
        selected[variable] = state.selected[variable]
    for i in range(len(labels)):
        labels[i] = ranks[state.labels[i]]


@entry
def iterate(
    state: State,
    layout: Layout,
    cells: Cells,
    prior: Prior,
    schedule: Schedule,
    work: Workspace,
    rng: Generator,
    tally: Ints,
    trace: Trace,
) -> None:
    """Make one iteration for each row of `trace`. Every move leaves the posterior unchanged."""
    stats, grouped, scoring, _, predictives, parts, sides, background, _ = work
    kind, probit = prior.kind, layout.probit
    redraw, dense = schedule.cells and len(cells.rows) > 0, schedule.scale_matrix and kind != ADAPTIVE
    carry = schedule.gaps and len(cells.rows) > 0
    for draw in range(len(trace.scalars)):
        scalars, log_chance, score, table = trace.scalars[draw], 0.0, math.nan, math.nan
        list_columns(state.selected, layout.starts, stats)
        if schedule.scan:
            log_chance = reassign_rows(state, probit, kind, stats, predictives, rng)
        tabulate(state.latent, state.labels, stats, grouped)
        for attempt in range(schedule.splits + schedule.joint_splits):
            joint = attempt >= schedule.splits
            if split_or_merge(state, layout, prior, stats, scoring, sides, joint, rng, tally):
                list_columns(state.selected, layout.starts, stats)
                tabulate(state.latent, state.labels, stats, grouped)
        flips = len(prior.free) if schedule.flips else 0
        flip_variables(state, layout, prior, stats, grouped, scoring, schedule.swaps, flips, rng, tally)
        if kind == ADAPTIVE and schedule.bridges > 0.0 and len(cells.coarse):
            variable = cells.coarse[int(rng.random() * len(cells.coarse))]
            if rng.random() * (layout.starts[variable + 1] - layout.starts[variable]) < schedule.bridges:
                bridge_variable(
                    state, layout, cells, prior, variable, schedule.bridge_steps, work, rng, tally
                )
        if len(cells.rows) and kind != INDEPENDENT:
            gram(state.latent, len(probit), background.scatter)
        if schedule.hyperparameters:
            score, table = update_hyperparameters(
                state, probit, prior, stats, scoring, background, schedule.tuning, rng, tally
            )
        scalars[LOG_LIKELIHOOD], scalars[EVIDENCE] = score + table, score - log_chance
        _record(state, stats, grouped.ends, scalars, trace.selected[draw], trace.labels[draw])
        if redraw or carry or dense or schedule.components:
            draw_clusters(kind, state, probit, stats, parts, rng)
            draw_background(kind, state, probit, stats, background, rng)
        if carry:
            move_rows_with_gaps(kind, state, layout, cells, work, rng)
        if redraw:
            redraw_cells(kind, state, layout, cells, work, rng)
            if kind == ADAPTIVE:
                rescale_probits(kind, state, layout, work, rng)
        if dense:
            redraw_scale_matrix(kind, state, stats, parts, background, rng)
