"""Heavy tails: each row has a weight w ~ Gamma(ν / 2, ν / 2), which divides its whole covariance.

Given the component parameters, ν is updated with the weights integrated out, and the weights are then drawn
from their full conditional.
"""

import math

import numpy as np
from numpy.random import Generator

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.blas import project
from dpmvs_dist.model.compiler.intrinsics import LANES, lane_dot
from dpmvs_dist.model.compiler.jit import NO, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.shape import DOF_LOG_SD, DOF_MEDIAN, LEAST_DOF
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import TAILS, accept, log_uniform
from dpmvs_dist.sampler.support.workspace import CELLS_DRAWN, COLUMNS, COMPONENTS, PROJECTED, Workspace
from dpmvs_dist.sampler.target.distances import find_means
from dpmvs_dist.sampler.target.predictives import next_line, packed_blocks

DOF_STEPS = 4


@kernel
def _find_distances(state: State, work: Workspace, distances: Floats) -> None:
    """Each row's squared Mahalanobis distance in its component, over all columns."""
    stats, drawn, parts, batch = work.stats, work.regression, work.parameters, work.weighting.batch
    size, order, forms, q = (
        stats.sizes[COLUMNS],
        work.background.order,
        work.weighting.forms,
        len(drawn.shift),
    )
    find_means(stats, parts)
    for m in range(1, stats.sizes[COMPONENTS] + 1):  # the distance as a packed quadratic form in (1, z1)
        forms[m, 0], place = dot(parts.means[m], parts.shifts[m], size), 1
        for a in range(size):
            forms[m, place] = -2.0 * parts.shifts[m, a]
            for b in range(a + 1):
                forms[m, place + b + 1] = parts.precisions[m, a, b] * (1.0 if a == b else 2.0)
            place += a + 2
        for k in range(LANES):
            forms[m, place + k] = 0.0
    offset, columns = dot(drawn.centres, drawn.centres, q), stats.columns[:size]
    for first in range(0, len(distances), PROJECTED):
        projected = work.weighting.projected[: min(PROJECTED, len(distances) - first)]
        for k in range(len(projected)):
            row, copy = state.latent[first + k], projected[k]
            for b in range(q):
                copy[b] = row[np.uint64(order[b])]
        project(projected, drawn.root)
        for k in range(len(projected)):
            i, row = first + k, projected[k]
            products = batch.products[next_line(state, i, NO, columns, batch)]
            inside = lane_dot(forms[state.labels[i]], products, packed_blocks(size))
            outside = offset + dot(row, row, q) - 2.0 * dot(row, drawn.centres, q)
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
def reweigh_rows(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    if not (context.schedule.tails and len(state.tails)):
        return
    (n, q), distances = state.latent.shape, work.weighting.distances
    _find_distances(state, work, distances)
    dof = state.tails[0]
    present = _log_posterior(dof, q, distances)
    for _ in range(DOF_STEPS):  # the steps' lengths are drawn alike, so that the whole is reversible
        step = 3.0 * n ** (-0.5 * rng.random()) * rng.standard_normal()
        other = LEAST_DOF + (dof - LEAST_DOF) * math.exp(step)
        proposed = _log_posterior(other, q, distances)
        if proposed - present > log_uniform(rng):
            dof, present = other, proposed
    state.tails[0] = dof
    for i in range(n):
        state.roots[i] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (dof + q)) / (dof + distances[i]))
    accept(0.0, log_uniform(rng), context.tally, TAILS)  # only counted: a Gibbs draw is never refused
    if context.schedule.estimating:  # a weight's chance over its prior is the row's normal density over its t
        work.fit[CELLS_DRAWN] -= _log_student(state.tails[0], q, distances)
        for i in range(n):
            work.fit[CELLS_DRAWN] += q * math.log(state.roots[i]) - 0.5 * state.roots[i] ** 2 * distances[i]
