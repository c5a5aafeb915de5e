"""The part of log f(Z | γ, φ) that depends on γ and φ, for the present clusters and any nearby columns.

    score = Σ_m log m(Z1 of cluster m) − log m(Z1 as one group) − surplus

The marginals are the sum of `constant_terms` and of `column_terms`, each column given those before it.
Each selected class variable adds its `class_gain`.
"""

import math

from dpmvs_dist.model.classes import Classes, log_marginal
from dpmvs_dist.model.compiler.jit import NONE, ZERO, Bools, Floats, Ints, kernel
from dpmvs_dist.model.linalg import extend_factor
from dpmvs_dist.model.marginal import log_constant, log_det_scale
from dpmvs_dist.model.prior import (
    BROAD,
    COARSE,
    INDEPENDENT,
    Prior,
    cluster_base,
    cluster_cost,
    scale_entry,
    table_base,
)
from dpmvs_dist.sampler.shared.statistics import product
from dpmvs_dist.sampler.shared.surplus import surplus
from dpmvs_dist.sampler.shared.workspace import CLUSTERS, COLUMNS, OutOfRoom, Scoring, Statistics
from dpmvs_dist.sampler.state import State

Span = tuple[int, int, int]


@kernel
def propose_columns(starts: Ints, leaving: int, entering: int, stats: Statistics, candidate: Ints) -> int:
    """List the informative columns less one variable's and plus another's (−1: none); give their number."""
    first, last = (starts[leaving], starts[leaving + 1]) if leaving >= 0 else (0, 0)
    size = 0
    for a in range(stats.sizes[COLUMNS]):
        if not first <= stats.columns[a] < last:
            candidate[size] = stats.columns[a]
            size += 1
    if entering >= 0:
        for column in range(starts[entering], starts[entering + 1]):
            if size == len(candidate):
                raise OutOfRoom(COLUMNS)
            candidate[size] = column
            size += 1
    return size


@kernel
def constant_terms(kind: int, hyper: Floats, stats: Statistics, size: int) -> float:
    cluster, table = cluster_base(kind, hyper, size), table_base(kind, hyper, size)
    together = 1 if kind == INDEPENDENT or size == 0 else size
    total = -(size // together) * log_constant(table, stats.counts[0], stats.masses[0], together)
    for m in range(1, stats.sizes[CLUSTERS] + 1):
        total += log_constant(cluster, stats.counts[m], stats.masses[m], size)
    return total


@kernel
def column_terms(
    kind: int, state: State, probit: Bools, stats: Statistics, columns: Ints, span: Span, factors: Floats
) -> float:
    """The determinants' terms for columns[first:last] of `size` in all; `span` is (first, last, size).

    `factors` must hold the work on columns[:first]. Columns that are not informative now come last.
    """
    first, last, size = span
    clusters, moments, psi = stats.sizes[CLUSTERS], stats.moments, state.psi
    cluster, table = cluster_base(kind, state.hyper, size), table_base(kind, state.hyper, size)
    log_det = log_det_scale(cluster, psi, probit, columns, first, last, factors[clusters + 1])
    total = 0.5 * clusters * cluster.dof * log_det
    if not table.dense:
        log_det = log_det_scale(table, psi, probit, columns, first, last, factors[clusters + 1])
    total -= 0.5 * table.dof * log_det
    for m in range(clusters + 1):
        base, factor, sums = cluster if m else table, factors[m], moments[m, 0]
        weight = 1.0 / (stats.masses[m] + base.shrinkage)
        diagonal = m == 0 and kind == INDEPENDENT
        for a in range(first, last):
            row = columns[a]
            mean = weight * sums[row]
            for b in range(a + 1):
                column = columns[b]
                value = product(stats, m, row, column) - mean * sums[column]
                value += scale_entry(base, psi, probit, row, column)
                factor[a, b] = 0.0 if diagonal and a != b else value
        term = 0.5 * (stats.counts[m] + base.dof) * extend_factor(factor, first, last)
        total += -term if m else term
    return total


@kernel
def score(
    kind: int, state: State, probit: Bools, stats: Statistics, columns: Ints, size: int, scoring: Scoring
) -> float:
    terms = column_terms(kind, state, probit, stats, columns, (ZERO, size, size), scoring.factors)
    terms += constant_terms(kind, state.hyper, stats, size)
    return terms - surplus(kind, state, probit, stats, columns, size, scoring)


@kernel
def class_gain(classes: Classes, variable: int, stats: Statistics) -> float:
    """What a class variable gains by chances of its own in each cluster; 0 for any other, and for −1."""
    slot = classes.slots[variable] if variable >= 0 else -1
    if slot < 0:
        return 0.0
    gain = -log_marginal(classes, slot, stats.levels[0])
    for m in range(1, stats.sizes[CLUSTERS] + 1):
        gain += log_marginal(classes, slot, stats.levels[m])
    return gain


@kernel
def log_prior_change(
    prior: Prior, selected: Bools, n_selected: int, clusters: int, leaving: int, entering: int
) -> float:
    """The change in log p(γ, φ) when one variable leaves and one enters (either may be −1)."""
    if leaving >= 0 and entering < 0 and n_selected <= prior.least:
        return -math.inf
    gain = prior.log_odds[entering] if entering >= 0 else 0.0
    gain = gain - prior.log_odds[leaving] if leaving >= 0 else gain
    if n_selected > BROAD / COARSE or clusters == 1:
        return gain
    costs = cluster_cost(prior, selected, leaving, entering) - cluster_cost(prior, selected, NONE, NONE)
    return gain - (clusters - 1) * costs


@kernel
def count_selected(prior: Prior, selected: Bools) -> tuple[int, int]:
    """How many variables are selected: in all, and of the free ones."""
    total = free = 0
    for variable in range(len(selected)):
        if selected[variable]:
            total += 1
            free += prior.log_odds[variable] < math.inf
    return total, free
