"""Divide a set of rows between two anchors: the proposal of a split, and the reverse of a merge.

The anchors are rows 0 and 1 of the set. Each row starts with the nearer anchor. Restricted scans then
redraw all sides at once, from normal densities fitted to the sides as they stood, which lets every loop
run along the rows. The last scan is the proposal.
"""

import math

import numpy as np
from numpy.random import Generator

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.classes import Classes
from dpmvs_dist.model.compiler.jit import ZERO, kernel
from dpmvs_dist.model.linalg import dot, extend_factor
from dpmvs_dist.model.marginal import add_prior, log_constant, log_det_scale
from dpmvs_dist.model.prior import Base
from dpmvs_dist.sampler.proposals.split_levels import BOTH, add_level_odds, add_shared_levels
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.workspace import Sides


@kernel
def load_values(state: State, columns: Ints, count: int, sides: Sides) -> None:
    """Copy the rows' values, and take the sums and products of all of them."""
    roots = sides.roots
    for k in range(count):
        row, roots[k] = state.latent[sides.rows[k]], state.roots[sides.rows[k]]
        for a in range(len(columns)):
            sides.values[a, k] = roots[k] * row[np.uint64(columns[a])]
    sides.masses[BOTH] = dot(roots, roots, count)
    for a in range(len(columns)):
        values, total = sides.values[a], 0.0
        for k in range(count):
            total += roots[k] * values[k]
        sides.sums[BOTH, a] = total
        for b in range(a + 1):
            sides.scatters[BOTH, a, b] = dot(values, sides.values[b], count)


@kernel
def fit_sides(
    base: Base, psi: Floats, probit: Bools, columns: Ints, count: int, sides: Sides
) -> tuple[int, float, float]:
    """Leave each side's sums and the factor of its V; give the second side's count and both log|V|."""
    size, sums, scatters, masked = len(columns), sides.sums, sides.scatters, sides.masked
    second, masses = int(dot(sides.side, sides.side, count)), sides.masses
    for k in range(count):
        masked[k] = sides.roots[k] * sides.side[k]
    masses[1] = dot(masked, masked, count)
    masses[0] = masses[BOTH] - masses[1]
    for a in range(size):
        values = sides.values[a]
        for k in range(count):
            masked[k] = values[k] * sides.side[k]
        sums[1, a] = dot(masked, sides.roots, count)
        sums[0, a] = sums[BOTH, a] - sums[1, a]
        for b in range(a + 1):
            scatters[1, a, b] = dot(masked, sides.values[b], count)
            scatters[0, a, b] = scatters[BOTH, a, b] - scatters[1, a, b]
    add_prior(base, psi, probit, columns, masses[0], sums[0], scatters[0])
    add_prior(base, psi, probit, columns, masses[1], sums[1], scatters[1])
    return second, extend_factor(scatters[0], ZERO, size), extend_factor(scatters[1], ZERO, size)


@kernel
def _factorise_both(base: Base, psi: Floats, probit: Bools, columns: Ints, sides: Sides) -> float:
    """Leave in `factor` that of V for both sides together, and give log|V|."""
    size = len(columns)
    for a in range(size):
        for b in range(a + 1):
            sides.factor[a, b] = sides.scatters[BOTH, a, b]
    add_prior(base, psi, probit, columns, sides.masses[BOTH], sides.sums[BOTH], sides.factor)
    return extend_factor(sides.factor, ZERO, size)


@kernel
def log_split_gain(base: Base, psi: Floats, probit: Bools, columns: Ints, count: int, sides: Sides) -> float:
    """Log of the posterior with the two sides apart over that with them together, less log α."""
    size, factor = len(columns), sides.factor
    second, log_det_first, log_det_second = fit_sides(base, psi, probit, columns, count, sides)
    gain = 0.5 * base.dof * log_det_scale(base, psi, probit, columns, ZERO, size, factor)
    groups = (
        (1.0, count - second, sides.masses[0], log_det_first),
        (1.0, second, sides.masses[1], log_det_second),
        (-1.0, count, sides.masses[BOTH], _factorise_both(base, psi, probit, columns, sides)),
    )
    for sign, rows, mass, log_det in groups:
        gain += sign * (
            math.lgamma(rows) + log_constant(base, rows, mass, size) - 0.5 * (rows + base.dof) * log_det
        )
    return gain


@kernel
def _whiten(
    factor: Floats, sums: Floats, mass: float, weight: float, size: int, count: int, sides: Sides
) -> None:
    """Whiten the rows by one group's mean and V, and add `weight` times their squared lengths to `odds`."""
    odds = sides.odds
    for a in range(size):
        whitened, values, mean, scale = sides.whitened[a], sides.values[a], sums[a] / mass, factor[a, a]
        for k in range(count):
            whitened[k] = (values[k] - mean * sides.roots[k]) * scale
        for b in range(a):
            earlier, slope = sides.whitened[b], factor[a, b] * scale
            for k in range(count):
                whitened[k] -= slope * earlier[k]
        for k in range(count):
            odds[k] += weight * whitened[k] * whitened[k]


@kernel
def _side_chances(
    base: Base, psi: Floats, probit: Bools, columns: Ints, classes: Classes, count: int, sides: Sides
) -> None:
    """Put in `odds` each row's probability of the second side, given the sides as they stand."""
    size, odds = len(columns), sides.odds
    second, log_det_first, log_det_second = fit_sides(base, psi, probit, columns, count, sides)
    first = count - second
    offset = math.log(second / first) + 0.5 * size * math.log((second + base.dof) / (first + base.dof))
    offset += 0.5 * (log_det_first - log_det_second)
    for k in range(count):
        odds[k] = offset
    for side in range(2):
        rows = second if side else first
        weight = (0.5 - side) * (rows + base.dof)
        _whiten(
            sides.scatters[side],
            sides.sums[side],
            sides.masses[side] + base.shrinkage,
            weight,
            size,
            count,
            sides,
        )
    add_level_odds(classes, count, second, sides)
    for k in range(count):
        # The logistic function with (1 + x / 32)^32 for exp(x): any probability in (0, 1) is a valid
        # proposal.
        power = 1.0 + min(abs(odds[k]), 30.0) / 32.0
        for _ in range(5):
            power *= power
        odds[k] = (power if odds[k] > 0.0 else 1.0) / (1.0 + power)


@kernel
def launch(
    base: Base,
    psi: Floats,
    probit: Bools,
    columns: Ints,
    classes: Classes,
    count: int,
    scans: int,
    sides: Sides,
    rng: Generator,
) -> None:
    """Leave in `odds` each row's proposed probability of the second side, after `scans` restricted scans."""
    side, odds, size = sides.side, sides.odds, len(columns)
    points = sides.values
    if rng.random() < 0.5:  # nearness by the rows' own spread, which parts long, parallel components
        points = sides.whitened
        _factorise_both(base, psi, probit, columns, sides)
        _whiten(sides.factor, sides.sums[BOTH], sides.masses[BOTH] + base.shrinkage, 0.0, size, count, sides)
    for k in range(count):
        odds[k] = 0.0
    for a in range(size):
        values = points[a]
        middle, direction = 0.5 * (values[0] + values[1]), values[1] - values[0]
        for k in range(count):
            odds[k] += (values[k] - middle) * direction
    add_shared_levels(count, sides)
    for k in range(count):
        side[k] = odds[k] > 0.0
    side[0], side[1] = 0.0, 1.0
    for scan in range(scans + 1):
        _side_chances(base, psi, probit, columns, classes, count, sides)
        if scan < scans:
            draw_sides(count, sides, rng)


@kernel
def draw_sides(count: int, sides: Sides, rng: Generator) -> None:
    for k in range(2, count):
        sides.side[k] = rng.random() < sides.odds[k]


@kernel
def log_proposal(count: int, sides: Sides) -> float:
    """The log probability with which `draw_sides` gives the present sides."""
    total, product = 0.0, 1.0
    for k in range(2, count):
        product *= abs(1.0 - sides.side[k] - sides.odds[k])
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)
