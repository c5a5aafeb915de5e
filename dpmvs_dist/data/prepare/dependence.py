"""How categorical columns hang together: as a few latent classes, or along continuous traits.

Both are mixtures in which the columns are independent given the component. A trait model's components are
the nodes of a quadrature, and its log odds are linear in the node.
"""

import math
from copy import copy
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from dpmvs_dist.arrays import Floats

MOST_CLASSES, STARTS, STEPS = 12, 3, 40
NODES = (15, 5, 4)  # along the first trait, the second and the third
SLOPE_SD = 2.0
_GRID = np.linspace(-3.5, 3.5, NODES[0])
NORMAL = (_GRID, np.exp(-(_GRID**2) / 2))


class Answers:
    """Rows as indicators of their levels; a missing cell has none."""

    def __init__(self, codes: NDArray[np.int64]) -> None:
        blocks = [own[:, None] == np.unique(own[own >= 0]) for own in codes.T]
        blocks = [block for block in blocks if block.shape[1] > 1] or [np.ones((len(codes), 1))]
        self.marks, self.widths = np.hstack(blocks).astype(float), np.array([b.shape[1] for b in blocks])
        self.free = int((self.widths - 1).sum())
        self.rest = np.full(
            (len(codes), 1), -np.inf
        )  # each row's log likelihood in components that are fixed

    def of_rows(self, rows: NDArray[np.bool_], rest: Floats) -> "Answers":
        some = copy(self)
        some.marks, some.rest = self.marks[rows], rest[:, None]
        return some

    @cached_property
    def axes(self) -> Floats:
        """The principal axes, as columns, the longest first."""
        return np.linalg.eigh(np.cov(self.marks.T) + np.eye(self.marks.shape[1]))[1][:, ::-1]

    def totals(self, by_level: Floats) -> Floats:
        """Each entry's column's sum over its levels."""
        return np.add.reduceat(by_level, np.cumsum(self.widths) - self.widths).repeat(self.widths, axis=0)

    def fit(self, log_probabilities: Floats, log_shares: Floats) -> tuple[float, Floats]:
        """The log likelihood of a mixture, and each row's probabilities of its components."""
        joint = self.marks @ log_probabilities + log_shares
        peak = np.maximum(joint.max(axis=1, keepdims=True), self.rest)
        joint = np.exp(joint - peak)
        total = joint.sum(axis=1, keepdims=True) + np.exp(self.rest - peak)
        return float((np.log(total) + peak).sum()), joint / total

    def score(self, log_likelihood: float, parameters: int) -> float:
        """About the log likelihood that as many new rows would have, by Akaike's correction."""
        return log_likelihood - parameters


def score_of_classes(answers: Answers, most: int = MOST_CLASSES) -> float:
    """That of the best number of classes. One class means independent columns."""
    rng, best = np.random.default_rng(0), -math.inf
    for count in range(1, most + 1):
        starts = [_about_random_rows(answers, count, rng) for _ in range(STARTS)]
        fit = max(fit_classes(answers, start) for start in [*starts, _along_main_axis(answers, count)])
        before, best = best, max(best, answers.score(fit, count * (answers.free + 1) - 1))
        if best == before:
            break
    return best


def _about_random_rows(answers: Answers, count: int, rng: np.random.Generator) -> Floats:
    return softmax(answers.marks @ answers.marks[rng.integers(len(answers.marks), size=count)].T, axis=1)


def _along_main_axis(answers: Answers, count: int) -> Floats:
    """Where most rows give the same answers, random ones all start in one place."""
    places = answers.marks @ answers.axes[:, 0]
    centres = np.linspace(places.min(), places.max(), 2 * count + 1)[1::2]
    return softmax(-2 * (places[:, None] - centres) ** 2 / (places.var() + 1e-12), axis=1)


def fit_classes(answers: Answers, members: Floats) -> float:
    """The log likelihood that EM reaches from these (rows, classes) memberships."""
    marks, fit = answers.marks, -math.inf
    for _ in range(STEPS if members.shape[1] > 1 else 1):
        counts = marks.T @ members + 0.1
        fit, members = answers.fit(
            np.log(counts / answers.totals(counts)), np.log(members.sum(axis=0) / members.sum() + 1e-12)
        )
    return fit


def score_of_traits(answers: Answers) -> tuple[float, float]:
    """That of the best number of normal traits, and that when the first of them may have two peaks."""
    axes = answers.axes
    best, slopes, parameters = -math.inf, np.log(answers.marks.mean(axis=0))[:, None], 0
    for count in range(1, min(len(NODES), len(axes)) + 1):
        fit, found = fit_traits(answers, np.column_stack([slopes, axes[:, count - 1]]), peaks=False)
        more = (count + 1) * answers.free - count * (count - 1) // 2
        if answers.score(fit, more) <= best:
            break
        best, slopes, parameters = answers.score(fit, more), found, more
    return best, answers.score(fit_traits(answers, slopes, peaks=True)[0], parameters + slopes.shape[1] + 1)


def fit_traits(
    answers: Answers, slopes: Floats, peaks: bool, density: tuple[Floats, Floats] = NORMAL
) -> tuple[float, Floats]:
    """The log likelihood at the best (levels, 1 + traits) slopes, and those slopes.

    `density` is the first trait's, as nodes and their weights.
    """
    rules = [np.polynomial.hermite_e.hermegauss(size) for size in NODES[1 : slopes.shape[1] - 1]]
    rules.insert(0, density)
    nodes = np.array([(1.0, *node) for node in product(*(points for points, _ in rules))])
    normal = np.log([math.prod(node) for node in product(*(weights for _, weights in rules))])
    # Humps and hollows in the first trait's log density.
    humps = np.exp(-2 * (nodes[:, 1:2] - np.array([-1, 0, 1] if peaks else [])) ** 2)
    shrink = np.array([0.0] + [SLOPE_SD**-2] * len(rules))

    def loss(flat: Floats) -> tuple[float, Floats]:
        own, heights = flat[: slopes.size].reshape(slopes.shape), flat[slopes.size :]
        odds = np.exp((own @ nodes.T).clip(-200, 200))
        probabilities, log_shares = odds / answers.totals(odds), log_softmax(normal + humps @ heights)
        fit, members = answers.fit(np.log(probabilities), log_shares)
        counts = answers.marks.T @ members
        by_slope = (counts - answers.totals(counts) * probabilities) @ nodes - shrink * own
        by_height = (members.sum(axis=0) - members.sum() * np.exp(log_shares)) @ humps
        return 0.5 * float((shrink * own**2).sum()) - fit, -np.append(by_slope, by_height)

    start = np.append(slopes, np.zeros(humps.shape[1]))
    found = minimize(
        loss,
        start,
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": 2 * STEPS, "ftol": 0.02 / loss(start)[0]},
    )
    slopes = found.x[: slopes.size].reshape(slopes.shape)
    return 0.5 * float((shrink * slopes**2).sum()) - float(found.fun), slopes
