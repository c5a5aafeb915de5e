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
    rests, kept = y - z @ slopes, np.flatnonzero(by.enough)

    def errors(k: int, column: int) -> Floats:
        residuals = by.enough[k] * by.weights * (rests[:, column] - means[k, column])
        return residuals[:, None] * (bread[k, :count] + pull)

    for j, (mean, shown, own, rest) in enumerate(zip(means.T, reported.T, y.T, rests.T, strict=True)):
        covariance = by.covariance((errors(k, j) for k in range(count)), (1 - leverage) ** -0.5)
        variance = np.diag(covariance).clip(0)
        if share:  # covariates that explain the level make each row tell more
            before, after = (by.weights @ (one - by.probabilities @ mean) ** 2 + 1e-9 for one in (own, rest))
            ends = share_interval(shown, variance, rows * min(before / after, 1e3), by.df)
        else:
            ends = mean_interval(shown, variance, np.minimum(rows, by.df + 1))
        found.append(Means(shown + blank, ends[0] + blank, ends[1] + blank, covariance + blank))
    if by.design:
        free = np.flatnonzero(by.weights @ y > 0)[1:] if share else np.arange(1)  # shares sum to 1
        if len(kept) < 2 or not len(free):
            return found, Overall("Wald")
        joint = by.covariance(
            np.dstack([errors(k, j)[:, kept] for j in free]).reshape(len(y), -1) for k in range(count)
        )
        statistic = float(distances(means[np.ix_(kept, free)].ravel(), joint, len(free)))
        return found, chi_square("Wald", statistic, (len(kept) - 1) * len(free), by.df)
    if share:
        return found, _pearson(by, y, z, influence[:, kept])
    return found, welch(means[kept, 0], found[0].covariance[np.ix_(kept, kept)], rows[kept])


def effects_in_groups(by: Correction, y: Floats, arms: Floats, covariates: Floats) -> tuple[Floats, Floats]:
    """By least squares, each group's differences of the arms from its control, and their covariance."""
    y, arms, z, marks = by.of(y), by.of(arms), centred(by, covariates), np.eye(by.n_groups)

    def design(k: int) -> Floats:
        return np.hstack([np.kron(marks[k], arms), np.tile(marks[k], (len(y), 1)), z])

    groups, count = list(enumerate(by.counted.T)), by.n_groups * arms.shape[1]
    bread = np.linalg.pinv(sum((design(k).T * own) @ design(k) for k, own in groups), hermitian=True)
    coefficients = bread @ sum(design(k).T @ (own * y) for k, own in groups)
    leverage = sum(
        own * by.probabilities[:, k] * (design(k) @ bread * design(k)).sum(axis=1) for k, own in groups
    )
    errors = (
        (by.enough[k] * by.weights * (y - design(k) @ coefficients))[:, None] * (design(k) @ bread[:, :count])
        for k, _ in groups
    )
    return coefficients[:count], by.covariance(errors, (1 - np.clip(leverage, 0, 0.99)) ** -0.5)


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
