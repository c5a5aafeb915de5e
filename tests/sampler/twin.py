"""The sampler's moves in plain NumPy, every ratio taken from the densities in `reference`.

The moves of γ, φ and the hyperparameters use random numbers in the kernels' order, so the two can be compared
draw for draw. The updates that are given θ (cells, rows with gaps, Ψ) agree in distribution.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr, logit, ndtri_exp, softmax

from dpmvs_dist.sampler.moves.split_merge import LAUNCH_SCANS
from tests.sampler.reference import (
    NAMES,
    Model,
    draw_components,
    log_det,
    log_marginal,
    posterior_scale,
    wishart,
)


def truncated_quantile(share, lower, upper):
    """Of a standard normal between two ends. SciPy's `truncnorm` would take most of a test's time."""
    return ndtri_exp(np.logaddexp(np.log1p(-share) + log_ndtr(lower), np.log(share) + log_ndtr(upper)))


class Twin:
    """A copy of a state, and the moves that change it."""

    def __init__(self, prior, table, state, rng):
        self.table, self.rng, self.model = table, rng, Model.of(prior, table, state)
        self.z, self.gamma, self.phi = state.latent.copy(), state.selected.copy(), state.labels.copy()
        self.steps = state.steps.copy()
        levelless = np.repeat(table.level < 0, np.diff(table.starts), axis=1)
        self.gaps = np.isinf(table.lower) & np.isinf(table.upper) & levelless

    def iterate(self, schedule):
        if schedule.scan:
            self.scan()
        for attempt in range(schedule.splits + schedule.joint_splits):
            self.split_or_merge(joint=attempt >= schedule.splits)
        for variable in range(len(self.gamma) * schedule.flips):
            self.change_variables([variable], logit(self.rng.random()))
        for _ in range(schedule.swaps * (0 < self.gamma.sum() < len(self.gamma))):
            self.change_variables([self.pick(True), self.pick(False)], self.log_uniform())
        for name in self.model.free_names() * schedule.hyperparameters:
            self.walk(name)
        cells = schedule.cells and (self.table.lower < self.table.upper).any()
        gaps = schedule.incomplete and self.gaps.any()
        dense = schedule.scale_matrix and self.model.prior != "adaptive"
        if cells or gaps or dense:
            parts = draw_components(self.model, self.z, self.gamma, self.phi, np.unique(self.phi), self.rng)
        if gaps:
            self.move_incomplete_rows(parts)
        if cells:
            self.redraw_cells(parts)
        if dense:
            self.redraw_scale_matrix(parts)

    def log_uniform(self):
        return -self.rng.standard_exponential()

    def log_ratio(self, gamma, phi):
        posterior = self.model.log_posterior
        return posterior(self.z, gamma, phi) - posterior(self.z, self.gamma, self.phi)

    def informative(self, gamma):
        columns = self.model.columns(gamma)
        return self.z[:, columns], self.model.cluster_prior(columns)

    def scan(self):
        (x, prior), phi = self.informative(self.gamma), self.phi
        for i in range(len(phi)):
            own, phi[i] = phi[i], -1
            choices = [0, *sorted(set(phi) - {-1, own}), *[own] * bool(own in phi)]  # 0: a new cluster
            weights = [
                np.log(len(rows) or self.model.alpha)
                + log_marginal(np.vstack([rows, x[i]]), *prior)
                - log_marginal(rows, *prior)
                for rows in (x[phi == m] for m in choices)
            ]
            chosen = choices[np.searchsorted(softmax(weights).cumsum(), self.rng.random())]
            phi[i] = chosen or min(set(range(1, len(phi) + 1)) - set(phi))
        self.phi = np.unique(phi, return_inverse=True)[1] + 1

    def pick(self, selected):
        while self.gamma[variable := int(self.rng.random() * len(self.gamma))] != selected:
            pass
        return variable

    def change_variables(self, variables, threshold):
        gamma = self.gamma ^ np.isin(np.arange(len(self.gamma)), variables)
        if self.log_ratio(gamma, self.phi) > threshold:
            self.gamma = gamma

    def propose_variables(self):
        """An addition, deletion or swap, and the log ratio of the reverse proposal's chance to its own."""
        inside, outside, choice = self.gamma.sum(), (~self.gamma).sum(), int(3 * self.rng.random())
        picked = [[False], [True], [True, False]][choice]
        if not all((self.gamma == selected).any() for selected in picked):
            return self.gamma, -np.inf
        gamma = self.gamma ^ np.isin(np.arange(len(self.gamma)), [self.pick(selected) for selected in picked])
        return gamma, np.log([outside / (inside + 1), inside / (outside + 1), 1][choice])

    def split_or_merge(self, joint):
        gamma, log_ratio = self.propose_variables() if joint else (self.gamma, 0.0)
        if log_ratio + self.model.log_prior_gamma(gamma) == -np.inf:
            return
        n, phi = len(self.phi), self.phi.copy()
        first = int(self.rng.random() * n)
        anchors = [first, (first + 1 + int(self.rng.random() * (n - 1))) % n]
        rows = np.r_[anchors, np.setdiff1d(np.flatnonzero(np.isin(phi, phi[anchors])), anchors)]
        threshold, (one, other) = self.log_uniform(), phi[anchors]
        if one == other:
            chances = self.launch(gamma, rows)
            side = self.draw_sides(chances)
            phi[rows[side]] = phi.max() + 1
            log_ratio += self.log_ratio(gamma, phi) - np.log(np.where(side, chances, 1 - chances)[2:]).sum()
        else:
            side = phi[rows] == other
            phi[rows] = one
            phi[phi == self.phi.max()] = other
            log_ratio += self.log_ratio(gamma, phi)
            if log_ratio > threshold:
                chances = self.launch(self.gamma, rows)
                log_ratio += np.log(np.where(side, chances, 1 - chances)[2:]).sum()
        if log_ratio > threshold:
            self.gamma, self.phi = gamma, phi

    def launch(self, gamma, rows):
        """Each row's chance of the second anchor's side."""
        x, (shrinkage, dof, psi) = self.informative(gamma)
        x = x[rows]

        def whitened(group):
            root = np.linalg.cholesky(posterior_scale(group, shrinkage, psi))
            centred = x - group.sum(axis=0) / (len(group) + shrinkage)
            return solve_triangular(root, centred.T, lower=True).T, np.log(np.diag(root)).sum()

        def log_density(group):
            (points, log_root), weight = whitened(group), len(group) + dof
            return (
                np.log(len(group) * weight ** (len(psi) / 2))
                - log_root
                - weight / 2 * (points**2).sum(axis=1)
            )

        points = whitened(x)[0] if self.rng.random() < 0.5 else x
        side = ((points - points[1]) ** 2).sum(axis=1) < ((points - points[0]) ** 2).sum(axis=1)
        side[:2] = False, True
        for scan in range(LAUNCH_SCANS + 1):
            log_odds = log_density(x[side]) - log_density(x[~side])
            odds = (1 + np.minimum(np.abs(log_odds), 30) / 32) ** (32 * np.sign(log_odds))
            if scan < LAUNCH_SCANS:
                side = self.draw_sides(odds / (1 + odds))
        return odds / (1 + odds)

    def draw_sides(self, chances):
        return np.r_[False, True, self.rng.random(len(chances) - 2) < chances[2:]]

    def walk(self, name):
        old, q = self.model, self.z.shape[1]
        step = self.steps[NAMES.index(name)] * self.rng.standard_normal()
        new = replace(old, **{name: getattr(old, name) * np.exp(step)})
        new = replace(
            new, table_spread=new.table_spread * (q + 1 + new.table_excess) / (q + 1 + old.table_excess)
        )
        before, after = (
            model.log_posterior(self.z, self.gamma, self.phi)
            + sum(map(model.log_hyperprior, model.free_names()))
            for model in (old, new)
        )
        if after - before > self.log_uniform():
            self.model = new

    def move_incomplete_rows(self, parts):
        gaps = self.gaps & np.repeat(self.gamma, np.diff(self.table.starts))

        def log_density(row, mean, covariance):
            return -0.5 * (log_det(covariance) + (row - mean) @ np.linalg.solve(covariance, row - mean))

        for i in np.flatnonzero(gaps.any(axis=1)):
            own, new = self.phi[i], self.rng.choice(np.delete(self.phi, i))
            if new != own and np.sum(self.phi == own) > 1:
                z = self.z.copy()
                z[i] += gaps[i] * (parts[new][0] - parts[own][0])
                log_ratio = log_density(z[i], *parts[new]) - log_density(self.z[i], *parts[own])
                if log_ratio > self.log_uniform():
                    self.z, self.phi[i] = z, new

    def redraw_cells(self, parts):
        table, clusters = self.table, self.phi - 1
        means = np.array([mean for mean, _ in parts.values()])[clusters]
        precisions = np.linalg.inv([covariance for _, covariance in parts.values()])
        for j in np.flatnonzero((table.lower < table.upper).any(axis=0)):
            z, rows, weights = self.z.copy(), table.lower[:, j] < table.upper[:, j], precisions[clusters, j]
            centre = (z[:, j] - (weights * (z - means)).sum(axis=1) / weights[:, j])[rows]
            spread = weights[rows, j] ** -0.5
            lower, upper = ((bound[rows] - centre) / spread for bound in self.bounds(j))
            z[rows, j] = centre + spread * truncated_quantile(self.rng.random(rows.sum()), lower, upper)
            self.z = z

    def bounds(self, j):
        variable = np.searchsorted(self.table.starts, j, side="right") - 1
        first, last = self.table.starts[variable : variable + 2]
        level, own = self.table.level[:, variable], j - first + 1
        utilities = np.column_stack([np.zeros(len(level)), self.z[:, first:last]])
        lower = np.where(level == own, np.delete(utilities, own, axis=1).max(axis=1), self.table.lower[:, j])
        beaten = (level >= 0) & (level != own)
        return lower, np.where(beaten, utilities[np.arange(len(level)), level], self.table.upper[:, j])

    def redraw_scale_matrix(self, parts):
        model, q, inv = self.model, self.z.shape[1], np.linalg.inv
        one = model.columns(self.gamma)
        two, tied = np.setdiff1d(np.arange(q), one), model.prior == "paper"
        covariances = [covariance for _, covariance in parts.values()]
        own = [inv(covariance[np.ix_(one, one)]) for covariance in covariances]
        shared = inv(covariances[0])
        shared[np.ix_(one, one)] -= own[0]
        a = (q + 2) * np.eye(q) + tied * shared
        across = inv(a[np.ix_(two, two)])
        slopes = -across @ a[np.ix_(two, one)]
        dof = q + 2 + tied * len(two) + len(own) * model.cluster_prior(one)[1]
        first = wishart(inv(a[np.ix_(one, one)] + a[np.ix_(one, two)] @ slopes + sum(own)), dof, self.rng)
        rest = wishart(across, q + 2 + tied * (q + 1 + model.excess) - len(one), self.rng)
        noise = np.linalg.cholesky(across) @ self.rng.standard_normal(slopes.shape)
        cross = slopes @ first + noise @ np.linalg.cholesky(first).T
        psi, order = np.empty((q, q)), np.r_[one, two]
        psi[np.ix_(order, order)] = np.block([[first, cross.T], [cross, rest + cross @ inv(first) @ cross.T]])
        self.model = replace(model, psi=psi)
