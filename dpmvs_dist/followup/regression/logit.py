"""The multinomial logistic regression of the group on the covariates."""

import warnings

import numpy as np
from scipy.special import softmax

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.regression.correction import Correction
from dpmvs_dist.followup.regression.intervals import ENDLESS, Z
from dpmvs_dist.followup.regression.linear import centred

# Too slight to move a finite coefficient. It stops one that would run to infinity, as that of a level which
# no row of a group has, at a standard error that shows it.
RIDGE = 1e-6
SOLVED = 0.25  # of a standard error: the most that one more Newton step may move a coefficient


def log_odds(by: Correction, covariates: Floats) -> tuple[Floats, Floats]:
    """(terms, groups, groups): the log odds ratio of one group against another, and its variance.

    Both are NaN where the data give no figure. Near separation, a ratio rests on a corrected count that is
    mostly the correction's noise. Once that count is within Z of its own errors from zero, the ratio's
    interval has no end (Fieller), and on the log scale that is an error of 1 / Z.
    """
    groups, terms = np.flatnonzero(by.enough), covariates.shape[1]
    found = np.full((2, terms, by.n_groups, by.n_groups), np.nan)
    if len(groups) < 2:
        return found[0], found[1]
    design = np.column_stack([np.ones(len(by.rows)), centred(by, covariates)])
    coefficients = _fitted(design[by.used], by.counted[by.used][:, groups])
    fitted, marks, size = softmax(design @ coefficients, axis=1), np.eye(len(groups)), coefficients.size
    counted = by.counted.sum(axis=1)[:, None]
    spread = (design[:, :, None] * fitted[:, None]).reshape(-1, size)
    information = (counted * spread).T @ design.repeat(len(groups), axis=1) * np.tile(marks, (terms + 1,) * 2)
    information -= (counted * spread).T @ spread
    # The likelihood is flat along a constant added to every group, so that direction is pinned at zero.
    level = np.kron(np.eye(terms + 1), np.full_like(marks, 1 / len(groups)))
    bread = np.linalg.inv(information + level + RIDGE * np.eye(size))

    def errors(k: int) -> Floats:
        residuals = by.enough[k] * by.weights[:, None] * ((groups == k) - fitted)
        return (design[:, :, None] * residuals[:, None]).reshape(-1, size) @ bread

    def of_pairs(covariance: Floats) -> Floats:
        blocks = np.einsum("tatb->tab", covariance.reshape(terms + 1, len(groups), terms + 1, -1))[1:]
        own = np.einsum("taa->ta", blocks)
        return own[:, :, None] + own[:, None] - 2 * blocks

    whole, known = by.covariances(map(errors, range(by.n_groups)))
    score = design.T @ (by.counted[:, groups] - counted * fitted)
    step = (bread @ score.ravel()).reshape(score.shape)
    logs, left = (one[1:, :, None] - one[1:, None] for one in (coefficients, step))
    variance, usual = of_pairs(by.with_model(whole, known, bread)), of_pairs(bread)
    # A sandwich does not show that a coefficient is endless; the information does, or a step still to take.
    fixed = (usual < ENDLESS**2) & (left**2 < SOLVED**2 * usual) & (of_pairs(whole - known) < Z**-2)
    found[np.ix_(np.arange(2), np.arange(terms), groups, groups)] = np.where(fixed, [logs, variance], np.nan)
    return found[0], found[1]


def _fitted(design: Floats, counted: Floats) -> Floats:
    """(columns of the design, groups) coefficients, each row being a case of every group."""
    from sklearn.linear_model import LogisticRegression

    count = counted.shape[1]
    model = LogisticRegression(
        C=1 / RIDGE, fit_intercept=False, solver="newton-cholesky", tol=1e-12, max_iter=200
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of endless coefficients, which are found by their variance
        model.fit(np.tile(design, (count, 1)), np.repeat(range(count), len(design)), counted.T.ravel())
    return model.coef_.T if count > 2 else model.coef_.T * np.array([-0.5, 0.5])
