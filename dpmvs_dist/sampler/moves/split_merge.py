"""Split one cluster or merge two (Jain and Neal 2004), alone or jointly with a change of γ."""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import Bools, Ints, kernel
from dpmvs_dist.model.prior import CONCENTRATION, Prior, cluster_base
from dpmvs_dist.sampler.moves.variables import pick_variable
from dpmvs_dist.sampler.shared.score import count_selected, log_prior_change, propose_columns, score
from dpmvs_dist.sampler.shared.split_proposal import (
    draw_sides,
    launch,
    load_values,
    log_proposal,
    log_split_gain,
)
from dpmvs_dist.sampler.shared.tally import JOINT_MERGE, JOINT_SPLIT, MERGE, SPLIT, accept, log_uniform
from dpmvs_dist.sampler.shared.workspace import CLUSTERS, COLUMNS, Scoring, Sides, Statistics
from dpmvs_dist.sampler.state import Layout, State

LAUNCH_SCANS = 3


@kernel
def _pick_rows(labels: Ints, rows: Ints, rng: Generator) -> int:
    """List two random anchors and then the other rows of their clusters; give their number."""
    n = len(labels)
    first = int(rng.random() * n)
    second = (first + 1 + int(rng.random() * (n - 1))) % n
    rows[0], rows[1], count = first, second, 2
    one, other = labels[first], labels[second]
    for i in range(n):
        if count < n:
            rows[count] = i
        count += ((labels[i] == one) | (labels[i] == other)) & (i != first) & (i != second)
    return count


@kernel
def _pick_change(prior: Prior, selected: Bools, rng: Generator) -> tuple[int, int, float]:
    """Propose to add, delete or swap, a third of the time each.

    Gives the variable that leaves, the one that enters (−1: none), and log p(γ*) q(γ | γ*) / p(γ) q(γ* | γ).
    """
    n_selected, inside = count_selected(prior, selected)
    outside, choice = len(prior.free) - inside, int(3.0 * rng.random())
    leaves, enters = choice != 0, choice != 1
    if (leaves and inside == 0) or (enters and outside == 0):
        return -1, -1, -math.inf
    leaving = pick_variable(prior.free, selected, leaves, rng) if leaves else -1
    entering = pick_variable(prior.free, selected, not enters, rng) if enters else -1
    ratio = 1.0 if leaves and enters else inside / (outside + 1.0) if leaves else outside / (inside + 1.0)
    return leaving, entering, math.log(ratio) + log_prior_change(prior, n_selected, leaving, entering)


@kernel
def _read_sides(labels: Ints, count: int, sides: Sides) -> None:
    second = labels[sides.rows[1]]
    for k in range(count):
        sides.side[k] = labels[sides.rows[k]] == second


@kernel
def _relabel(labels: Ints, clusters: int, count: int, sides: Sides) -> None:
    """Carry out the split or merge, leaving no cluster's number unused."""
    first, second = labels[sides.rows[0]], labels[sides.rows[1]]
    for k in range(count):
        if sides.side[k]:
            labels[sides.rows[k]] = clusters + 1 if first == second else first
    if first != second:
        for i in range(len(labels)):
            if labels[i] == clusters:
                labels[i] = second


@kernel
def split_or_merge(
    state: State,
    layout: Layout,
    prior: Prior,
    stats: Statistics,
    scoring: Scoring,
    sides: Sides,
    joint: bool,
    rng: Generator,
    tally: Ints,
) -> bool:
    """Make one proposal. Returns whether it was accepted, which leaves the statistics out of date."""
    kind, probit, psi, labels = prior.kind, layout.probit, state.psi, state.labels
    leaving, entering, log_ratio = _pick_change(prior, state.selected, rng) if joint else (-1, -1, 0.0)
    if len(labels) < 2 or log_ratio == -math.inf:
        return False
    size = stats.sizes[COLUMNS]
    new_size = propose_columns(layout.starts, leaving, entering, stats, scoring.candidate)
    if joint:
        log_ratio += score(kind, state, probit, stats, scoring.candidate, new_size, scoring)
        log_ratio -= score(kind, state, probit, stats, stats.columns, size, scoring)
    count = _pick_rows(labels, sides.rows, rng)
    columns, base = scoring.candidate[:new_size], cluster_base(kind, state.hyper, new_size)
    load_values(state.latent, columns, count, sides)
    threshold, log_concentration = log_uniform(rng), math.log(state.hyper[CONCENTRATION])
    if labels[sides.rows[0]] == labels[sides.rows[1]]:
        move = JOINT_SPLIT if joint else SPLIT
        launch(base, psi, probit, columns, count, LAUNCH_SCANS, sides, rng)
        draw_sides(count, sides, rng)
        log_ratio += log_concentration + log_split_gain(base, psi, probit, columns, count, sides)
        log_ratio -= log_proposal(count, sides)
    else:
        move = JOINT_MERGE if joint else MERGE
        _read_sides(labels, count, sides)
        log_ratio -= log_concentration + log_split_gain(base, psi, probit, columns, count, sides)
        if log_ratio > threshold:  # the reverse probability is at most 1, so most merges fail without it
            # The launch takes the columns of the split state, whichever way the move goes.
            columns, base = stats.columns[:size], cluster_base(kind, state.hyper, size)
            if joint:
                load_values(state.latent, columns, count, sides)
            launch(base, psi, probit, columns, count, LAUNCH_SCANS, sides, rng)
            _read_sides(labels, count, sides)
            log_ratio += log_proposal(count, sides)
    if not accept(log_ratio, threshold, tally, move):
        return False
    _relabel(labels, stats.sizes[CLUSTERS], count, sides)
    for variable in (leaving, entering):
        if variable >= 0:
            state.selected[variable] = not state.selected[variable]
    return True
