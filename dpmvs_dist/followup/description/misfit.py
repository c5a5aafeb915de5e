"""The pairs of columns whose relation the model reproduces worst, by posterior predictive checks.

Each pair makes a two-way table. Its association is what the table holds beyond the product of its margins,
and the discrepancy is Pearson's χ² between that and the replicates' mean association.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.followup.columns import Floats
from dpmvs_dist.followup.description.replicates import Draw, Replicator
from dpmvs_dist.followup.sketch import Ints
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, sampled
from dpmvs_dist.posterior.prediction.user_columns import sampled_inclusion
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.thinning import SAMPLE_SEED, sampled_rows, spaced

COLUMNS = ["variable", "other", "residual", "p", "p_adjusted", "observed", "expected", "measure", "rows"]
MOST_ROWS, MOST_VARIABLES = 2000, 40
REPLICATES = 200
LABEL_DRAWS = 50  # that the replicates come from, if no column has latent cells
FEWEST_ROWS = 10  # that have both columns of a pair
SMOOTHING = 0.5  # on each expected count, so that a cell that is nearly empty cannot decide


def misfit_table(run: FittedRun, own: Posterior) -> tuple[pd.DataFrame, str]:
    """misfit.csv, worst first, and a sentence on what was checked."""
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
    which = f" {len(variables)} most probably informative" * (len(variables) < len(run.dataset.variables))
    sample = f", on a random {len(rows):,} rows" * (len(rows) < dataset.n_rows)
    return (
        lines,
        f"The{which} variables were checked against {REPLICATES} replicate tables{sample}.",
    )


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
    tables = _TwoWay(bins)
    independent, observed = tables.parts(bins)
    drawn = np.array([tables.parts(one)[1] for one in replicates])
    expected, first, second = drawn.mean(axis=0), *np.triu_indices(len(names), 1)
    scale = 1 / ((independent + expected).clip(0) + SMOOTHING)
    own, *theirs = (
        tables.by_pair((one - expected) ** 2 * scale)[first, second] for one in (observed, *drawn)
    )
    rows, replicated = tables.by_pair(independent)[first, second].round().astype(int), np.array(theirs)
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
        *(
            np.where(signed, *tables.strengths(independent, one)[:, first, second])
            for one in (observed, expected)
        ),
        np.where(signed, "correlation", "Cramér's V"),
        rows,
    ]
    lines = pd.DataFrame(dict(zip(COLUMNS, figures, strict=True)))
    return lines.iloc[np.flatnonzero(kept)[np.argsort(-mine[kept], kind="stable")]].reset_index(drop=True)


class _TwoWay:
    """Every pair's two-way table, as the blocks of one (bins, bins) matrix."""

    def __init__(self, bins: Ints) -> None:
        self.sizes = (bins.max(axis=0) + 1).clip(1)
        self._starts, self._owners = (
            self.sizes.cumsum() - self.sizes,
            np.repeat(range(len(self.sizes)), self.sizes),
        )
        self._places = np.arange(len(self._owners)) - self._starts[self._owners]

    def by_pair(self, cells: Floats) -> Floats:
        return np.add.reduceat(np.add.reduceat(cells, self._starts, axis=0), self._starts, axis=1)

    def parts(self, bins: Ints) -> tuple[Floats, Floats]:
        """The counts that the margins alone would give, and what the tables hold beyond them."""
        marks = (bins.astype(np.int8)[:, self._owners] == self._places.astype(np.int8)).astype(np.float32)
        counts = (marks.T @ marks).astype(np.float64)
        margins = np.add.reduceat(counts, self._starts, axis=1)[:, self._owners]
        independent = margins * margins.T / self.by_pair(counts)[np.ix_(self._owners, self._owners)].clip(1)
        return independent, counts - independent

    def strengths(self, independent: Floats, association: Floats) -> Floats:
        """(2, variables, variables): the correlation of the bins' numbers, and Cramér's V."""
        rows, places = self.by_pair(independent).clip(1), self._places[:, None]
        spread = self.by_pair(independent * places**2) - self.by_pair(independent * places) ** 2 / rows
        correlation = self.by_pair(association * places * places.T) / np.sqrt((spread * spread.T).clip(1e-12))
        chi_square = self.by_pair(
            np.divide(association**2, independent, out=0 * independent, where=independent > 0)
        )
        cramer = np.sqrt(chi_square / rows / (np.minimum.outer(self.sizes, self.sizes) - 1).clip(1))
        return np.array([correlation.clip(-1, 1), cramer.clip(0, 1)])
