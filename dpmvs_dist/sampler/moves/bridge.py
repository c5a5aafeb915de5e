"""Add or delete a coarse variable by degrees, redrawing its latent cells on the way.

A selected variable's latent cells take the components' shape, and an unselected one's lack it, so a flip that
holds them still is seldom accepted. With the other informative columns given, γ_j only decides whether the
variable's regression on them is common to all rows or each component's own. Write ℓ_g for the log determinant
of group g's residual scatter. The two states and the steps between them all have a log density

    −½ Σ_g e_g ℓ_g + what the other background columns say of the cells,

in which e_g moves from the whole table to the components. The changes of this density from step to step add
up to the log acceptance ratio, as in annealed importance sampling.
"""

import math

from numpy.random import Generator

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.compiler.jit import ZERO, kernel
from dpmvs_dist.model.linalg import dot, extend_factor
from dpmvs_dist.model.prior import Prior, component_base, samples_scale_matrix, scale_entry, table_base
from dpmvs_dist.sampler.moves.latent_cells import cell_range, draw_within
from dpmvs_dist.sampler.state import LatentCells, Layout, State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import ADD, DELETE, accept, log_uniform
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Bridge, Workspace
from dpmvs_dist.sampler.target.background import fill_scatter
from dpmvs_dist.sampler.target.parameters import draw_bartlett, draw_regression, square_regression
from dpmvs_dist.sampler.target.score import count_selected, log_prior_change, propose_columns, score_columns
from dpmvs_dist.sampler.target.statistics import exchange, list_columns, tabulate

# Places in a row of Bridge.terms.
_RIDGE, _FULL, _EXPONENT, _LOG_DET = range(4)
# The cells mould fastest as the common regression lets go, so its share falls geometrically to about this.
_SLACK = 0.05


@kernel
def _lay_out(prior: Prior, state: State, layout: Layout, variable: int, work: Workspace) -> None:
    """Copy the rows, and keep all that the variable's cells do not change. Its columns must come last."""
    stats, drawn, bridge = work.stats, work.regression, work.bridge
    (n, q), size, own = state.latent.shape, stats.sizes[COLUMNS], layout.starts[variable]
    width = layout.starts[variable + 1] - own
    first = size + 1 - width
    for i in range(n):
        row = state.latent[i]
        for a in range(size):
            bridge.rows[i, a + 1] = row[stats.columns[a]]
        for k in range(width):
            shared = drawn.precision[own + k]
            bridge.pulls[k, i] = drawn.shift[own + k] - dot(shared, row, q)
            for column in range(own, own + width):
                bridge.pulls[k, i] += shared[column] * row[column]
    for m in range(stats.sizes[COMPONENTS] + 1):
        base = component_base(prior, state.hyper, size) if m else table_base(prior, state.hyper, size)
        bridge.terms[m, _RIDGE] = scale_entry(base, state.psi, layout.probit, own, own)
        bridge.terms[m, _FULL] = stats.counts[m] + base.dof
        factor = bridge.factors[m]
        factor[0, 0] = stats.masses[m] + base.shrinkage
        for a in range(1, first):
            column = stats.columns[a - 1]
            for b in range(a + 1):
                factor[a, b] = stats.moments[m, b, column]
            factor[a, a] += scale_entry(base, state.psi, layout.probit, column, column)
        extend_factor(factor, ZERO, first)


@kernel
def _measure(bridge: Bridge, state: State, components: int, first: int, last: int, weight: float) -> None:
    """Finish each group's factor for the present cells, and note its ℓ_g."""
    factors, labels = bridge.factors, state.labels
    for a in range(first, last):
        for m in range(components + 1):
            for b in range(a + 1):
                factors[m, a, b] = 0.0
        for i in range(len(labels)):
            row, sums = bridge.rows[i], factors[labels[i], a]
            value = row[a] * state.roots[i] * state.roots[i]
            for b in range(a + 1):
                sums[b] += value * row[b]
        for m in range(1, components + 1):
            for b in range(a + 1):
                factors[0, a, b] += factors[m, a, b]
    for m in range(components + 1):
        for a in range(first, last):
            factors[m, a, a] += weight * bridge.terms[m, _RIDGE]
        bridge.terms[m, _LOG_DET] = extend_factor(factors[m], first, last) - (last - first) * math.log(weight)


@kernel
def _draw_regressions(bridge: Bridge, components: int, first: int, last: int, rng: Generator) -> float:
    """Draw the regressions that integrate to exp(−½ e_g ℓ_g), and leave their rows of the precision.

    Returns the sum of their diagonals, each times its ridge.
    """
    root, rate = bridge.root, 0.0
    for m in range(components + 1):
        factor, precision = bridge.factors[m], bridge.precisions[m]
        draw_bartlett(root, first, last, last, bridge.terms[m, _EXPONENT], rng)
        for k in range(last - first):
            for b in range(last):
                precision[k, b] = 0.0
        for a in range(first, last):
            row = root[a]
            for b in range(a, -1, -1):
                row[b] *= factor[b, b]
                for c in range(b):
                    row[c] -= row[b] * factor[b, c]
            for k in range(last - first):
                rate += bridge.terms[m, _RIDGE] * row[first + k] * row[first + k]
                for b in range(last):
                    precision[k, b] += row[first + k] * row[b]
    return rate


@kernel
def _redraw(
    state: State,
    cells: LatentCells,
    own: int,
    first: int,
    last: int,
    adding: bool,
    work: Workspace,
    rng: Generator,
) -> None:
    """Draw the cells given the regressions. A deletion undoes an addition, so it takes them in reverse."""
    bridge, runs, labels = work.bridge, cells.runs, state.labels
    for place in range(len(runs)):
        run = place if adding else len(runs) - 1 - place
        k = runs[run, 0] - own
        if not 0 <= k < last - first:
            continue
        a = first + k
        for m in range(1, work.stats.sizes[COMPONENTS] + 1):
            slopes = bridge.slopes[m]
            for b in range(last):
                slopes[b] = bridge.precisions[0, k, b] + bridge.precisions[m, k, b]
            for b in range(first, last):
                slopes[b] += work.regression.precision[own + k, own + b - first]
            bridge.roots[m], slopes[a] = math.sqrt(slopes[a]), 0.0
        for cell in range(runs[run, 2], runs[run, 3]):
            i = cells.rows[cell]
            row, root = bridge.rows[i], bridge.roots[labels[i]]
            spread = 1.0 / root
            mean = (bridge.pulls[k, i] - dot(bridge.slopes[labels[i]], row, last)) * spread * spread
            lower, upper = cell_range(cells, cell, row, first, last, a)
            row[a] = draw_within(mean, spread / state.roots[i], root * state.roots[i], lower, upper, rng)


@kernel
def _shift_exponents(terms: Floats, components: int, common: float, least: float) -> float:
    """Leave the share `common` of the fit with the whole table. Returns the change in the log density.

    A Wishart needs over `least` degrees of freedom, so the exponents start from there.
    """
    change = 0.0
    for m in range(components + 1):
        exponent = least + (1.0 - common if m else common) * (terms[m, _FULL] - least)
        change -= 0.5 * (exponent - terms[m, _EXPONENT]) * terms[m, _LOG_DET]
        terms[m, _EXPONENT] = exponent
    return change


@kernel
def _swap_cells(latent: Floats, rows: Floats, own: int, first: int, last: int, scale: float) -> None:
    """Put the copy's cells in the table, times `scale`, and keep the table's in the copy."""
    for i in range(len(latent)):
        for k in range(last - first):
            latent[i, own + k], rows[i, first + k] = scale * rows[i, first + k], latent[i, own + k]


@kernel
def bridge_variable(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Perhaps propose to flip one coarse variable. The scale matrix must be diagonal."""
    coarse, starts, chance = context.cells.coarse, context.layout.starts, context.schedule.bridges
    if chance > 0.0 and len(coarse) and not samples_scale_matrix(context.prior):
        variable = coarse[int(rng.random() * len(coarse))]
        if rng.random() * (starts[variable + 1] - starts[variable]) < chance:
            _cross(state, context, variable, work, rng)


@kernel
def _cross(state: State, context: Context, variable: int, work: Workspace, rng: Generator) -> None:
    layout, cells, prior, steps = context.layout, context.cells, context.prior, context.schedule.bridge_steps
    stats, grouped, scoring, bridge = work.stats, work.grouped, work.scoring, work.bridge
    probit, starts, adding = layout.probit, layout.starts, not state.selected[variable]
    own, width = starts[variable], starts[variable + 1] - starts[variable]
    leaving, entering = -1 if adding else variable, variable if adding else -1
    n_selected = count_selected(prior, state.selected)[0]
    log_ratio = log_prior_change(
        prior, state.selected, n_selected, stats.sizes[COMPONENTS], leaving, entering
    )
    if not math.isfinite(log_ratio):
        return
    # In either direction the variable is listed as informative, and last, until the end.
    propose_columns(starts, leaving, variable, stats, scoring.candidate)  # or finds no room
    exchange(state.selected, starts, leaving, variable, stats, grouped)
    (n, q), components, size = state.latent.shape, stats.sizes[COMPONENTS], stats.sizes[COLUMNS]
    first, last, terms = size + 1 - width, size + 1, bridge.terms
    log_ratio -= score_columns(state, context, work, stats.columns, size - width * adding)
    fill_scatter(state, context, work)
    draw_regression(state, context, work, rng)
    square_regression(work)
    _lay_out(prior, state, layout, variable, work)
    # At both ends the density is the score plus the whole table's fit alone.
    for m in range(components + 1):
        terms[m, _EXPONENT] = 0.0 if m else terms[m, _FULL]
    weight = 1.0  # to rescale the cells by c is to weigh their ridges by 1 / c², so that is done instead
    for step in range(steps):
        _measure(bridge, state, components, first, last, weight)
        along = ((step if adding else steps - 1 - step) + 0.5) / steps
        log_ratio += _shift_exponents(
            terms, components, (_SLACK**along - _SLACK) / (1.0 - _SLACK), width - 1.0
        )
        rate = _draw_regressions(bridge, components, first, last, rng)
        _redraw(state, cells, own, first, last, adding, work, rng)
        if probit[own]:  # as in `rescale_probits`
            dof = float(q - size - n)
            for m in range(components + 1):
                dof += terms[m, _EXPONENT]
            for column in range(own, own + width):
                rate += terms[0, _RIDGE] * work.regression.precision[column, column]
            weight = 2.0 * rng.standard_gamma(0.5 * dof * width) / rate
    _measure(bridge, state, components, first, last, weight)
    log_ratio += _shift_exponents(terms, components, 1.0, 0.0)
    _swap_cells(state.latent, bridge.rows, own, first, last, 1.0 / math.sqrt(weight))
    tabulate(state, context.classes, stats, grouped)
    log_ratio += score_columns(state, context, work, stats.columns, size - width * (not adding))
    accepted = accept(log_ratio, log_uniform(rng), context.tally, ADD if adding else DELETE)
    state.selected[variable] = adding == accepted
    if not accepted:
        _swap_cells(state.latent, bridge.rows, own, first, last, 1.0)
    list_columns(state.selected, starts, stats)
    tabulate(state, context.classes, stats, grouped)
