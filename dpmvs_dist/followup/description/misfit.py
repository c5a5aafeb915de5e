"""The pairs of columns whose relation the model reproduces worst, by posterior predictive checks.

Each pair makes a two-way table. Its discrepancy is Pearson's χ² against the replicates' mean table, which is
first raked to the same margins, so that only the relation is judged.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.followup.description.replicates import Draw, Replicator
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, sampled
from dpmvs_dist.posterior.prediction.user_columns import sampled_inclusion
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.thinning import SAMPLE_SEED, sampled_rows, spaced

Counts = NDArray[np.floating]

COLUMNS = ["variable", "other", "residual", "p", "p_adjusted", "observed", "expected", "measure", "rows"]
MOST_ROWS, MOST_VARIABLES = 2000, 40
REPLICATES = 200
LABEL_DRAWS = 50  # that the replicates come from, if no column has latent cells
FEWEST_ROWS = 10  # that have both columns of a pair
RAKINGS = 4
SMOOTHING = 0.5  # on each expected count, so that a cell that is nearly empty cannot decide


def misfit_table(run: FittedRun, own: Posterior) -> tuple[pd.DataFrame, str]:
    """misfit.csv, worst first, and a sentence on any limit to what was checked."""
    dataset = sampled(run)
    if own.summary.get("view") == "scores":
        return _nothing("the mixture was fitted to latent scores, and not to the columns")
    if len(dataset.variables) < 2:
        return _nothing("the fit has one variable")
    inclusion, rows = sampled_inclusion(own), sampled_rows(dataset.n_rows, MOST_ROWS)
    variables = np.sort(np.argsort(-inclusion, kind="stable")[:MOST_VARIABLES])
    table, rng = run.settings.latent(dataset).of_rows(rows), np.random.default_rng(SAMPLE_SEED)
    model, draws = Replicator.of(table, variables), list(_draws(run, own, table, rows, variables, rng))
    counts = np.bincount(np.arange(REPLICATES) % len(draws))
    replicates = (
        one for draw, count in zip(draws, counts, strict=False) for one in model.replicates(draw, count, rng)
    )
    columns = [dataset.variables[j] for j in variables]
    ordered = np.array([column.kind != "nominal" for column in columns])
    lines = pair_checks(model.bins, replicates, [column.name for column in columns], ordered)
    limits = [f"the {len(variables)} most probably informative variables"] * (
        len(variables) < len(run.dataset.variables)
    )
    limits += [f"a random {len(rows):,} rows"] * (len(rows) < dataset.n_rows)
    return lines, f"The check took {' and '.join(limits)}." * bool(limits)


def _nothing(why: str) -> tuple[pd.DataFrame, str]:
    return pd.DataFrame(columns=COLUMNS), f"No pair of columns was checked, since {why}."


def _draws(
    run: FittedRun, own: Posterior, table: LatentTable, rows: Ints, variables: Ints, rng: np.random.Generator
) -> Iterator[Draw]:
    """Latent cells are stored only in checkpoints. Without such cells, any draw of the labels serves."""
    columns = np.flatnonzero(np.isin(table.owners, variables))
    ones, inclusion = np.ones(len(rows)), sampled_inclusion(own)[variables]
    if not len(columns):
        phi = own.estimate_by.phi
        for labels in phi[spaced(len(phi), LABEL_DRAWS)][:, rows]:
            yield Draw(
                _from_zero(labels), rng.random(len(variables)) < inclusion, table.lower[:, :0], ones, np.inf
            )
        return
    for chain in (own.leading_chains or range(run.settings.chains))[:8]:
        state = run.state(chain)
        tailed = len(state.get("tails", ())) > 0
        yield Draw(
            _from_zero(state["labels"][rows]),
            state["selected"][variables],
            state["latent"][np.ix_(rows, columns)],
            state["roots"][rows] ** 2 if tailed else ones,
            float(state["tails"][0]) if tailed else np.inf,
        )


def _from_zero(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]


def pair_checks(
    bins: Ints, replicates: Iterator[Ints], names: list[str], ordered: NDArray[np.bool_]
) -> pd.DataFrame:
    """From (rows, variables) bins, −1 if missing. `p_adjusted` is against each replicate's worst pair."""
    tables, (first, second) = _TwoWay(bins), np.triu_indices(len(names), 1)
    observed, drawn = tables.counts(bins), [tables.counts(one) for one in replicates]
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
        return self.by_pair((counts - raked) ** 2 / (raked + SMOOTHING))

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
