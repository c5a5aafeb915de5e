"""Rows' scores, with the error of each, as a table that the sampler can take."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.encode import Cuts
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.scores.factors import Evidence, FactorModel, fit_factors
from dpmvs_dist.scores.ranges import Ranges

NO_EVIDENCE = 1e-6  # the precision that a row has of a factor on which it has no cell
MOST_USUAL = 4.0  # a factor is dropped if the median row's error has this many times its variance
# A score is a point unless its extra error is these shares of its whole variance and of its usual error.
SLIGHT, SLIGHT_BESIDE_USUAL = 0.02, 0.25
UNKNOWN = 0.9  # and it is missing if its row's cells leave this share of its variance
LARGE = (0.3, 0.6)  # between these shares, an error comes to count as large
REACH = np.sqrt(3)  # of a uniform range, in standard deviations
FEWEST_FITTED, ROWS_A_COLUMN = 5000, 20  # a longer table's loadings come from a sample of its rows
BATCH_ROWS = 20_000


@dataclass(frozen=True)
class Measured:
    """Scores of variance 1, not shrunk: a row with few cells has a large error, not a middling score."""

    values: Floats  # (rows, scores)
    errors: Floats  # (rows, scores, scores): the covariance of the error beyond that of a usual row

    def posterior(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the scores that each row would have if measured as a usual one is."""
        gain = np.linalg.inv(np.eye(self.values.shape[1]) + self.errors)
        return (gain @ self.values[..., None])[..., 0], np.eye(self.values.shape[1]) - gain


@dataclass(frozen=True)
class Scoring:
    model: FactorModel
    usual: Floats  # (scores,): the error variance in the median row
    # (scores,): the loadings have followed the fitted rows' own noise, so new rows' scores are only this
    # share of theirs.
    shrinkage: Floats

    @classmethod
    def fitted(cls, cells: Ranges) -> Self:
        n, q = cells.shape
        if n > (most := max(FEWEST_FITTED, ROWS_A_COLUMN * q)):
            cells, n = cells.of_rows(np.sort(np.random.default_rng(0).permutation(n)[:most])), most
        model = fit_factors(cells)
        precision = model.evidence(cells).precision
        precision = precision[precision.any(axis=(1, 2))]
        for count in range(precision.shape[1], 0, -1):
            usual = np.median(_diagonals(_inverse(precision[:, :count, :count])), axis=0)
            if usual.max() <= MOST_USUAL:
                break
        left = (model.loadings[:, count:] ** 2).sum(axis=1)
        model = FactorModel(model.means, model.loadings[:, :count], model.noise + left)
        # In units of the noise, a factor of variance v has the sample variance v (1 + ratio / (v − 1)).
        seen, ratio = 1 + 1 / usual, cells.observed.sum() / n**2
        half = (seen + 1 - ratio) / 2
        true = np.maximum(half + np.sqrt((half**2 - seen).clip(0)), 1 + np.sqrt(ratio))
        return cls(model, usual, (true - 1) / (true - 1 + ratio))

    @property
    def scale(self) -> Floats:
        """The standard deviation of a usual row's estimate of each factor."""
        return np.sqrt(1 + self.usual)

    def measure(self, cells: Ranges) -> Measured:
        batches = [slice(start, start + BATCH_ROWS) for start in range(0, cells.shape[0], BATCH_ROWS)]
        parts = [self._measure(self.model.evidence(cells.of_rows(rows))) for rows in batches]
        return Measured(*map(np.concatenate, zip(*parts, strict=True)))

    def _measure(self, evidence: Evidence) -> tuple[Floats, Floats]:
        covariance = _inverse(evidence.precision)
        sizes, axes = np.linalg.eigh((covariance - np.diag(self.usual)) / np.outer(self.scale, self.scale))
        values = (covariance @ evidence.shift[..., None])[..., 0] / self.scale
        return values, axes * sizes.clip(0)[:, None] @ axes.swapaxes(1, 2)

    def ranges(self, measured: Measured) -> Floats:
        """(3, rows, scores): each score's expected value, and the ends of its range.

        The range has the variance of the extra error. A large error could put it beside all the other rows,
        so such a range is stretched to hold what one population would expect of its row.
        """
        mean, covariance = measured.posterior()
        left = _diagonals(covariance).clip(0, 1 - 1e-9)
        value, error = mean / (1 - left), left / (1 - left)
        lower, upper = value - REACH * np.sqrt(error), value + REACH * np.sqrt(error)
        stretch = np.interp(left, LARGE, (0, 1))
        lower -= stretch * (lower - mean + REACH * np.sqrt(left)).clip(0)
        upper += stretch * (mean + REACH * np.sqrt(left) - upper).clip(0)
        exact = error < np.maximum(SLIGHT, SLIGHT_BESIDE_USUAL * self.usual / self.scale**2)
        lower[left > UNKNOWN], upper[left > UNKNOWN], mean[left > UNKNOWN] = -np.inf, np.inf, np.nan
        return np.where(exact, value, [mean, lower, upper])


class ScoreTable(Dataset):
    """A table whose variables are scores. Its frame also holds the ends of their ranges."""

    of_scores = True

    @classmethod
    def of(cls, rows: Dataset, ranges: Floats) -> Self:
        """The same rows, by the same ids, with `Scoring.ranges`."""
        word = "latent score" if (rows.id_column or "").startswith("score ") else "score"
        names = [f"{word} {number}" for number in range(1, ranges.shape[2] + 1)]
        frame = pd.DataFrame(np.hstack(list(ranges)), columns=[n + end for end in _ENDS for n in names])
        columns = [
            Column(name, "continuous", "a latent score", missing=int(frame[name].isna().sum()))
            for name in names
        ]
        if rows.id_column is not None:
            frame[rows.id_column] = rows.ids.array
            columns.append(Column(rows.id_column, "id", "labels the rows"))
        return cls(frame, columns, rows.id_column, rows.warnings, rows.source_name, rows.first_row)

    def latent(self, cuts: Cuts, exact: bool = False) -> LatentTable:
        lower, upper = (
            np.array(self.frame[[column.name + end for column in self.variables]], order="C")
            for end in _ENDS[1:]
        )
        return replace(super().latent(cuts), lower=lower, upper=upper)


_ENDS = ("", " from", " to")


def _inverse(precision: Floats) -> Floats:
    return np.linalg.inv(precision + NO_EVIDENCE * np.eye(precision.shape[1])).astype(np.float64)


def _diagonals(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=1, axis2=2)
