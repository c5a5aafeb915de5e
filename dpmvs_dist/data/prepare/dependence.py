"""How categorical columns hang together: as a few latent classes, or along continuous traits.

Both are mixtures in which the columns are independent given the component. A trait model's components are
the nodes of a quadrature, and its log odds are linear in the node. A score is the log likelihood less the
number of parameters: about what as many new rows would have, by Akaike's correction.
"""

import math
from collections.abc import Callable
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
        self.counts: NDArray[np.floating] = np.ones(len(codes))  # of the cases that each row stands for
        self.rest = np.full((len(codes), 1), -np.inf)  # each row's log likelihood in fixed components

    @classmethod
    def patterns(cls, codes: NDArray[np.int64]) -> "Answers":
        """Like rows taken together, in single precision: several times as quick to fit."""
        distinct, counts = np.unique(codes, axis=0, return_counts=True)
        some = cls(distinct)
        some.marks, some.rest, some.counts = (a.astype(np.float32) for a in (some.marks, some.rest, counts))
        return some

    def of_rows(self, rows: NDArray[np.bool_], rest: Floats) -> "Answers":
        some = copy(self)
        some.marks, some.counts, some.rest = self.marks[rows], self.counts[rows], rest[:, None]
        return some

    @cached_property
    def axes(self) -> Floats:
        """The principal axes, as columns, the longest first."""
        return np.linalg.eigh(np.atleast_2d(np.cov(self.marks.T, aweights=self.counts, ddof=0)))[1][:, ::-1]

    def totals(self, by_level: Floats) -> Floats:
        """Each entry's column's sum over its levels."""
        return (self._owners @ by_level).repeat(self.widths, axis=0)

    @cached_property
    def _owners(self) -> Floats:
        return np.eye(len(self.widths), dtype=self.marks.dtype).repeat(self.widths, axis=1)

    def fit(self, log_probabilities: Floats, log_shares: Floats) -> tuple[float, Floats]:
        """The log likelihood of a mixture, and each row's expected cases in each of its components."""
        joint = log_probabilities.T.astype(self.marks.dtype) @ self.marks.T
        joint += log_shares.astype(joint.dtype)[:, None]
        joint -= (peak := np.maximum(joint.max(axis=0), self.rest[:, 0]))
        np.exp(np.maximum(joint, -40, out=joint), out=joint)  # subnormal numbers are very slow
        total = joint.sum(axis=0) + np.exp(self.rest[:, 0] - peak)
        joint *= self.counts / total
        return float((np.log(total, dtype=float) + peak) @ self.counts), joint.T


def score_of_classes(answers: Answers, most: int = MOST_CLASSES, enough: float = math.inf) -> float:
    """That of the best number of classes, or the first above `enough`. One class means independence."""
    rng, best = np.random.default_rng(0), -math.inf
    for count in range(1, most + 1):
        starts = [_about_random_rows(answers, count, rng) for _ in range(STARTS * (count > 1))]
        starts.append(_along_main_axis(answers, count))
        fit = max(fit_classes(answers, start * answers.counts[:, None]) for start in starts)
        before, best = best, max(best, fit - (count * (answers.free + 1) - 1))
        if best == before or best > enough:
            break
    return best


def _about_random_rows(answers: Answers, count: int, rng: np.random.Generator) -> Floats:
    return softmax(answers.marks @ answers.marks[rng.integers(len(answers.marks), size=count)].T, axis=1)


def _along_main_axis(answers: Answers, count: int) -> Floats:
    """Where most rows give the same answers, random ones all start in one place."""
    places = answers.marks @ answers.axes[:, 0]
    centres = np.linspace(places.min(), places.max(), 2 * count + 1)[1::2]
    return softmax(
        -2 * (places[:, None] - centres) ** 2 / (np.cov(places, aweights=answers.counts, ddof=0) + 1e-12),
        axis=1,
    )


def fit_classes(answers: Answers, members: Floats) -> float:
    """The log likelihood that EM reaches from these (rows, classes) memberships."""
    marks, fit = answers.marks, -math.inf
    for _ in range(STEPS if members.shape[1] > 1 else 1):
        counts, before = marks.T @ members.astype(marks.dtype, copy=False) + 0.1, fit
        fit, members = answers.fit(
            np.log(counts / answers.totals(counts)), np.log(members.sum(axis=0) / members.sum() + 1e-12)
        )
        if abs(fit - before) < 0.005:
            break
    return fit


def score_of_traits(answers: Answers) -> tuple[float, Callable[[], float]]:
    """That of the best number of normal traits, and a way to that when the first may have two peaks."""
    axes, shares = answers.axes, np.average(answers.marks, axis=0, weights=answers.counts)
    best, slopes, parameters = -math.inf, np.log(shares)[:, None], 0
    for count in range(1, min(len(NODES), len(axes)) + 1):
        fit, found = fit_traits(answers, np.column_stack([slopes, axes[:, count - 1]]), peaks=False)
        more = (count + 1) * answers.free - count * (count - 1) // 2
        if fit - more <= best:
            break
        best, slopes, parameters = fit - more, found, more
    parameters += slopes.shape[1] + 1
    return best, lambda: fit_traits(answers, slopes, peaks=True)[0] - parameters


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

    # In units of about their standard errors, the parameters are found in far fewer steps.
    seen = answers.counts @ answers.marks
    errors = (1 + seen * (1 - seen / answers.totals(seen).clip(1e-12))).repeat(slopes.shape[1]) ** -0.5
    units = np.append(errors, np.full(humps.shape[1], 3 * answers.counts.sum() ** -0.5))

    def loss(scaled: Floats) -> tuple[float, Floats]:
        own, heights = np.split(scaled * units, [slopes.size])
        own = own.reshape(slopes.shape)
        odds = np.exp((own @ nodes.T).astype(answers.marks.dtype).clip(-40, 40))
        probabilities, log_shares = odds / answers.totals(odds), log_softmax(normal + humps @ heights)
        fit, members = answers.fit(np.log(probabilities), log_shares)
        counts, sizes = answers.marks.T @ members, members.sum(axis=0)
        by_slope = (counts - answers.totals(counts) * probabilities) @ nodes - shrink * own
        by_height = (sizes - sizes.sum() * np.exp(log_shares)) @ humps
        return 0.5 * float((shrink * own**2).sum()) - fit, -np.append(by_slope, by_height) * units

    start = np.append(slopes, np.zeros(humps.shape[1])) / units
    options = {"maxiter": 2 * STEPS, "ftol": 0.02 / loss(start)[0]}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    slopes = (found.x * units)[: slopes.size].reshape(slopes.shape)
    return 0.5 * float((shrink * slopes**2).sum()) - float(found.fun), slopes
