"""The model's densities in plain NumPy and SciPy. They share no code with the kernels."""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np
from scipy.special import gammaln, multigammaln

from dpmvs_dist.model.prior import LOG_SDS, MEDIANS
from dpmvs_dist.sampler.target.expected_scatter import expected_scatter

NAMES = ("alpha", "shrinkage", "excess", "spread", "table_excess", "table_spread")


@dataclass(frozen=True)
class Model:
    """A prior with its hyperparameters, on variables that own the columns starts[j]:starts[j + 1]."""

    prior: str
    starts: np.ndarray
    probit: np.ndarray
    psi: np.ndarray
    alpha: float
    shrinkage: float
    excess: float
    spread: float
    table_excess: float
    table_spread: float
    inclusion: tuple = ()
    expected: np.ndarray | None = None  # the scatter of the surplus, unless no cell can change
    exactly: int = 0  # a finite mixture's number of components
    smallest: int = 1

    @classmethod
    def of(cls, prior, table, state, inclusion=()):
        expected = expected_scatter(table) if (table.lower < table.upper).any() or table.shaped else None
        return cls(prior, table.starts, table.probit, state.psi.copy(), *state.hyper, inclusion, expected)

    def columns(self, gamma):
        return np.flatnonzero(np.repeat(gamma, np.diff(self.starts)))

    def cluster_prior(self, columns):
        """λ, ν and Ψ."""
        dof = len(columns) + 1 + self.excess
        if self.prior != "adaptive":
            return self.shrinkage, dof, self.psi[np.ix_(columns, columns)]
        ridge = np.where(self.probit[columns], (self.excess + 2) / 2, self.spread * dof)
        return self.shrinkage, dof, np.diag(ridge)

    def table_prior(self, columns):
        if self.prior == "paper":
            return self.cluster_prior(columns)
        ridge = np.where(self.probit[columns], self.table_excess + 2, self.table_spread)
        return 1.0, len(columns) + 1 + self.table_excess, np.diag(ridge)

    def log_likelihood(self, z, gamma, phi):
        inside, everything = self.columns(gamma), np.arange(z.shape[1])
        total = sum(log_marginal(z[phi == m][:, inside], *self.cluster_prior(inside)) for m in np.unique(phi))
        if self.prior == "independent":
            return total + sum(
                log_marginal(z[:, [j]], *LONE_COLUMN) for j in np.setdiff1d(everything, inside)
            )
        total += log_marginal(z, *self.table_prior(everything))
        return total - log_marginal(z[:, inside], *self.table_prior(inside)) - self.surplus(z, gamma)

    def surplus(self, z, gamma):
        if self.prior != "adaptive":
            return 0.0
        inside = self.columns(gamma)
        dof = len(inside) + 1 + MEDIANS[2]
        ridge = np.where(self.probit[inside], MEDIANS[2] + 2, MEDIANS[3] * dof)
        priors = [self.table_prior(inside), self.cluster_prior(inside), (1.0, dof, np.diag(ridge))]
        if self.expected is None:
            fits = [log_marginal(z[:, inside], *prior) for prior in priors]
        else:
            scatter = self.expected[np.ix_(inside, inside)]
            fits = [log_marginal_of(len(z), psi + scatter, lam, dof, psi) for lam, dof, psi in priors]
        return max(fits) - fits[0]

    def log_prior_gamma(self, gamma):
        adaptive = float(max(len(gamma), 2)) ** -np.diff(self.starts)
        usual = adaptive if self.prior == "adaptive" else np.full(len(gamma), 0.5)
        given = np.array(self.inclusion or [None] * len(gamma), dtype=float)
        rho = np.where(np.isnan(given), usual, given)
        with np.errstate(divide="ignore"):
            total = np.log(np.where(gamma, rho, 1 - rho)).sum()
        return -np.inf if (self.prior == "adaptive" or self.exactly) and not gamma.any() else total

    def log_prior_phi(self, phi):
        sizes = np.unique(phi, return_counts=True)[1]
        if self.exactly:
            allowed = len(sizes) == self.exactly and sizes.min() >= self.smallest
            return gammaln(sizes + self.alpha).sum() if allowed else -np.inf
        return (
            (np.log(self.alpha) + gammaln(sizes)).sum() + gammaln(self.alpha) - gammaln(self.alpha + len(phi))
        )

    def log_posterior(self, z, gamma, phi):
        return self.log_likelihood(z, gamma, phi) + self.log_prior_gamma(gamma) + self.log_prior_phi(phi)

    def free_names(self):
        names = (
            [name for name in NAMES if name != "shrinkage"] if self.prior == "adaptive" else list(NAMES[:3])
        )
        return names[1:] if self.exactly else names

    def draw_partition(self, rows, rng):
        """From the prior: a Chinese restaurant, or Dirichlet weights until the sizes are allowed."""
        while self.exactly:
            phi = 1 + rng.choice(self.exactly, rows, p=rng.dirichlet([self.alpha] * self.exactly))
            if np.bincount(phi, minlength=self.exactly + 1)[1:].min() >= self.smallest:
                return phi
        phi = [1]
        for i in range(1, rows):
            phi.append(max(phi) + 1 if rng.random() < self.alpha / (i + self.alpha) else phi[rng.integers(i)])
        return np.array(phi)

    def log_hyperprior(self, name):
        """The density of the hyperparameter's logarithm."""
        value, place = getattr(self, name), NAMES.index(name)
        if self.prior == "adaptive":
            return -0.5 * (np.log(value / MEDIANS[place]) / LOG_SDS[place]) ** 2
        return 2 * np.log(value) - 2 * value

    def from_hyperprior(self, rng):
        """The same model with every hyperparameter drawn from its prior."""
        if self.prior == "adaptive":
            drawn = dict(zip(NAMES, rng.lognormal(np.log(MEDIANS), LOG_SDS), strict=True))
            return replace(self, **{name: drawn[name] for name in self.free_names()})
        q = len(self.probit)
        drawn = {name: rng.gamma(2, 1 / 2) for name in self.free_names()}
        return replace(self, psi=wishart(np.eye(q) / (q + 2), q + 2, rng), **drawn)


LONE_COLUMN = (0.1, 3.0, np.eye(1))  # the normal-inverse-gamma with shape 1.5 and scale 0.5


def posterior_scale(x, shrinkage, psi):
    sums = x.sum(axis=0)
    return psi + x.T @ x - np.outer(sums, sums) / (len(x) + shrinkage)


def log_det(matrix):
    return np.linalg.slogdet(matrix)[1]


def log_marginal(x, shrinkage, dof, psi):
    return log_marginal_of(len(x), posterior_scale(x, shrinkage, psi), shrinkage, dof, psi)


def log_marginal_of(n, scale, shrinkage, dof, psi):
    d = len(psi)
    if n == 0 or d == 0:
        return 0.0
    return (
        d / 2 * (np.log(shrinkage / (n + shrinkage)) - n * np.log(np.pi))
        + dof / 2 * log_det(psi)
        - (n + dof) / 2 * log_det(scale)
        + sum(lgamma((n + dof - j) / 2) - lgamma((dof - j) / 2) for j in range(d))
    )


def result_3(z, gamma, phi, lam, eta, psi):
    """Result 3 of Storlie et al., factor by factor as it is printed."""
    (n, p), one, two = z.shape, np.flatnonzero(gamma), np.flatnonzero(~gamma)
    p1, p2 = len(one), len(two)

    def v(rows):
        mean = rows.mean(axis=0)
        return (
            (rows - mean).T @ (rows - mean) + len(rows) * lam / (len(rows) + lam) * np.outer(mean, mean) + psi
        )

    def first(matrix):
        return matrix[np.ix_(one, one)]

    def second_given_first(matrix):
        cross = matrix[np.ix_(two, one)]
        return matrix[np.ix_(two, two)] - cross @ np.linalg.inv(first(matrix)) @ cross.T

    total = -n * p / 2 * np.log(np.pi)
    for m in np.unique(phi):
        size = np.sum(phi == m)
        total += p1 / 2 * np.log(lam / (size + lam))
        total += (eta - p2) / 2 * log_det(first(psi)) + multigammaln((size + eta - p2) / 2, p1)
        total -= (size + eta - p2) / 2 * log_det(first(v(z[phi == m]))) + multigammaln((eta - p2) / 2, p1)
    total += p2 / 2 * np.log(lam / (n + lam))
    total += p2 / 2 * log_det(first(psi)) + eta / 2 * log_det(second_given_first(psi))
    total -= p2 / 2 * log_det(first(v(z))) + (n + eta) / 2 * log_det(second_given_first(v(z)))
    return total + multigammaln((n + eta) / 2, p2) - multigammaln(eta / 2, p2)


def wishart(scale, dof, rng):
    d = len(scale)
    bartlett = np.tril(rng.standard_normal((d, d)), -1) + np.diag(np.sqrt(rng.chisquare(dof - np.arange(d))))
    root = np.linalg.cholesky(scale) @ bartlett
    return root @ root.T


def draw_normal_inverse_wishart(x, shrinkage, dof, psi, rng):
    """A mean and a covariance given the rows x, which may be none."""
    covariance = np.linalg.inv(wishart(np.linalg.inv(posterior_scale(x, shrinkage, psi)), dof + len(x), rng))
    noise = np.linalg.cholesky(covariance) @ rng.standard_normal(len(psi))
    return x.sum(axis=0) / (len(x) + shrinkage) + noise / np.sqrt(len(x) + shrinkage), covariance


def draw_components(model, z, gamma, phi, clusters, rng):
    """Each cluster's mean and covariance on all columns, given the rows z (none: from the prior)."""
    q, one, two = z.shape[1], model.columns(gamma), model.columns(~gamma)
    if model.prior == "independent":
        lone = [draw_normal_inverse_wishart(z[:, [j]], *LONE_COLUMN, rng) for j in range(q)]
        mean, covariance = np.array([m[0] for m, _ in lone]), np.diag([c[0, 0] for _, c in lone])
    else:
        mean, covariance = draw_normal_inverse_wishart(z, *model.table_prior(np.arange(q)), rng)
    lift = np.eye(q)[:, one]  # z = offset + lift z1 + residual
    lift[two] = covariance[np.ix_(two, one)] @ np.linalg.inv(covariance[np.ix_(one, one)])
    offset, residual = mean - lift @ mean[one], covariance - lift @ covariance[np.ix_(one, one)] @ lift.T
    prior = model.cluster_prior(one)
    own = [draw_normal_inverse_wishart(z[phi == m][:, one], *prior, rng) for m in clusters]
    return {
        m: (offset + lift @ mu, residual + lift @ sigma @ lift.T)
        for m, (mu, sigma) in zip(clusters, own, strict=True)
    }
