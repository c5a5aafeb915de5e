"""Counts, thinned to one depth.

Dividing by the row's total is not enough: shallow rows stay noisier, and are a group by their spread.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from dpmvs_dist.adjustment.step import Dice, Estimates, Step, exact
from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import COUNTS, CodedColumn, Column
from dpmvs_dist.data.dataset import Dataset

SHALLOW = 0.05  # of the rows have less than the common depth, and are scaled up to it


class Depth(Step):
    @staticmethod
    def places_in(table: Dataset) -> list[int]:
        return [j for j, column in enumerate(table.variables) if column.family == COUNTS]

    def learn(self, dice: Dice) -> Estimates:
        counts = self.numbers(self.fitted)
        shares = np.nanmean(counts, axis=0) / np.nanmean(counts, axis=0).sum()
        totals = _totals(counts, shares)
        least = np.quantile(totals[totals > 0], SHALLOW)
        return {"shares": shares, "depth": np.array(max(least - 2 * np.sqrt(least), least / 2))}

    def column(self, column: Column) -> Column:
        plain = replace(column, kind="continuous", levels=(), counts=(), lower=0.0, upper=None)
        return replace(plain, shift=0.5 * column.log)

    def forward(self, rows: Dataset, dice: Dice) -> list[CodedColumn]:
        counts, depth = self.numbers(rows), self.learned["depth"]
        totals = _totals(counts, self.learned["shares"])
        totals[totals == 0] = np.nan  # an empty row says nothing of its composition
        # Thinning leaves a shallow row's total less spread than a deep one's, so its aim makes up the rest.
        aims = depth + depth / np.sqrt(totals.clip(depth)) * ndtri(dice.uniforms(0, 1)[:, 0])
        kept = aims.clip(1) / totals
        thinned, stream = counts * kept[:, None], np.random.RandomState()  # NumPy never changes this stream
        for row in np.flatnonzero(kept < 1):
            stream.seed(int(dice.seeds[row]) >> 32)
            seen = ~np.isnan(counts[row])
            thinned[row, seen] = stream.binomial(counts[row, seen].clip(0).astype(np.int64), kept[row])
        return exact(thinned.round())

    def back(self, rows: Dataset, filled: Floats, uniforms: Floats) -> Floats:
        ratios = _totals(self.numbers(rows), self.learned["shares"]) / self.learned["depth"]
        return self.coded((filled * np.where(ratios > 0, ratios, 1)[:, None]).round())


def _totals(counts: Floats, shares: Floats) -> Floats:
    """With each missing cell at its column's usual share."""
    return np.nansum(counts, axis=1) / (~np.isnan(counts) @ shares).clip(1e-12)
