"""Whether new rows look like some mix of the fitted groups, whatever its shares."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import rel_entr

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.wording.english import named

MOST_VARIABLES = 200
QUANTILES = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98)
# A column is off if its share of rows below some value misses the mix's by this much, and not by luck.
GAP, LUCK = 0.15, 1e-3


class Likeness:
    """Compares each column's distribution with that under the best mix, over batch after batch."""

    def __init__(self, fitted: Dataset, posterior: Posterior) -> None:
        merit = posterior.variables.get("explained", posterior.variables["inclusion"])
        self._places = np.argsort(-np.asarray(merit), kind="stable")[:MOST_VARIABLES]
        self._columns, self._selected = [fitted.variables[j] for j in self._places], set(posterior.selected)
        self._cuts = []
        for j, column in zip(self._places, self._columns, strict=True):
            values = fitted.cells[j].values[fitted.cells[j].observed]
            few = column.kind == "nominal" or not len(values)
            self._cuts.append(np.arange(len(column.levels)) if few else np.quantile(values, QUANTILES))
        below, seen = self._marks(fitted)
        self._sizes = seen.T @ posterior.estimate.probabilities + 1
        usual = below.sum(axis=0) / seen.sum(axis=0).clip(1)
        self._shares = (below.T @ posterior.estimate.probabilities + usual[:, None]) / self._sizes
        self._below, self._seen = np.zeros((2, len(usual)))

    def add(self, new: Dataset) -> None:
        below, seen = self._marks(new)
        self._below, self._seen = self._below + below.sum(axis=0), self._seen + seen.sum(axis=0)

    def alarm(self) -> str | None:
        """In words, if a selected column is off, or most columns are."""
        if not self._seen.any():
            return None
        seen, weights = self._seen.clip(1e-9), np.sqrt(self._seen / self._seen.max())
        own, whole = self._below / seen, np.full((1, self._shares.shape[1]), 100.0)
        mix = nnls(np.vstack([weights[:, None] * self._shares, whole]), np.append(weights * own, 100))[0]
        expected, rows = (
            (self._shares @ mix).clip(0.01, 0.99),
            1 / (1 / seen + (mix**2 / self._sizes).sum(axis=1)),
        )
        # Chernoff's bound on a binomial's tail holds for a few rows too.
        surprise = rows * (rel_entr(own, expected) + rel_entr(1 - own, 1 - expected))
        gaps = (expected - own) * (np.abs(own - expected) > GAP) * (surprise > np.log(len(own) / LUCK))
        parts = np.split(gaps, np.cumsum([len(cuts) for cuts in self._cuts])[:-1])
        off = {column: part for column, part in zip(self._columns, parts, strict=True) if part.any()}
        if len(off) <= len(parts) / 2 and self._selected.isdisjoint(column.name for column in off):
            return None
        signs = {
            np.sign(gap) * (column.kind != "nominal")
            for column, part in off.items()
            for gap in part[part != 0]
        }
        how = "higher" if signs == {1} else "lower" if signs == {-1} else "distributed otherwise"
        return (
            "The new rows do not look like any mix of the fitted groups, so their placing cannot be relied "
            f"on: {named([column.name for column in off])} {'is' if len(off) == 1 else 'are'} {how} than in "
            "any mix. Check their units, assay and coding."
        )

    def _marks(self, rows: Dataset) -> tuple[Floats, Floats]:
        """(rows, cuts): whether each cell is at or below a cut, or at a nominal level; and is observed."""
        below, seen = [], []
        for j, column, cuts in zip(self._places, self._columns, self._cuts, strict=True):
            values = rows.cells[j].values[:, None]
            below.append(values == cuts if column.kind == "nominal" else values <= cuts)
            seen.append(np.broadcast_to(~np.isnan(values), below[-1].shape))
        return np.hstack(below), np.hstack(seen)
