"""Heavy tails: each row has a weight w ~ Gamma(ν / 2, ν / 2), which divides its whole covariance.

Given the component parameters, ν is updated with the weights integrated out, and the weights are then drawn
from their full conditional. The surplus accepts or refuses the two together.
"""

import math

import numpy as np
from numpy.random import Generator

from dpmvs_dist.model.compiler.blas import project
from dpmvs_dist.model.compiler.intrinsics import LANES, lane_add, lane_dot
from dpmvs_dist.model.compiler.jit import NO, YES, Floats, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.prior import ADAPTIVE
from dpmvs_dist.model.shape import DOF_LOG_SD, DOF_MEDIAN, LEAST_DOF
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.shared.distances import find_means
from dpmvs_dist.sampler.shared.predictives import next_line, packed_blocks
from dpmvs_dist.sampler.shared.surplus import surplus
from dpmvs_dist.sampler.shared.tally import TAILS, accept, log_uniform
from dpmvs_dist.sampler.shared.workspace import (
    CLUSTERS,
    COLUMNS,
    DRAWN_CHANCE,
    Predictives,
    Statistics,
    Workspace,
)
from dpmvs_dist.sampler.state import State

DOF_STEPS = 4
_BLOCK = 384  # rows that are projected together, and so stay in the processor's cache


@kernel
def _find_distances(state: State, work: Workspace, distances: Floats) -> None:
    """Each row's squared Mahalanobis distance in its cluster, over all columns."""
    stats, background, parts, table = work.stats, work.background, work.components, work.predictives
    size, order, forms, q = stats.sizes[COLUMNS], background.order, table.inverses, len(background.order)
    find_means(stats, parts)
    for m in range(1, stats.sizes[CLUSTERS] + 1):  # the distance as a packed quadratic form in (1, z1)
        forms[m, 0], place = dot(parts.means[m], parts.shifts[m], size), 1
        for a in range(size):
            forms[m, place] = -2.0 * parts.shifts[m, a]
            for b in range(a + 1):
                forms[m, place + b + 1] = parts.precisions[m, a, b] * (1.0 if a == b else 2.0)
            place += a + 2
        for k in range(LANES):
            forms[m, place + k] = 0.0
    offset, columns = dot(background.centres, background.centres, q), stats.columns[:size]
    for first in range(0, len(distances), _BLOCK):
        projected = work.grouped.latent[: min(_BLOCK, len(distances) - first)]
        for k in range(len(projected)):
            row, copy = state.latent[first + k], projected[k]
            for b in range(q):
                copy[b] = row[np.uint64(order[b])]
        project(projected, background.root)
        for k in range(len(projected)):
            i, row = first + k, projected[k]
            products = table.products[next_line(state, i, NO, columns, table)]
            inside = lane_dot(forms[state.labels[i]], products, packed_blocks(size))
            outside = offset + dot(row, row, q) - 2.0 * dot(row, background.centres, q)
            distances[i] = inside + outside


@kernel
def _log_student(dof: float, q: int, distances: Floats) -> float:
    """The terms in ν of the rows' log density."""
    total, product, inverse = 0.0, 1.0, 1.0 / dof
    for i in range(len(distances)):
        product *= 1.0 + distances[i] * inverse
        if product > 1e150:
            total, product = total + math.log(product), 1.0
    constant = math.lgamma(0.5 * (dof + q)) - math.lgamma(0.5 * dof) - 0.5 * q * math.log(0.5 * dof)
    return len(distances) * constant - 0.5 * (dof + q) * (total + math.log(product))


@kernel
def _log_posterior(dof: float, q: int, distances: Floats) -> float:
    return (
        _log_student(dof, q, distances) - 0.5 * (math.log((dof - LEAST_DOF) / DOF_MEDIAN) / DOF_LOG_SD) ** 2
    )


@kernel
def _weigh_whole_table(state: State, stats: Statistics, table: Predictives) -> None:
    """Bring the mass and the moments that the surplus reads up to date with the weights."""
    size, whole, columns, packed = stats.sizes[COLUMNS], stats.moments[0], stats.columns, table.inverses[0]
    for k in range(len(packed)):
        packed[k] = 0.0
    for i in range(len(state.roots)):
        lane_add(
            packed,
            0,
            1.0,
            table.products[next_line(state, i, YES, columns[:size], table)],
            packed_blocks(size),
        )
    stats.masses[0], place = packed[0], 1
    for a in range(size):
        whole[0, columns[a]] = packed[place]
        for b in range(a + 1):
            whole[b + 1, columns[a]] = whole[a + 1, columns[b]] = packed[place + b + 1]
        place += a + 2


@kernel
def reweigh_rows(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    if not (context.schedule.tails and len(state.tails)):
        return
    kind, probit, stats, scoring = context.prior.kind, context.layout.probit, work.stats, work.cell_scoring
    (n, q), size, distances, former = (
        state.latent.shape,
        stats.sizes[COLUMNS],
        work.sides.odds,
        work.sides.scratch,
    )
    _find_distances(state, work, distances)
    dof = state.tails[0]
    present = _log_posterior(dof, q, distances)
    for _ in range(DOF_STEPS):  # the steps' lengths are drawn alike, so that the whole is reversible
        step = 3.0 * n ** (-0.5 * rng.random()) * rng.standard_normal()
        other = LEAST_DOF + (dof - LEAST_DOF) * math.exp(step)
        proposed = _log_posterior(other, q, distances)
        if proposed - present > log_uniform(rng):
            dof, present = other, proposed
    log_ratio = surplus(kind, state, probit, stats, stats.columns, size, scoring)
    for i in range(n):
        former[i] = state.roots[i]
        state.roots[i] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (dof + q)) / (dof + distances[i]))
    if kind == ADAPTIVE:
        _weigh_whole_table(state, stats, work.predictives)
        log_ratio -= surplus(kind, state, probit, stats, stats.columns, size, scoring)
    if accept(log_ratio, log_uniform(rng), context.tally, TAILS):
        state.tails[0] = dof
    else:
        for i in range(n):
            state.roots[i] = former[i]
        _weigh_whole_table(state, stats, work.predictives)
    if context.schedule.weighing:  # a weight's chance over its prior is the row's normal density over its t
        work.fit[DRAWN_CHANCE] -= _log_student(state.tails[0], q, distances)
        for i in range(n):
            work.fit[DRAWN_CHANCE] += q * math.log(state.roots[i]) - 0.5 * state.roots[i] ** 2 * distances[i]
