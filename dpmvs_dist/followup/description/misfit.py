"""Bivariate residuals: the pairs of columns whose relation the reported groups explain worst.

Each pair makes a two-way table. Its discrepancy is Pearson's χ² against the mean of the `replicates`, which
is first raked to the same margins, so that only the relation is judged.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.followup.description.parameters import fitted_columns
from dpmvs_dist.followup.description.replicates import binned, replicates
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.thinning import SAMPLE_SEED, sampled_rows, spaced

Counts = NDArray[np.floating]

COLUMNS = ["variable", "other", "residual", "p", "p_adjusted", "observed", "expected", "measure", "rows"]
MOST_ROWS, MOST_VARIABLES = 5000, 40
REPLICATES, LABEL_DRAWS = 200, 20
FEWEST_ROWS = 10  # that have both columns of a pair
RAKINGS = 4
SMOOTHING = 0.5  # the least expected count, so that a cell that is nearly empty cannot decide


def misfit_table(dataset: Dataset, estimate: Estimate, inclusion: Floats) -> tuple[pd.DataFrame, str]:
    """misfit.csv, worst first, and a sentence on any limit to what was checked."""
    if len(dataset.variables) < 2:
        return pd.DataFrame(
            columns=COLUMNS
        ), "No pair of columns was checked, since the fit has one variable."
    rows, rng = sampled_rows(dataset.n_rows, MOST_ROWS), np.random.default_rng(SAMPLE_SEED)
    variables, read = np.sort(np.argsort(-inclusion, kind="stable")[:MOST_VARIABLES]), fitted_columns(dataset)
    cells = np.column_stack([read[j].values[rows] for j in variables])
    ordered = np.array([dataset.variables[j].kind != "nominal" for j in variables])
    measured = np.array([not read[j].levels for j in variables])
    bins = np.column_stack([binned(*pair) for pair in zip(cells.T, ordered, strict=True)])
    drawn = estimate.aligned[spaced(len(estimate.aligned), LABEL_DRAWS)][:, rows]
    tables = (
        table
        for labels in np.where(drawn > 0, drawn, estimate.labels[rows])
        for table in replicates(cells, bins, measured, labels, REPLICATES // len(drawn), rng)
    )
    lines = pair_checks(bins, tables, [read[j].name for j in variables], ordered)
    limits = [f"the {len(variables)} most probably informative variables"] * (len(variables) < len(read))
    limits += [f"a random {len(rows):,} rows"] * (len(rows) < dataset.n_rows)
    return lines, f"The check took {' and '.join(limits)}." * bool(limits)


def pair_checks(
    bins: Ints, others: Iterator[Ints], names: list[str], ordered: NDArray[np.bool_]
) -> pd.DataFrame:
    """From (rows, variables) bins, −1 if missing. `p_adjusted` is against each replicate's worst pair."""
    tables, (first, second) = _TwoWay(bins), np.triu_indices(len(names), 1)
    observed, drawn = tables.counts(bins), [tables.counts(one) for one in others]
    expected = np.mean(drawn, axis=0)
    own, *theirs = (tables.discrepancies(one, expected)[first, second] for one in (observed, *drawn))
    rows, replicated = tables.by_pair(observed)[first, second].round().astype(int), np.array(theirs)
    free = np.outer(tables.sizes - 1, tables.sizes - 1)[first, second]
    kept = (rows >= FEWEST_ROWS) & (free > 0)
    # The cube root of a χ² is nearly normal, so that pairs of any size can be compared.
    roots = np.cbrt(replicated)
    mine, scores = ((x - roots.mean(axis=0)) / roots.std(axis=0).clip(1e-6) for x in (np.cbrt(own), roots))
    worst, signed = scores[:, kept].max(axis=1, initial=-np.inf), (ordered[:, None] & ordered)[first, second]
    figures = [
        np.array(names, dtype=object)[first],
        np.array(names, dtype=object)[second],
        own / free.clip(1),
        ((replicated >= own).sum(axis=0) + 1) / (len(drawn) + 1),
        ((worst[:, None] >= mine).sum(axis=0) + 1) / (len(drawn) + 1),
        *(np.where(signed, *tables.strengths(one)[:, first, second]) for one in (observed, expected)),
        np.where(signed, "correlation", "Cramér's V"),
        rows,
    ]
    lines = pd.DataFrame(dict(zip(COLUMNS, figures, strict=True)))
    return lines.iloc[np.flatnonzero(kept)[np.argsort(-mine[kept], kind="stable")]].reset_index(drop=True)


class _TwoWay:
    """Every pair's two-way table, as the blocks of one symmetric (bins, bins) matrix."""

    def __init__(self, bins: Ints) -> None:
        self.sizes = (bins.max(axis=0) + 1).clip(1)
        self._owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self._places = np.concatenate([np.arange(size, dtype=np.int8) for size in self.sizes])
        self._sums = np.eye(len(self.sizes), dtype=np.float32)[self._owners]

    def counts(self, bins: Ints) -> Counts:
        marks = (bins.astype(np.int8)[:, self._owners] == self._places).astype(np.float32)
        return marks.T @ marks

    def by_pair(self, cells: Counts) -> Floats:
        return (self._sums.T @ cells @ self._sums).astype(np.float64)

    def discrepancies(self, counts: Counts, expected: Counts) -> Floats:
        margins, raked = counts @ self._sums, expected + np.float32(1e-3)
        for _ in range(2 * RAKINGS):  # by rows and by columns in turn
            raked = (raked * (margins / (raked @ self._sums + np.float32(1e-9)))[:, self._owners]).T
        return self.by_pair((counts - raked) ** 2 / raked.clip(SMOOTHING))

    def strengths(self, counts: Counts) -> Floats:
        """(2, variables, variables): the correlation of the bins' numbers, and Cramér's V."""
        rows, places = self.by_pair(counts).clip(1), self._places[:, None].astype(np.float64)
        margins = (counts @ self._sums)[:, self._owners].astype(np.float64)
        independent = margins * margins.T / rows[np.ix_(self._owners, self._owners)]
        beyond = counts - independent
        spread = self.by_pair(counts * places**2) - self.by_pair(counts * places) ** 2 / rows
        correlation = self.by_pair(beyond * places * places.T) / np.sqrt((spread * spread.T).clip(1e-12))
        chi_square = self.by_pair(beyond**2 / independent.clip(1e-12))
        cramer = np.sqrt(chi_square / rows / (np.minimum.outer(self.sizes, self.sizes) - 1).clip(1))
        return np.array([correlation.clip(-1, 1), cramer.clip(0, 1)])
