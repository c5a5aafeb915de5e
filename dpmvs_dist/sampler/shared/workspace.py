"""Every buffer that an iteration needs, so that it allocates nothing.

Nothing here carries over from one iteration to the next except what the data fix, so a checkpoint leaves
it out. A move that needs more room raises `OutOfRoom`; the chain then repeats the work in larger buffers.
"""

from typing import NamedTuple

import numpy as np

from dpmvs_dist.model.compiler.intrinsics import LANES
from dpmvs_dist.model.compiler.jit import Bools, Floats, Ints
from dpmvs_dist.model.prior import ADAPTIVE, INDEPENDENT, Prior, table_base
from dpmvs_dist.model.shape import PIECES, TERMS
from dpmvs_dist.sampler.shared.context import Context
from dpmvs_dist.sampler.state import State

BATCH = 16  # rows that are read at once; see `predictives`
# Places in Statistics.sizes.
CLUSTERS = 0  # M
COLUMNS = 1  # d: the informative latent columns
# Places in Workspace.fit.
LABELS_CHANCE = 0  # about the log probability with which the scan drew the labels
SCORE = 1  # see `score`
TABLE = 2  # see `background`
DRAWN_CHANCE = 3  # while weighing: the same for the cells and the weights, less the weights' log prior


class OutOfRoom(Exception):
    """The buffers hold too few clusters (argument CLUSTERS) or informative columns (COLUMNS)."""


class Statistics(NamedTuple):
    """Counts, sums and cross-products by group: group 0 is the whole table, group m is cluster m."""

    sizes: Ints
    columns: Ints  # the informative latent columns, in the first d places
    place: Ints  # each latent column's place in `columns`, or −1
    counts: Ints
    masses: Floats  # the sum of the rows' weights, by which the sums and products are weighted too
    levels: Ints  # [m, place]: the counts of the class variables
    moments: Floats  # [m, 0, j]: the sum of column j; [m, 1 + a, j]: its product with columns[a]
    band: Floats  # [m, k, j]: the product of columns j and j + k, as far as one variable reaches


class Grouped(NamedTuple):
    """The rows in the order of their clusters, each times the root of its weight."""

    ends: Ints  # cluster m is rows ends[m − 1]:ends[m]
    latent: Floats
    informative: Floats  # the roots, then the informative columns


class Scoring(NamedTuple):
    """For the likelihood of a proposed set of columns."""

    candidate: Ints
    factors: Floats  # by group, then one for Ψ
    extended: Floats  # the same, kept for the present columns while one variable after another is tried
    constants: Floats  # by number of columns; NaN until needed
    offsets: Floats  # see `surplus`
    expected: Floats  # the scatter that gives the surplus its floor; empty for none
    ungrouped: Floats  # a factor for each of the surplus's three priors


class Predictives(NamedTuple):
    """For the Gibbs scan, by slot; see `predictives`."""

    inverses: Floats
    terms: Floats
    weights: Floats
    opening: Floats  # the prior weight of a new cluster
    by_count: Floats  # the terms that depend on a cluster's size alone; NaN until needed
    extras: Floats  # the terms of a row's log weight that come from its own weight and its levels
    level_terms: Floats  # the last of those alone
    log_chances: Floats  # (places, slots): of each level of the selected class variables
    chosen: Ints  # those variables' slots
    all_rows: Ints
    values: Floats  # these two have a line for each row of a batch
    products: Floats
    pulled: Floats
    factor: Floats
    root: Floats


class Components(NamedTuple):
    """Each cluster's drawn parameters on the informative columns; see `components`."""

    shifts: Floats  # b_m
    precisions: Floats  # Q_m
    means: Floats  # these two only after `find_means`
    log_dets: Floats
    sums: Floats
    factor: Floats
    root: Floats


class Sides(NamedTuple):
    """The rows of a split or merge, column by column so that loops over them vectorise."""

    rows: Ints
    labels: Ints  # φ, while an annealed move borrows the state's
    roots: Floats  # of the rows' weights
    values: Floats  # (d, rows), times the roots
    whitened: Floats  # (d, rows)
    side: Floats  # 0 with the first anchor, 1 with the second
    odds: Floats
    scratch: Floats
    masses: Floats  # of the two sides, then of both
    sums: Floats  # (3, d)
    scatters: Floats  # (3, d, d)
    factor: Floats
    chosen: Ints  # the slots of the class variables that count; the last entry is their number
    places: Ints  # (chosen, rows)
    levels: Ints  # (3, places)
    level_odds: Floats  # by place


class Background(NamedTuple):
    """For the terms that involve all q columns."""

    scatter: Floats  # Z'Z
    spectrum: Floats  # eigenvalues of V − Ψ where nothing can change them; otherwise empty
    order: Ints  # the informative columns, then the others
    factorised: Bools  # whether `factor` is that of the present V
    factor: Floats  # these two and `vector`, the columns' sums, follow `order`
    root: Floats
    precision: Floats  # S: the part of a row's precision that clusters share
    shift: Floats  # the matching linear term
    centres: Floats  # where S's root takes the mean
    vector: Floats


class Bridge(NamedTuple):
    """For flipping a coarse variable of w columns; see `bridge`. Places count a leading column of ones."""

    rows: Floats  # (n, d + 1): the informative columns, the variable's own last
    pulls: Floats  # (w, n): the background's linear term for each cell, less that of the variable itself
    factors: Floats  # by group
    terms: Floats
    precisions: Floats  # (groups, w, d + 1)
    slopes: Floats  # by cluster: one column's row of the whole precision, less its diagonal
    roots: Floats  # of that diagonal
    root: Floats


class Reshaping(NamedTuple):
    """For a proposed curve of one column."""

    terms: Floats
    curve: Floats
    values: Floats  # the column's cells
    products: Floats  # with every column, and last their sum
    moments: Floats  # [m, 0]: their sum; [m, 1 + a]: their product with an informative column
    unit: Floats  # the column's unit vector, whitened by the whole table's V
    whitened: Floats


class Workspace(NamedTuple):
    stats: Statistics
    grouped: Grouped
    scoring: Scoring
    cell_scoring: Scoring  # the same buffers, for the moves of the latent cells
    predictives: Predictives
    components: Components
    sides: Sides
    background: Background
    bridge: Bridge
    reshaping: Reshaping
    fit: Floats  # what the moves learn of the state's fit, for the record


def make_workspace(
    state: State, context: Context, expected: Floats, clusters: int, columns: int
) -> Workspace:
    """Buffers for up to `clusters` clusters and `columns` informative latent columns."""
    (n, q), layout, classes = state.latent.shape, context.layout, context.classes
    groups, d, width = clusters + 1, columns, int(np.diff(layout.starts).max(initial=1))
    slots, places = len(classes.variables), int(classes.starts[-1])
    fixed = not (len(context.cells.rows) or layout.probit.any() or len(context.shaping.columns))

    def ints(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    zeros, packed = np.zeros, (d + 1) * (d + 2) // 2 + LANES
    factors = (groups + 1, d, d)
    scoring = Scoring(
        ints(d), zeros(factors), zeros(factors), zeros(d + 1), zeros(7), expected, zeros((3, d, d))
    )
    return Workspace(
        Statistics(
            sizes=ints(2),
            columns=ints(d),
            place=ints(q),
            counts=ints(groups),
            masses=zeros(groups),
            levels=ints(groups, places),
            moments=zeros((groups, d + 1, q)),
            band=zeros((groups, width, q)),
        ),
        Grouped(ints(groups), zeros((n, q)), np.ones((n, d + 1))),
        scoring,
        scoring,
        Predictives(
            inverses=zeros((groups, packed)),
            terms=zeros((groups, 3)),
            weights=zeros(groups),
            opening=zeros(1),
            by_count=zeros(n + 1),
            extras=zeros(groups),
            level_terms=zeros(groups),
            log_chances=zeros((places, groups)),
            chosen=ints(slots),
            all_rows=np.arange(n, dtype=np.int64),
            values=np.ones((BATCH, d + 1 + LANES)),
            products=np.ones((BATCH, packed)),
            pulled=zeros(d + 1),
            factor=zeros((d + 1, d + 1)),
            root=zeros((d + 1, d + 1)),
        ),
        Components(
            shifts=zeros((groups, d)),
            precisions=zeros((groups, d, d)),
            means=zeros((groups, d)),
            log_dets=zeros(groups),
            sums=zeros(d),
            factor=zeros((d, d)),
            root=zeros((d, d)),
        ),
        Sides(
            rows=ints(n),
            labels=ints(n),
            roots=zeros(n),
            values=zeros((d, n)),
            whitened=zeros((d, n)),
            side=zeros(n),
            odds=zeros(n),
            scratch=zeros(n),
            masses=zeros(3),
            sums=zeros((3, d)),
            scatters=zeros((3, d, d)),
            factor=zeros((d, d)),
            chosen=ints(slots + 1),
            places=ints(slots, n),
            levels=ints(3, places),
            level_odds=zeros(places),
        ),
        _make_background(state, context.prior, fixed),
        Bridge(
            rows=np.ones((n, d + 1)),
            pulls=zeros((width, n)),
            factors=zeros((groups, d + 1, d + 1)),
            terms=zeros((groups, 4)),
            precisions=zeros((groups, width, d + 1)),
            slopes=zeros((groups, d + 1)),
            roots=zeros(groups),
            root=zeros((d + 1, d + 1)),
        ),
        Reshaping(
            terms=zeros((len(TERMS), 2)),
            curve=zeros((3, PIECES + 1)),
            values=zeros(n),
            products=zeros(q + 1),
            moments=zeros((groups, d + 1)),
            unit=zeros(q),
            whitened=zeros(q),
        ),
        zeros(4),
    )


def _make_background(state: State, prior: Prior, fixed: bool) -> Background:
    n, q = state.latent.shape
    scatter = np.zeros((q, q)) if prior.kind == INDEPENDENT else state.latent.T @ state.latent
    spectrum = np.zeros(0)
    if prior.kind == ADAPTIVE and fixed:
        sums = state.latent.sum(axis=0)
        shrinkage = table_base.py_func(ADAPTIVE, state.hyper, q).shrinkage  # type: ignore[attr-defined]
        spectrum = np.linalg.eigvalsh(scatter - np.outer(sums, sums) / (n + shrinkage)).clip(0.0)
    square = [np.zeros((q, q)) for _ in range(3)]
    return Background(
        scatter,
        spectrum,
        np.arange(q),
        np.zeros(1, dtype=bool),
        square[0],
        square[1],
        square[2],
        np.zeros(q),
        np.zeros(q),
        np.zeros(q),
    )
