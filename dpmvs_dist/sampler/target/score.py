"""The part of log f(Z | γ, φ) that depends on γ and φ, for the present components and any nearby columns.

    score = Σ_m log m(Z1 of component m) − log m(Z1 as one group) − surplus

The marginals are the sum of `_constant_terms` and of `_column_terms`, each column given those before it.
Each selected class variable adds its `class_gain`.
"""

import math

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.classes import Classes, log_marginal
from dpmvs_dist.model.compiler.jit import NONE, ZERO, kernel
from dpmvs_dist.model.linalg import extend_factor
from dpmvs_dist.model.marginal import log_constant, log_det_scale
from dpmvs_dist.model.partitions import narrow_penalty
from dpmvs_dist.model.prior import BROAD, COARSE, INDEPENDENT, Prior, component_base, scale_entry, table_base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, OutOfRoom, Statistics, Workspace
from dpmvs_dist.sampler.target.statistics import product
from dpmvs_dist.sampler.target.surplus import surplus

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
def _constant_terms(prior: Prior, hyper: Floats, stats: Statistics, size: int) -> float:
    component, table = component_base(prior, hyper, size), table_base(prior, hyper, size)
    together = 1 if prior.background == INDEPENDENT or size == 0 else size
    total = -(size // together) * log_constant(table, stats.counts[0], stats.masses[0], together)
    for m in range(1, stats.sizes[COMPONENTS] + 1):
        total += log_constant(component, stats.counts[m], stats.masses[m], size)
    return total


@kernel
def _column_terms(
    state: State, context: Context, stats: Statistics, columns: Ints, span: Span, factors: Floats
) -> float:
    """The determinants' terms for columns[first:last] of `size` in all; `span` is (first, last, size).

    `factors` must hold the work on columns[:first]. Columns that are not informative now come last.
    """
    (first, last, size), prior, probit = span, context.prior, context.layout.probit
    components, moments, psi = stats.sizes[COMPONENTS], stats.moments, state.psi
    component, table = component_base(prior, state.hyper, size), table_base(prior, state.hyper, size)
    log_det = log_det_scale(component, psi, probit, columns, first, last, factors[components + 1])
    total = 0.5 * components * component.dof * log_det
    if not table.dense:
        log_det = log_det_scale(table, psi, probit, columns, first, last, factors[components + 1])
    total -= 0.5 * table.dof * log_det
    for m in range(components + 1):
        base, factor, sums = component if m else table, factors[m], moments[m, 0]
        weight = 1.0 / (stats.masses[m] + base.shrinkage)
        diagonal = m == 0 and prior.background == INDEPENDENT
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
def _marginals(state: State, context: Context, work: Workspace, columns: Ints, size: int) -> float:
    terms = _column_terms(state, context, work.stats, columns, (ZERO, size, size), work.scoring.factors)
    return terms + _constant_terms(context.prior, state.hyper, work.stats, size)


@kernel
def score_columns(state: State, context: Context, work: Workspace, columns: Ints, size: int) -> float:
    """The score if columns[:size] were the informative ones."""
    return _marginals(state, context, work, columns, size) - surplus(state, context, work, columns, size)


@kernel
def score(state: State, context: Context, work: Workspace) -> float:
    return score_columns(state, context, work, work.stats.columns, work.stats.sizes[COLUMNS])


@kernel
def score_cells(state: State, context: Context, work: Workspace) -> float:
    """The score, up to terms that no cell changes."""
    return _marginals(state, context, work, work.stats.columns, work.stats.sizes[COLUMNS])


@kernel
def forget_candidates(work: Workspace, same_components: bool) -> None:
    """Drop what `score_candidate` keeps, after a change of γ alone or of anything."""
    work.scoring.kept[0] = -1.0
    for size in range(0 if same_components else len(work.scoring.constants)):
        work.scoring.constants[size] = math.nan


@kernel
def score_candidate(
    state: State, context: Context, work: Workspace, size: int, adding: bool, wanted: float
) -> float:
    """The score of the `size` proposed columns if it is above `wanted`, and otherwise any figure that is not.

    One candidate after another shares the constants, and additions the factors of the present columns.
    """
    stats, scoring = work.stats, work.scoring
    candidate, constants, kept = scoring.candidate, scoring.constants, scoring.kept
    if math.isnan(constants[size]):
        constants[size] = _constant_terms(context.prior, state.hyper, stats, size)
    total, first, factors = constants[size], ZERO, scoring.factors
    if adding:
        first, factors = stats.sizes[COLUMNS], scoring.extended
        if kept[0] != size:
            kept[0] = size
            kept[1] = _column_terms(state, context, stats, candidate, (ZERO, first, size), factors)
        total += kept[1]
    total += _column_terms(state, context, stats, candidate, (first, size, size), factors)
    if total > wanted:  # the surplus only lowers the score, so most candidates fail without it
        total -= surplus(state, context, work, candidate, size)
    return total


@kernel
def class_gain(classes: Classes, variable: int, stats: Statistics) -> float:
    """What a class variable gains by its own probabilities in each component; 0 for any other, or −1."""
    slot = classes.slots[variable] if variable >= 0 else -1
    if slot < 0:
        return 0.0
    gain = -log_marginal(classes, slot, stats.levels[0])
    for m in range(1, stats.sizes[COMPONENTS] + 1):
        gain += log_marginal(classes, slot, stats.levels[m])
    return gain


@kernel
def log_prior_change(
    prior: Prior, selected: Bools, n_selected: int, components: int, leaving: int, entering: int
) -> float:
    """The change in log p(γ, φ) when one variable leaves and one enters (either may be −1)."""
    if leaving >= 0 and entering < 0 and n_selected <= prior.least:
        return -math.inf
    gain = prior.log_odds[entering] if entering >= 0 else 0.0
    gain = gain - prior.log_odds[leaving] if leaving >= 0 else gain
    if n_selected > BROAD / COARSE or components == 1:
        return gain
    costs = narrow_penalty(prior, selected, leaving, entering) - narrow_penalty(prior, selected, NONE, NONE)
    return gain - (components - 1) * costs


@kernel
def count_selected(prior: Prior, selected: Bools) -> tuple[int, int]:
    """How many variables are selected: in all, and of the free ones."""
    total = free = 0
    for variable in range(len(selected)):
        if selected[variable]:
            total += 1
            free += prior.log_odds[variable] < math.inf
    return total, free
