"""The multinomial logistic regression of the group on the covariates."""

import warnings

import numpy as np
from scipy.special import softmax

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.regression.correction import Correction
from dpmvs_dist.followup.regression.linear import centred

# Too slight to move a finite coefficient. It stops one that would run to infinity, as that of a level which
# no row of a group has, at a standard error that shows it.
RIDGE = 1e-6


def log_odds(by: Correction, covariates: Floats) -> tuple[Floats, Floats]:
    """(terms, groups) slopes, up to a constant for each term, and each term's (groups, groups) covariance."""
    groups, terms = np.flatnonzero(by.enough), covariates.shape[1]
    slopes = np.full((terms, by.n_groups), np.nan)
    covariances = np.full((terms, by.n_groups, by.n_groups), np.nan)
    if len(groups) < 2:
        return slopes, covariances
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

    whole = by.covariance(map(errors, range(by.n_groups)), bread).reshape(
        terms + 1, len(groups), terms + 1, -1
    )
    # A sandwich does not show that a coefficient is endless; the information does.
    endless = np.einsum("tatb->tab", bread.reshape(whole.shape))[1:]
    endless = np.where(np.abs(endless) > 1e-3 / RIDGE, endless, 0)
    slopes[:, groups] = coefficients[1:]
    covariances[np.ix_(np.arange(terms), groups, groups)] = np.einsum("tatb->tab", whole)[1:] + endless
    return slopes, covariances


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
