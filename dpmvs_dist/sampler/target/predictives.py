"""What the Gibbs scan keeps of each component, so that estimating a row is cheap.

Write a row as x = √w (1, z1) and a component as G = diag(λ, Ψ) + Σ xx', so that |G| = (mass + λ)|V|. A row's
density depends on z1 only through h = x'G⁻¹x, one dot product of two packed triangles, and a row that joins
or leaves changes G⁻¹ by rank one. Slot 0 holds the prior, and so stands for a new cluster.
"""

import math

import numpy as np

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.classes import Classes, log_chance
from dpmvs_dist.model.compiler.blas import divide_by_factor, factorise, gram
from dpmvs_dist.model.compiler.intrinsics import LANES, lane_add, lane_set
from dpmvs_dist.model.compiler.jit import YES, ZERO, inlined, kernel
from dpmvs_dist.model.linalg import dot
from dpmvs_dist.model.partitions import joining_weight
from dpmvs_dist.model.prior import Base, Prior, scale_entry
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.workspace import BATCH, COLUMNS, Batch, Predictives, Statistics

# Places in a row of Predictives.terms.
LOG_DET = 0  # log|G|
JOINING = 1  # the log weight of another component's row, less its term in h
STAYING = 2  # the same for a row of this component


@kernel
def read_batch(state: State, rows: Ints, k: int, weighted: bool, columns: Ints, lines: Batch) -> None:
    """Read the batch of `rows` that holds place k.

    Line k % BATCH of `values` gets x, and that of `products` the packed triangle of xx', with strays after
    it. Row by row this takes twice as long: a processor stalls on a vector that was just written in pieces.
    """
    batch = rows[k - k % BATCH :][:BATCH]
    for line in range(len(batch)):
        row, values = state.latent[batch[line]], lines.values[line]
        values[0] = root = state.roots[batch[line]] if weighted else 1.0
        for a in range(len(columns)):
            values[a + 1] = root * row[np.uint64(columns[a])]
    place = 0
    for a in range(len(columns) + 1):
        for line in range(len(batch)):
            lane_set(lines.products[line], place, lines.values[line, a], lines.values[line], a // LANES + 1)
        place += a + 1


@inlined
def next_line(state: State, i: int, weighted: bool, columns: Ints, lines: Batch) -> int:
    """Row i's line of `products`, in a pass over all rows in their order."""
    if i % BATCH == 0:
        read_batch(state, lines.all_rows, i, weighted, columns, lines)
    return i % BATCH


@inlined
def packed_blocks(size: int) -> int:
    """How many times LANES numbers hold the packed triangle of `size` columns."""
    return ((size + 1) * (size + 2) // 2 + LANES - 1) // LANES


@kernel
def _invert(base: Base, psi: Floats, probit: Bools, columns: Ints, m: int, table: Predictives) -> None:
    """Turn slot m from the packed Σ xx' into the packed G⁻¹, entries off the diagonal counted twice."""
    size, packed, factor, root = len(columns) + 1, table.inverses[m], table.factor, table.root
    for a in range(size):
        for b in range(size):
            root[a, b] = a == b
        for b in range(a + 1):
            prior = scale_entry(base, psi, probit, columns[a - 1], columns[b - 1]) if b else 0.0
            factor[a, b] = packed[a * (a + 1) // 2 + b] + (prior if a else base.shrinkage)
    factorise(factor, size)
    divide_by_factor(root[:size], factor, size)
    table.terms[m, LOG_DET] = 0.0
    for a in range(size):
        table.terms[m, LOG_DET] += 2.0 * math.log(factor[a, a])
    gram(root[:size], size, factor)
    for a in range(size):
        for b in range(a + 1):
            packed[a * (a + 1) // 2 + b] = factor[a, b] * (1.0 if a == b else 2.0)


@kernel
def update_inverse(packed: Floats, values: Floats, pulled: Floats, size: int, sign: float) -> float:
    """Add xx' to G (sign 1) or take it away (sign −1). Returns the change in log|G|."""
    place = 0
    for a in range(size):
        total = packed[place + a] * values[a]
        for b in range(a):
            total += 0.5 * packed[place + b] * values[b]
            pulled[b] += 0.5 * packed[place + b] * values[a]
        pulled[a] = total
        place += a + 1
    growth, place = 1.0 + sign * dot(pulled, values, size), 0
    for a in range(size):
        scaled = sign / growth * pulled[a]
        for b in range(a):
            packed[place + b] -= 2.0 * scaled * pulled[b]
        packed[place + a] -= scaled * pulled[a]
        place += a + 1
    return math.log(growth)


@kernel
def _count_terms(base: Base, size: int, others: int, log_prior: float, weighted: bool) -> float:
    """The terms of a row's log weight that depend only on how many other rows the component has.

    Unless rows are `weighted`, the terms in the component's mass are among them.
    """
    mass, shape = others + base.shrinkage, 0.5 * (others + base.dof + 1.0)
    total = log_prior
    if not weighted:
        total += 0.5 * math.log(mass)
        total += (0.5 * size - shape) * math.log(mass / (mass + 1.0))
    return total + math.lgamma(shape) - math.lgamma(shape - 0.5 * size)


@kernel
def refresh_terms(
    state: State, prior: Prior, base: Base, m: int, stats: Statistics, table: Predictives
) -> None:
    """Bring a slot's JOINING and STAYING up to date with its count, mass and log|G|."""
    size, count, terms, by_count = stats.sizes[COLUMNS], stats.counts[m], table.terms[m], table.by_count
    weighted = len(state.tails) > 0
    log_det = terms[LOG_DET] - (math.log(stats.masses[m] + base.shrinkage) if weighted else 0.0)
    for place, others in ((JOINING, count), (STAYING, count - 1 if count else 0)):
        if math.isnan(by_count[others]):
            log_prior = math.log(joining_weight(prior, state.hyper, others)) if others else table.opening[0]
            by_count[others] = _count_terms(base, size, others, log_prior, weighted)
        terms[place] = by_count[others] - 0.5 * log_det


@inlined
def add_mass_terms(
    base: Base, weight: float, own: int, slots: int, exact: bool, stats: Statistics, table: Predictives
) -> None:
    """Set `extras` for a row of this weight. Unless `exact`, by bounds that favour its leaving."""
    counts, size = stats.counts, stats.sizes[COLUMNS]
    for m in range(slots):
        g, power = weight / (stats.masses[m] + base.shrinkage), 0.5 * (counts[m] + base.dof - size + 1.0)
        if m == own:
            term = (power - 1.0) * (-math.log1p(-g) if exact else 2.0 * g / (2.0 - g))
        else:
            term = power * (math.log1p(g) if exact else g * (6.0 + g) / (6.0 + 4.0 * g))
        table.extras[m] = table.level_terms[m] + term


@kernel
def refresh_levels(classes: Classes, m: int, stats: Statistics, table: Predictives) -> None:
    """Bring a slot's probabilities of the levels up to date."""
    for k in range(table.chosen[-1]):
        slot = table.chosen[k]
        for place in range(classes.starts[slot], classes.starts[slot + 1]):
            table.log_chances[place, m] = log_chance(
                classes, slot, place, stats.levels[m], stats.counts[m], ZERO
            )


@kernel
def read_levels(
    classes: Classes, i: int, own: int, slots: int, stats: Statistics, table: Predictives
) -> None:
    """Set `level_terms`, and `extras` with them, to the log probability of row i's levels in each slot."""
    terms, staying = table.level_terms, 0.0
    for m in range(slots):
        terms[m] = 0.0
    for k in range(table.chosen[-1]):
        slot = table.chosen[k]
        place = classes.places[i, slot]
        chances = table.log_chances[place]
        for m in range(slots):
            terms[m] += chances[m]
        staying += log_chance(classes, slot, place, stats.levels[own], stats.counts[own], ZERO + 1)
    terms[own] = staying
    for m in range(slots):
        table.extras[m] = terms[m]


@kernel
def prepare(state: State, probit: Bools, base: Base, columns: Ints, slots: int, table: Predictives) -> None:
    """Build every slot's G⁻¹ afresh, so that rounding never builds up."""
    entries = (len(columns) + 1) * (len(columns) + 2) // 2
    for count in range(len(table.by_count)):
        table.by_count[count] = math.nan
    for m in range(len(table.extras)):
        table.extras[m] = table.level_terms[m] = 0.0
    for m in range(slots):
        for k in range(table.inverses.shape[1]):
            table.inverses[m, k] = 0.0
    for i in range(len(state.labels)):
        products = table.batch.products[next_line(state, i, YES, columns, table.batch)]
        lane_add(table.inverses[state.labels[i]], 0, 1.0, products, packed_blocks(len(columns)))
    for m in range(slots):
        for k in range(LANES):
            table.inverses[m, entries + k] = 0.0
        _invert(base, state.psi, probit, columns, m, table)
