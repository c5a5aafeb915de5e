"""The groups' means or shares, at the average of any covariates."""

from dataclasses import dataclass

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.regression.correction import Correction
from dpmvs_dist.followup.regression.intervals import mean_interval, share_interval
from dpmvs_dist.followup.regression.overall import Overall, chi_square, distances, welch


@dataclass(frozen=True)
class Means:
    """One quantity in each group; NaN where a group has too few rows."""

    estimate: Floats
    lower: Floats
    upper: Floats
    covariance: Floats

    def line(self, k: int) -> list[float]:
        return [self.estimate[k], self.lower[k], self.upper[k], np.sqrt(self.covariance[k, k].clip(0))]

    def difference(self, a: int, b: int) -> list[float]:
        """Group a less group b. The interval is put together from the two groups' own (Newcombe's way)."""
        gap, shared = self.estimate[a] - self.estimate[b], self.covariance[a, b]
        product = self.covariance[a, a] * self.covariance[b, b]
        correlation = np.clip(shared / np.sqrt(product), -1, 1) if product > 0 else 0.0
        below, above = self.estimate - self.lower, self.upper - self.estimate
        down, up = (
            np.sqrt(max(x**2 + y**2 - 2 * correlation * x * y, 0))
            for x, y in ((below[a], above[b]), (above[a], below[b]))
        )
        variance = self.covariance[a, a] + self.covariance[b, b] - 2 * shared
        return [gap, gap - down, gap + up, np.sqrt(max(variance, 0))]


def centred(by: Correction, covariates: Floats) -> Floats:
    """The covariates of the correction's rows, less their weighted means."""
    own = by.of(covariates)
    return (own - by.weights @ own / max(by.weights.sum(), 1e-300)) * by.used[:, None]


def group_means(by: Correction, y: Floats, covariates: Floats, share: bool) -> tuple[list[Means], Overall]:
    """Least squares of each column of y on the groups and the covariates. With `share`, y marks levels."""
    y, z, count = by.of(y), centred(by, covariates), by.n_groups
    design = np.hstack([by.counted, by.counted.sum(axis=1)[:, None] * z])
    upper = np.hstack([np.diag(by.counted.sum(axis=0)), by.counted.T @ z])
    bread = np.linalg.pinv(np.vstack([upper, np.hstack([z.T @ by.counted, design[:, count:].T @ z])]))
    influence = design @ bread  # the coefficients are influenceᵀ y
    means, slopes = np.split(influence.T @ y, [count])
    leverage = (influence * np.hstack([by.probabilities, z])).sum(axis=1).clip(0, 0.99)
    pull, rows = z @ bread[count:, :count], by.effective_rows()
    blank, found = np.where(by.enough, 0.0, np.nan), []
    reported = means.clip(0, 1) / means.clip(0, 1).sum(axis=1, keepdims=True).clip(1e-12) if share else means
    for mean, shown, own, rest in zip(means.T, reported.T, y.T, (y - z @ slopes).T, strict=True):
        errors = (
            (by.enough[k] * by.weights * (rest - mean[k]))[:, None] * (bread[k, :count] + pull)
            for k in range(count)
        )
        covariance = by.covariance(errors, stretch=(1 - leverage) ** -0.5)
        variance = np.diag(covariance).clip(0)
        if share:  # covariates that explain the level make each row tell more
            before, after = (by.weights @ (one - by.probabilities @ mean) ** 2 + 1e-9 for one in (own, rest))
            ends = share_interval(shown, variance, rows * min(before / after, 1e3))
        else:
            ends = mean_interval(shown, variance, rows)
        found.append(Means(shown + blank, ends[0] + blank, ends[1] + blank, covariance + blank))
    kept = np.flatnonzero(by.enough)
    if share:
        return found, _pearson(by, y, z, influence[:, kept])
    return found, welch(means[kept, 0], found[0].covariance[np.ix_(kept, kept)], rows[kept])


def _pearson(by: Correction, y: Floats, z: Floats, influence: Floats) -> Overall:
    """The shares' differences, against their variance if the groups were alike: Pearson's χ², if sure."""
    weights = by.weights * by.enough[by.labels]
    if influence.shape[1] < 2:
        return Overall("chi-square")
    design, root = np.column_stack([np.ones(len(z)), z]), np.sqrt(weights)[:, None]
    residuals = (y - design @ np.linalg.lstsq(design * root, y * root)[0]) * weights[:, None]
    spread = residuals.T @ residuals / (weights**2).sum()
    sizes, directions = np.linalg.eigh(spread)
    free = sizes > 1e-10  # one direction is fixed, since the shares sum to 1
    shares = influence.T @ y @ directions[:, free] / np.sqrt(sizes[free])
    statistic = float(np.trace(distances(shares, influence.T @ influence)))
    return chi_square("chi-square", statistic, int(free.sum()) * (len(shares) - 1))
