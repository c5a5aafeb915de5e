"""Every buffer that an iteration needs, so that it allocates nothing.

Each record belongs to the module that it names, and each array serves one purpose. Nothing carries over from
one iteration to the next except what the data fix, so a checkpoint leaves it out. A move that needs larger
buffers raises `OutOfRoom`; the engine then repeats the work in those.
"""

from typing import NamedTuple

from dpmvs_dist.arrays import Bools, Floats, Ints

BATCH = 16  # rows that are read at once; see `predictives`
PROJECTED = 384  # rows that are projected together, and so stay in the processor's cache
# Places in Statistics.sizes.
COMPONENTS = 0  # M
COLUMNS = 1  # d: the informative latent columns
# Places in Workspace.fit.
LABELS_DRAWN = 0  # about the log probability with which the scan drew the labels
SCORE = 1  # see `score`
TABLE = 2  # see `background`
CELLS_DRAWN = 3  # while estimating: the same for the cells and the weights, less the weights' log prior


class OutOfRoom(Exception):
    """The buffers hold too few components (argument COMPONENTS) or informative columns (COLUMNS)."""


class Statistics(NamedTuple):
    """Counts, sums and cross-products by group: group 0 is the whole table, group m is component m."""

    sizes: Ints
    columns: Ints  # the informative latent columns, in the first d places
    place: Ints  # each latent column's place in `columns`, or −1
    counts: Ints
    masses: Floats  # the sum of the rows' weights, by which the sums and products are weighted too
    levels: Ints  # [m, place]: the counts of the class variables
    moments: Floats  # [m, 0, j]: the sum of column j; [m, 1 + a, j]: its product with columns[a]
    band: Floats  # [m, k, j]: the product of columns j and j + k, as far as one variable reaches


class Grouped(NamedTuple):
    """The rows in the order of their components, each times the root of its weight."""

    ends: Ints  # component m is rows ends[m − 1]:ends[m]
    latent: Floats
    informative: Floats  # the roots, then the informative columns


class Scoring(NamedTuple):
    """For the likelihood of a proposed set of columns; see `score`."""

    candidate: Ints
    factors: Floats  # by group, then one for Ψ
    extended: Floats  # the same, kept for the present columns while one variable after another is tried
    kept: Floats  # the number of columns that `extended` was made for, and its terms
    constants: Floats  # by number of columns; NaN until needed


class Batch(NamedTuple):
    """A line for each of BATCH rows; see `predictives.read_batch`."""

    all_rows: Ints
    values: Floats
    products: Floats


class Predictives(NamedTuple):
    """For the Gibbs scan, by slot; see `predictives`."""

    inverses: Floats
    terms: Floats
    weights: Floats
    opening: Floats  # the log prior weight of a new component
    by_count: Floats  # the terms that depend on a component's size alone; NaN until needed
    extras: Floats  # the terms of a row's log weight that come from its own weight and its levels
    level_terms: Floats  # the last of those alone
    log_chances: Floats  # (places, slots): of each level of the selected class variables
    chosen: Ints  # those variables' slots; the last entry is their number
    numbers: Ints  # the slots' labels once the empty ones are gone
    batch: Batch
    pulled: Floats
    factor: Floats
    root: Floats


class Parameters(NamedTuple):
    """Each component's drawn parameters on the informative columns; see `parameters`."""

    shifts: Floats  # b_m
    precisions: Floats  # Q_m
    means: Floats  # these two only after `find_means`
    log_dets: Floats
    centred: Floats
    sums: Floats
    factor: Floats
    root: Floats


class Sides(NamedTuple):
    """The rows of a split or merge, column by column so that loops vectorise; see `splits`."""

    rows: Ints
    roots: Floats  # of the rows' weights
    values: Floats  # (d, rows), times the roots
    whitened: Floats  # (d, rows)
    side: Floats  # 0 with the first anchor, 1 with the second
    odds: Floats
    masked: Floats  # one column, with zeros on the first side
    masses: Floats  # of the two sides, then of both
    sums: Floats  # (3, d)
    scatters: Floats  # (3, d, d)
    factor: Floats
    chosen: Ints  # the slots of the class variables that count; the last entry is their number
    places: Ints  # (chosen, rows)
    levels: Ints  # (3, places)
    level_odds: Floats  # by place


class Background(NamedTuple):
    """For the terms that involve all q columns; see `background`."""

    scatter: Floats  # Z'Z
    spectrum: Floats  # eigenvalues of V − Ψ where nothing can change them; otherwise empty
    order: Ints  # the informative columns, then the others. The arrays below follow it
    sums: Floats
    factorised: Bools  # whether `factor` is that of the present V
    factor: Floats
    proposed: Floats  # the same for proposed hyperparameters
    rotations: Floats  # cosines and sines
    unit: Floats  # a reshaped column's unit vector, whitened by V
    whitened: Floats  # its proposed products, likewise


class Regression(NamedTuple):
    """The drawn regression of the other columns on the informative ones; see `parameters`."""

    root: Floats  # of S. These four follow `Background.order`
    centres: Floats  # where the root takes the mean
    square: Floats
    linear: Floats
    precision: Floats  # S, in the table's own order: the part of a row's precision that components share
    shift: Floats  # the matching linear term


class Bridge(NamedTuple):
    """For flipping a coarse variable of w columns; see `bridge`. Places count a leading column of ones."""

    rows: Floats  # (n, d + 1): the informative columns, the variable's own last
    pulls: Floats  # (w, n): the background's linear term for each cell, less that of the variable itself
    factors: Floats  # by group
    terms: Floats
    precisions: Floats  # (groups, w, d + 1)
    slopes: Floats  # by component: one column's row of the whole precision, less its diagonal
    roots: Floats  # of that diagonal
    root: Floats


class Reshaping(NamedTuple):
    """For a proposed curve of one column; see `column_shapes`."""

    terms: Floats
    curve: Floats
    values: Floats  # the column's cells
    products: Floats  # with every column, and last their sum
    moments: Floats  # [m, 0]: their sum; [m, 1 + a]: their product with an informative column
    patterns: Floats  # for the proposals of `curves`


class Weighting(NamedTuple):
    """See `row_weights`."""

    distances: Floats
    forms: Floats  # by component: the distance as a packed quadratic form in (1, z1)
    projected: Floats
    batch: Batch


class Workspace(NamedTuple):
    stats: Statistics
    grouped: Grouped
    scoring: Scoring
    predictives: Predictives
    parameters: Parameters
    sides: Sides
    background: Background
    regression: Regression
    bridge: Bridge
    reshaping: Reshaping
    weighting: Weighting
    traded: Ints  # for `trades`: the rows of the small components
    annealed_labels: Ints  # for `annealed_split_merge`: φ before the move
    annealed_odds: Floats  # and each row's log odds under the proposal
    surplus_factor: Floats  # for `surplus`
    former_row: Floats  # for `incomplete_rows`: the informative cells before a proposal
    scale_factors: Floats  # for `scale_matrix`: two matrices of Ψ's size
    ranks: Ints  # for `trace`: the components' places by falling size
    fit: Floats  # what the moves learn of the state's fit, for the trace
