"""Variables that are modelled as classes: probabilities of their levels, with a Dirichlet(½) prior.

A selected variable has its own probabilities in each component, and any other has one set for the whole
table. The variables are independent given the component, and a missing cell is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.compiler.jit import inlined, kernel


class Classes(NamedTuple):
    """Every level of every class variable has a place, and each variable a last one for missing cells."""

    variables: Ints
    slots: Ints  # each variable's index in `variables`, or −1
    starts: Ints  # slot k owns the places starts[k]:starts[k + 1]
    places: Ints  # (n, slots): each cell's
    logs: Floats  # log(k / 2)
    log_gammas: Floats  # log Γ(k / 2)


def make_classes(table: LatentTable) -> Classes:
    variables, levels = table.class_variables, np.array(table.class_levels, dtype=np.int64)
    slots = np.full(table.n_variables, -1)
    slots[variables] = np.arange(len(variables))
    starts, codes = np.append(0, np.cumsum(levels + 1)), table.level[:, variables]
    halves = np.arange(2 * table.n_rows + levels.max() + 2 if len(levels) else 0).clip(1) / 2
    places = np.ascontiguousarray(starts[:-1] + np.where(codes < 0, levels, codes))
    return Classes(variables, slots, starts, places, np.log(halves), gammaln(halves))


@kernel
def log_marginal(classes: Classes, slot: int, counts: Ints) -> float:
    """Of one variable in a group of rows with these counts by place."""
    first, missing = classes.starts[slot], classes.starts[slot + 1] - 1
    total, rows = classes.log_gammas[missing - first], 0
    for place in range(first, missing):
        total += classes.log_gammas[2 * counts[place] + 1] - classes.log_gammas[1]
        rows += counts[place]
    return total - classes.log_gammas[2 * rows + missing - first]


@inlined
def log_chance(classes: Classes, slot: int, place: int, counts: Ints, rows: int, own: int) -> float:
    """Of one more cell at `place` in a group of `rows` rows; `own` is 1 if it is counted among them."""
    first, missing = classes.starts[slot], classes.starts[slot + 1] - 1
    if place == missing:
        return 0.0
    seen = rows - counts[missing] - own
    return classes.logs[2 * (counts[place] - own) + 1] - classes.logs[2 * seen + missing - first]
