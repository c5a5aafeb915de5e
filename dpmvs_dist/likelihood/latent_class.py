"""The latent class model: columns are independent within a class. Missing cells are left out.

Marbac and Sedki's `varsellcm` selects columns inside EM. Each M-step gives a column its own parameters in
every class only if that gains more than BIC charges for them.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.likelihood import em
from dpmvs_dist.likelihood.em import MOST_COMPONENTS, SMALLEST_VARIANCE, Batch, Integers, Step

STARTS = 20  # for each number of classes
ITERATIONS = 200
TINY = 1e-10
# For one number of classes, many starts go a short way on some rows, and the best go on to the end on all.
TRIALS, TRIAL_ITERATIONS, TRIAL_ROWS = 40, 60, 1000
FINALISTS, MOST_ITERATIONS, FINAL_TOLERANCE = 4, 5000, 1e-9
MOST_WORK = 2e7  # rows × iterations of a finalist
SAME_MAXIMUM = 0.1  # in log likelihood


@dataclass(frozen=True)
class Maximum:
    log_likelihood: float  # in the columns' own units
    parameters: int
    probabilities: Floats  # (rows, classes), by falling size
    repeated: bool  # whether a second start reached it


def maximum_likelihood(
    table: pd.DataFrame, categorical: Collection[str], size: int, seed: int
) -> Maximum | None:
    """For so many classes in all the columns. None if every start collapses onto tied values."""
    model, rng = _Model(table, categorical, selecting=False), np.random.default_rng(seed)
    some, one = rng.permutation(len(table))[:TRIAL_ROWS], Batch(np.array([0]), np.array([size]))
    # A start is blurred, since EM never raises a probability from zero.
    starts = [
        np.eye(size)[model.start(size, rng, some)] + rng.random((len(some), size)) for _ in range(TRIALS)
    ]
    starts = [start.T / start.sum(axis=1) for start in starts]
    trials = em.ranked_mixtures(model.features[some], starts, model.maximise, TRIAL_ITERATIONS)
    steps = [model.maximise(own.responsibilities @ model.features[some], one) for own in trials[:FINALISTS]]
    starts = [em.expect(step.coefficients @ model.features.T, one)[0] for step in steps]
    iterations = min(MOST_ITERATIONS, max(ITERATIONS, int(MOST_WORK / len(table))))
    found = em.ranked_mixtures(model.features, starts, model.maximise, iterations, FINAL_TOLERANCE)
    if not found:
        return None
    best, parameters = found[0], int(steps[0].parameters.item())
    measured = table[model.names[: model.gaussians]]
    scaling = float((measured.count() * np.log(measured.std())).sum())
    return Maximum(
        (best.bic + parameters * np.log(len(table))) / 2 - scaling,
        parameters,
        best.responsibilities[np.argsort(-np.bincount(best.labels - 1, minlength=size), kind="stable")].T,
        any(best.bic - other.bic < 2 * SAME_MAXIMUM for other in found[1:]),
    )


def fit_latent_classes(
    table: pd.DataFrame, categorical: Collection[str], seed: int
) -> tuple[Integers, list[str]]:
    """Group labels and the selected columns. Columns not in `categorical` are Gaussian."""
    model = _Model(table, categorical)
    rng = np.random.default_rng(seed)
    starts = [np.zeros(len(table), dtype=np.int64)]
    starts += [model.start(size, rng) for size in range(2, MOST_COMPONENTS + 1) for _ in range(STARTS)]
    best = em.best_mixture(model.features, starts, model.maximise, ITERATIONS)
    winner = Batch(np.zeros(1, dtype=np.int64), np.array([len(best.responsibilities)]))
    relevant = model.relevance(best.responsibilities @ model.features, winner)[1][0]
    return best.labels, [name for name, chosen in zip(model.names, relevant, strict=True) if chosen]


class _Model:
    """Features are 1, then observed, x and x² for the Gaussian columns, then an indicator for each level."""

    def __init__(self, table: pd.DataFrame, categorical: Collection[str], selecting: bool = True) -> None:
        self._selecting = selecting
        discrete = [name for name in table if name in categorical]
        gaussian = table.drop(columns=discrete)
        self.names = [*gaussian.columns, *discrete]
        self.gaussians = gaussian.shape[1]
        self.scaled = ((table - table.mean()) / table.std()).fillna(0)[self.names].to_numpy()
        values = self.scaled[:, : self.gaussians]
        levels = [pd.get_dummies(table[name]).to_numpy() for name in discrete]
        self.features = np.hstack([np.ones((len(table), 1)), gaussian.notna(), values, values**2, *levels])
        widths = np.array([level.shape[1] for level in levels], dtype=np.int64)
        own = np.eye(len(self.names))
        # (features − 1, columns)
        self.of_column = np.vstack(
            [*[own[: self.gaussians]] * 3, own[self.gaussians :].repeat(widths, axis=0)]
        )
        self.free = np.concatenate([np.full(self.gaussians, 2), widths - 1])
        totals = self.features[:, 1:].sum(axis=0, keepdims=True)
        self.pooled = self._estimate(totals)[0]
        self.pooled_fit = (self.pooled * totals) @ self.of_column

    def start(self, size: int, rng: np.random.Generator, rows: Integers | slice = slice(None)) -> Integers:
        """Rows grouped by the nearest of `size` random rows."""
        centres = self.scaled[rng.choice(len(self.scaled), size, replace=False)]
        return ((self.scaled[rows, None] - centres) ** 2).sum(axis=2).argmin(axis=1)

    def maximise(self, statistics: Floats, batch: Batch) -> Step:
        own, relevant, collapsed = self.relevance(statistics, batch)
        counts = np.maximum(statistics[:, :1], TINY)
        coefficients = np.where(relevant[batch.owner] @ self.of_column.T > 0, own, self.pooled)
        parameters = (batch.sizes - 1) * (1 + relevant @ self.free) + self.free.sum()
        return Step(
            np.hstack([np.log(counts / batch.total(counts)[batch.owner]), coefficients]),
            parameters,
            collapsed,
        )

    def relevance(
        self, statistics: Floats, batch: Batch
    ) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
        """Each class's own coefficients, each mixture's relevant columns, and the collapsed classes."""
        own, collapsed = self._estimate(statistics[:, 1:])
        gain = batch.total((own * statistics[:, 1:]) @ self.of_column) - self.pooled_fit
        charge = np.outer(batch.sizes - 1, self.free) * np.log(len(self.scaled)) / 2
        return own, ((gain > charge) | (not self._selecting)) & (batch.sizes > 1)[:, None], collapsed

    def _estimate(self, statistics: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        seen, sums, squares = np.split(statistics[:, : 3 * self.gaussians], 3, axis=1)
        means = sums / (seen + TINY)
        variances = squares / (seen + TINY) - means**2
        collapsed = variances.min(axis=1, initial=1) < SMALLEST_VARIANCE
        variances = np.maximum(variances, SMALLEST_VARIANCE)
        constant = -0.5 * (np.log(2 * np.pi * variances) + means**2 / variances)
        counts, columns = statistics[:, 3 * self.gaussians :] + TINY, self.of_column[3 * self.gaussians :]
        shares = counts / (counts @ columns @ columns.T)
        return np.hstack([constant, means / variances, -0.5 / variances, np.log(shares)]), collapsed
