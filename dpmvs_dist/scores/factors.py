"""The factor model z = means + loadings f + noise, fitted by EM to cells that may be ranges.

An exact cell is a normal observation of its row's factors f, and a missing cell is none. Expectation
propagation turns any other range into the normal observation that has the same effect on f's mean and
variance. Each is a *site*: a precision, and that precision times a value.
"""

from dataclasses import dataclass

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.scores.ranges import Ranges, truncated_moments

FEWEST, MOST = 2, 10  # factors
ROWS_A_FACTOR = 5
LEAST_NOISE = 0.1  # of a column's variance, so that no column, or pair of near copies, becomes a score
PRIOR_ROWS = 2.0  # the weight of the priors on a column's loadings and noise
MOST_PASSES, SETTLED = 40, 0.01  # EM ends when a pass moves the rows' factors by this root mean square
START_ROUNDS, SITE_PASSES = 12, 6


@dataclass(frozen=True)
class Evidence:
    """Each row's log likelihood of its factors, shift′f − f′ precision f / 2."""

    precision: Floats  # (rows, factors, factors)
    shift: Floats  # (rows, factors)

    def posterior(self) -> tuple[Floats, Floats]:
        """Each row's mean and covariance, in one standard normal population."""
        covariance = np.linalg.inv(np.eye(self.shift.shape[1]) + self.precision).astype(np.float64)
        return (covariance @ self.shift[..., None])[..., 0], covariance


@dataclass(frozen=True)
class FactorModel:
    means: Floats  # (columns,)
    loadings: Floats  # (columns, factors)
    noise: Floats  # (columns,): variances

    def of_columns(self, columns: slice) -> "FactorModel":
        """A view: writing to its arrays changes this model's."""
        return FactorModel(self.means[columns], self.loadings[columns], self.noise[columns])

    def evidence(self, cells: Ranges) -> Evidence:
        """What each row's own cells say of its factors."""
        sweep = _Sweep(self, cells)
        for _ in range(SITE_PASSES if cells.coarse.any() else 1):
            sweep.run(learn=False)
        return sweep.evidence


def fit_factors(cells: Ranges) -> FactorModel:
    """The factors that stand above the noise, uncorrelated and with the best measured first."""
    model = _start(cells)
    sweep = _Sweep(model, cells)
    for _ in range(2 if cells.coarse.any() else 1):
        sweep.run(learn=False)
    for _ in range(MOST_PASSES):
        before = sweep.evidence.posterior()[0]
        sweep.run(learn=True)
        sweep.standardise()
        if np.sqrt(np.mean((sweep.evidence.posterior()[0] - before) ** 2)) < SETTLED:
            break
    loadings = model.loadings @ np.linalg.eigh(sweep.evidence.precision.mean(axis=0))[1][:, ::-1]
    return FactorModel(model.means, loadings * np.where((loadings**3).sum(axis=0) < 0, -1, 1), model.noise)


def _start(cells: Ranges) -> FactorModel:
    """Principal axes of the cells' centres, each column weighed by its noise. They also fix the number."""
    # Rows get equal weight, or the fullest would pass for factors; the sparsest have no say.
    shares = cells.observed.mean(axis=1)
    rows = shares >= np.median(shares[shares > 0]) / 2
    centres = np.hstack([block.centres()[rows] for _, block in cells.blocks()]) / np.sqrt(shares[rows, None])
    n, q = centres.shape
    centres /= np.sqrt((centres**2).mean(axis=0)).clip(1e-9)
    most = min(max(FEWEST, min(MOST, (q - 1) // 2, n // ROWS_A_FACTOR)), q, n - 1)
    basis, noise = np.random.default_rng(0).standard_normal((n, min(2 * MOST, q, n))), np.ones(q)
    for _ in range(START_ROUNDS):
        basis = np.linalg.qr(centres @ (centres.T @ basis / noise[:, None]))[0]
        axes, sizes, _ = np.linalg.svd(centres.T @ basis / np.sqrt(n * noise[:, None]), full_matrices=False)
        count = max(min(FEWEST, most), _above_noise(sizes[:most] ** 2, (1 / noise).sum(), n, q))
        loadings = np.sqrt(noise[:, None]) * axes[:, :count] * np.sqrt((sizes[:count] ** 2 - 1).clip(0.05))
        noise = (1 - (loadings**2).sum(axis=1)).clip(LEAST_NOISE)
    return FactorModel(np.zeros(q), loadings, noise)


def _above_noise(variances: Floats, total: float, n: int, q: int) -> int:
    """How many leading variances pass the largest that noise with the remaining variance would have."""
    taken = np.arange(len(variances))
    noise = (total - variances.cumsum() + variances) / (q - taken)
    edge = noise * (1 + np.sqrt((q - taken) / (n - 1 - taken))) ** 2  # Marchenko and Pastur's
    return int((variances > edge).cumprod().sum())


class _Sweep:
    """Passes over the columns, which renew the sites, the rows' evidence and, if asked, the model."""

    def __init__(self, model: FactorModel, cells: Ranges) -> None:
        self._model, self._cells = model, cells
        rows, count = cells.shape[0], model.loadings.shape[1]
        self._precisions, self._shifts = np.zeros(cells.shape, order="F"), np.zeros(cells.shape, order="F")
        self.evidence = Evidence(np.zeros((rows, count, count)), np.zeros((rows, count)))

    def run(self, learn: bool) -> None:
        mean, covariance = self.evidence.posterior()
        precision, shift = np.zeros(covariance.shape), np.zeros(mean.shape)
        for columns, cells in self._cells.blocks():
            model = self._model.of_columns(columns)
            precisions, shifts = self._precisions[:, columns], self._shifts[:, columns]
            excess = _renew_sites(model, cells, mean, covariance, precisions, shifts)
            if learn:
                _regress(model, mean, covariance, precisions, shifts)
                squares = model.noise * ((seen := cells.observed.sum(axis=0)) + model.noise * excess)
                model.noise[:] = ((squares + PRIOR_ROWS / 2) / (seen + PRIOR_ROWS)).clip(LEAST_NOISE)
            precision += (precisions @ _products(model.loadings)).reshape(precision.shape)
            shift += (shifts - precisions * model.means) @ model.loadings
        self.evidence = Evidence(precision, shift)

    def standardise(self) -> None:
        """Give the factors mean 0 and covariance I again, which EM alone does very slowly on a wide table."""
        mean, covariance = self.evidence.posterior()
        centre = mean.mean(axis=0)
        spread = (mean - centre).T @ (mean - centre) / len(mean) + covariance.mean(axis=0)
        sizes, axes = np.linalg.eigh(spread)
        root, precision = axes * np.sqrt(sizes) @ axes.T, self.evidence.precision
        self._model.means[:] += self._model.loadings @ centre
        self._model.loadings[:] = self._model.loadings @ root
        self.evidence = Evidence(root @ precision @ root, (self.evidence.shift - precision @ centre) @ root)


def _renew_sites(
    model: FactorModel, cells: Ranges, mean: Floats, covariance: Floats, precisions: Floats, shifts: Floats
) -> Floats:
    """Update the sites in place. Returns twice the slope of the log likelihood in each column's noise."""
    # The cell's signal, means + loadings f, as the row's other cells have it.
    variance = covariance.reshape(len(mean), -1) @ _products(model.loadings).T
    kept = (1 - precisions * variance).clip(1e-6)
    centre = (model.means + mean @ model.loadings.T - variance * shifts) / kept
    variance /= kept
    total, exact, coarse = variance + model.noise, cells.lower == cells.upper, cells.coarse
    slope, bend = np.where(exact, cells.lower - centre, 0.0) / total, exact / total
    if coarse.any():
        sd, at = np.sqrt(total[coarse]), centre[coarse]
        moved, left = truncated_moments((cells.lower[coarse] - at) / sd, (cells.upper[coarse] - at) / sd)
        slope[coarse], bend[coarse] = moved / sd, (1 - left) / sd**2
    precisions[:] = bend / (1 - bend * variance)
    shifts[:] = precisions * centre + slope * (1 + precisions * variance)
    return (slope**2 - bend).sum(axis=0)


def _regress(
    model: FactorModel, mean: Floats, covariance: Floats, precisions: Floats, shifts: Floats
) -> None:
    """Each column's mean and loadings, by weighted least squares on the rows' uncertain factors."""
    design, size = np.column_stack([np.ones(len(mean)), mean]), mean.shape[1] + 1
    squares = _products(design) + np.pad(covariance, ((0, 0), (1, 0), (1, 0))).reshape(len(mean), -1)
    normal = (precisions.T @ squares).reshape(-1, size, size) + PRIOR_ROWS * np.eye(size)
    solution = np.linalg.solve(normal, (shifts.T @ design)[..., None])[..., 0]
    model.means[:], model.loadings[:] = solution[:, 0], solution[:, 1:]


def _products(vectors: Floats) -> Floats:
    """Each line's outer product with itself, flattened."""
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), -1)
