"""The model with learned shapes, row weights and classes, in plain NumPy, and its twin sampler."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaln, softmax
from scipy.stats import multivariate_t

from dpmvs_dist.model import shape
from dpmvs_dist.model.prior import BROAD
from dpmvs_dist.model.record import NARROW_PENALTY
from dpmvs_dist.sampler.moves.row_weights import DOF_STEPS
from dpmvs_dist.sampler.moves.split_merge import LAUNCH_SCANS
from dpmvs_dist.sampler.proposals.curves import OFFSETTING
from tests.sampler.reference import LONE_COLUMN, Model, log_marginal_of
from tests.sampler.twin import Twin


def weighted_scale(x, w, shrinkage, psi):
    return psi + (x.T * w) @ x - np.outer(w @ x, w @ x) / (w.sum() + shrinkage)


def marginal(x, w, shrinkage, dof, psi):
    """Of rows whose covariance is divided by w."""
    plain = log_marginal_of(len(x), weighted_scale(x, w, shrinkage, psi), shrinkage, dof, psi)
    return plain + len(psi) / 2 * (np.log((len(x) + shrinkage) / (w.sum() + shrinkage)) + np.log(w).sum())


def class_marginal(codes, levels):
    counts = np.bincount(codes[codes >= 0], minlength=levels)
    return (
        (gammaln(counts + 0.5) - gammaln(0.5)).sum()
        + gammaln(levels / 2)
        - gammaln(counts.sum() + levels / 2)
    )


@dataclass(frozen=True)
class LearnedModel(Model):
    weights: np.ndarray | None = None
    classes: dict | None = None  # by variable: its codes and its number of levels
    grouping_powers: np.ndarray | None = None

    def log_likelihood(self, z, gamma, phi):
        inside, everything, w = self.columns(gamma), np.arange(z.shape[1]), self.weights
        groups = [phi == m for m in np.unique(phi)]
        total = sum(marginal(z[rows][:, inside], w[rows], *self.cluster_prior(inside)) for rows in groups)
        for variable, (codes, levels) in self.classes.items():
            total += sum(
                class_marginal(codes[rows], levels) for rows in (groups if gamma[variable] else [...])
            )
        if self.prior == "independent":
            return total + sum(marginal(z[:, [j]], w, *LONE_COLUMN) for j in np.setdiff1d(everything, inside))
        total += marginal(z, w, *self.table_prior(everything))
        return total - marginal(z[:, inside], w, *self.table_prior(inside)) - self.surplus(z, gamma)

    def log_prior_gamma(self, gamma):
        widths = np.diff(self.starts).clip(1)
        return Model.log_prior_gamma(replace(self, starts=np.cumsum([0, *widths])), gamma)

    def cluster_cost(self, gamma):
        return NARROW_PENALTY * (not self.exactly) * (0 < self.grouping_powers[gamma].sum() < BROAD)

    def log_posterior(self, z, gamma, phi):
        return super().log_posterior(z, gamma, phi) - self.cluster_cost(gamma) * (len(np.unique(phi)) - 1)


class Curve:
    """One column's curve, by its definition: sum the slopes, then restore the cells' mean and spread."""

    def __init__(self, knots, slot, terms, cells):
        pieces = knots.pieces[slot]
        self.places, bases = knots.places[slot, : pieces + 1], knots.bases[slot, :, :pieces]
        (right, near), (left, far), (tails, width), (power, _), (hurdle, _) = terms
        logs = power * bases[3] + hurdle * bases[4] - tails / 2 * np.log(width**2 + bases[2] + 1e-300)
        self.slopes = np.exp(logs) * (near + bases[0]) ** -right * (far + bases[1]) ** -left
        self.values = np.append(0, np.cumsum(self.slopes * np.diff(self.places)))
        scale = cells.std() / self(cells).std()
        self.values, self.slopes = (
            cells.mean() + scale * (self.values - self(cells).mean()),
            scale * self.slopes,
        )

    def piece(self, x):
        return np.searchsorted(self.places[1:-1], x, side="right")

    def __call__(self, x):
        return self.values[k := self.piece(x)] + self.slopes[k] * (x - self.places[k])

    def back(self, z):
        k = np.searchsorted(self.values[1:-1], z, side="right")
        return self.places[k] + (z - self.values[k]) / self.slopes[k]

    def stored(self):
        rows = (self.values, self.slopes, np.log(self.slopes))
        return np.array([np.pad(row, (0, shape.PIECES + 1 - len(row))) for row in rows])


def draw_term(term, rng):
    return np.array(shape.TERM_MEDIANS[term]) * np.exp(
        np.array(shape.TERM_LOG_SDS[term]) * rng.standard_normal(2)
    )


def log_slab(term, parts):
    return -0.5 * ((np.log(parts / shape.TERM_MEDIANS[term]) / shape.TERM_LOG_SDS[term]) ** 2).sum()


def log_amount(term, amount):
    return log_slab(term, np.array([amount, shape.TERM_MEDIANS[term][1]]))


def log_dof_posterior(dof, rows, laws):
    prior = -0.5 * (np.log((dof - shape.LEAST_DOF) / shape.DOF_MEDIAN) / shape.DOF_LOG_SD) ** 2
    return prior + sum(multivariate_t(*law, df=dof).logpdf(row) for row, law in zip(rows, laws, strict=True))


class LearnedTwin(Twin):
    def __init__(self, prior, table, state, rng, knots, grouping_powers):
        super().__init__(prior, table, state, rng)
        pairs = zip(table.class_variables, table.class_levels, strict=True)
        classes = {j: (table.level[:, j], levels) for j, levels in pairs}
        self.model = LearnedModel(
            **vars(self.model), weights=state.roots**2, classes=classes, grouping_powers=grouping_powers
        )
        self.knots, self.terms, self.dof = knots, state.shapes.copy(), state.tails[0]

    def scan(self):
        phi = self.phi
        for i in range(len(phi)):
            own, phi[i] = phi[i], -1
            choices = [0, *sorted(set(phi) - {-1, own}), *[own] * bool(own in phi)]
            weights = [
                self.model.log_posterior(self.z, self.gamma, np.where(phi < 0, m, phi)) for m in choices
            ]
            chosen = choices[np.searchsorted(softmax(weights).cumsum(), self.rng.random())]
            phi[i] = chosen or min(set(range(1, len(phi) + 1)) - set(phi))
        self.phi = np.unique(phi, return_inverse=True)[1] + 1

    def launch(self, gamma, rows):
        x, (shrinkage, dof, psi) = self.informative(gamma)
        x, w = x[rows], self.model.weights[rows]
        classes = [(codes[rows], levels) for j, (codes, levels) in self.model.classes.items() if gamma[j]]

        def whitened(side):
            root = np.linalg.cholesky(weighted_scale(x[side], w[side], shrinkage, psi))
            centred = (x - w[side] @ x[side] / (w[side].sum() + shrinkage)) * np.sqrt(w)[:, None]
            return solve_triangular(root, centred.T, lower=True).T, np.log(np.diag(root)).sum()

        def log_density(side):
            (points, log_root), weight = whitened(side), side.sum() + dof
            total = (
                np.log(side.sum() * weight ** (len(psi) / 2))
                - log_root
                - weight / 2 * (points**2).sum(axis=1)
            )
            for codes, levels in classes:
                counts = np.bincount(codes[side & (codes >= 0)], minlength=levels) + 0.5
                total += np.append(np.log(counts / counts.sum()), 0)[codes]
            return total

        points = whitened(w > 0)[0] if self.rng.random() < 0.5 else x * np.sqrt(w)[:, None]
        nearer = (points - (points[0] + points[1]) / 2) @ (points[1] - points[0])
        side = nearer + sum(1.0 * (codes == codes[1]) - (codes == codes[0]) for codes, _ in classes) > 0
        side[:2] = False, True
        for scan in range(LAUNCH_SCANS + 1):
            log_odds = log_density(side) - log_density(~side)
            odds = (1 + np.minimum(np.abs(log_odds), 30) / 32) ** (32 * np.sign(log_odds))
            if scan < LAUNCH_SCANS:
                side = self.draw_sides(odds / (1 + odds))
        return odds / (1 + odds)

    def reshape(self):
        shaped, inside = self.table.shaped, self.model.columns(self.gamma)
        for _ in range(3):
            column = shaped[int(self.rng.random() * len(shaped))]
            if self.rng.random() < 0.5 and len(inside):
                column = inside[int(self.rng.random() * len(inside))]
            if column in shaped:
                self.visit(shaped.index(column))

    def pattern(self, slot, term, reach):
        """What an amount of 1 adds to the log slope, centred and weighed by the pieces' shares."""
        pieces = self.knots.pieces[slot]
        shares, logs = self.knots.moments[slot, shape.SHARE, :pieces], self.knots.bases[slot, term, :pieces]
        if term < shape.POWER:
            logs = -np.log(reach**2 + logs) / 2 if term == shape.LONG_TAILS else -np.log(reach + logs)
        return np.sqrt(shares) * (logs - shares @ logs)

    def exchange(self, slot):
        terms, pair = self.terms[slot].copy(), [shape.POWER, shape.RIGHT_SKEW]
        if self.knots.allowed[slot, shape.POWER] and np.count_nonzero(terms[pair, 0]) == 1:
            old, new = pair if terms[shape.POWER, 0] else pair[::-1]
            (amount, reach), terms[new] = terms[old], draw_term(new, self.rng)
            sizes = [np.linalg.norm(self.pattern(slot, *own)) for own in ((old, reach), (new, terms[new, 1]))]
            terms[old], terms[new, 0] = 0, amount * sizes[0] / sizes[1]
            odds = shape.TERM_LOG_ODDS[new] - shape.TERM_LOG_ODDS[old]
            self.propose(slot, terms, odds + log_amount(new, terms[new, 0]) - log_amount(old, amount))

    def offset_and_propose(self, slot, term, terms, log_ratio):
        others = [other for other in np.flatnonzero(terms[:, 0]) if other != term]
        chosen = [other for k, other in enumerate(others, 1) if self.rng.random() * k < 1]
        if chosen and self.rng.random() <= OFFSETTING:
            other, (before, after) = chosen[-1], (self.terms[slot, term], terms[term])
            lost = sum(s * a * self.pattern(slot, term, r) for s, (a, r) in ((1, before), (-1, after)) if a)
            amount, pattern = terms[other, 0], self.pattern(slot, other, terms[other, 1])
            terms[other, 0] = new = amount + lost @ pattern / (pattern @ pattern)
            if new <= 0:
                return
            log_ratio += log_amount(other, new) - log_amount(other, amount) - np.log(new / amount)
        self.propose(slot, terms, log_ratio)

    def visit(self, slot):
        self.exchange(slot)
        term, terms = int(self.rng.random() * len(shape.TERMS)), self.terms[slot].copy()
        if self.knots.allowed[slot, term]:
            present = terms[term, 0] > 0
            terms[term] = 0 if present else draw_term(term, self.rng)
            self.offset_and_propose(slot, term, terms, shape.TERM_LOG_ODDS[term] * (-1 if present else 1))
        for term in np.flatnonzero(self.terms[slot, :, 0]):
            for part in range(2 if term < shape.POWER else 1):
                terms, old = self.terms[slot].copy(), self.terms[slot, term].copy()
                step = 2.5 * shape.TERM_LOG_SDS[term][part] * len(self.z) ** (-0.4 * self.rng.random())
                terms[term, part] *= np.exp(step * self.rng.standard_normal())
                bends = [
                    4 + reach**2 if term == shape.LONG_TAILS else 0.7 + reach
                    for reach in (old[1], terms[term, 1])
                ]
                terms[term, 0] *= bends[1] / bends[0]
                self.offset_and_propose(slot, term, terms, log_slab(term, terms[term]) - log_slab(term, old))

    @np.errstate(all="ignore")  # a wild curve overflows, and is refused
    def propose(self, slot, terms, log_ratio):
        column, z = self.table.shaped[slot], self.z.copy()
        lower, upper = self.table.lower[:, column], self.table.upper[:, column]
        closed, censored = np.isfinite(lower) & np.isfinite(upper), np.isfinite(lower) ^ np.isfinite(upper)
        limits = np.where(np.isfinite(lower), lower, upper)[censored]
        cells = np.append((lower[closed] + upper[closed]) / 2, limits)
        old, new = (Curve(self.knots, slot, own, cells) for own in (self.terms[slot], terms))
        x = np.where(lower == upper, lower, old.back(z[:, column]))[closed]
        z[closed, column] = new(x)
        z[censored, column] += new(limits) - old(limits)
        log_ratio += np.log(new.slopes / old.slopes)[old.piece(x)].sum()
        before, after = (self.model.log_posterior(own, self.gamma, self.phi) for own in (self.z, z))
        if log_ratio + after - before > self.log_uniform():
            self.z, self.terms[slot] = z, terms

    def reweigh(self, parts):
        laws, dof, (n, q) = [parts[m] for m in self.phi], self.dof, self.z.shape
        for _ in range(DOF_STEPS):
            step = 3.0 * n ** (-0.5 * self.rng.random()) * self.rng.standard_normal()
            other = shape.LEAST_DOF + (dof - shape.LEAST_DOF) * np.exp(step)
            if (
                log_dof_posterior(other, self.z, laws) - log_dof_posterior(dof, self.z, laws)
                > self.log_uniform()
            ):
                dof = other
        distances = [
            (z - mean) @ np.linalg.solve(sigma, z - mean)
            for z, (mean, sigma) in zip(self.z, laws, strict=True)
        ]
        weights = np.array([2 * self.rng.standard_gamma((dof + q) / 2) / (dof + d) for d in distances])
        self.model, self.dof = replace(self.model, weights=weights), dof
