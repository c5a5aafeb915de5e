"""Whether two groups' categories are better fitted by two classes than by one continuous trait.

The other groups stay in both models, as classes. Taking their rows out would cut the trait short, and two
classes fit a stump better than a normal trait does.
"""

import numpy as np
from scipy.special import logsumexp

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.categories import FEWEST
from dpmvs_dist.data.prepare.dependence import Answers, fit_classes, fit_traits
from dpmvs_dist.posterior.separation.points import Points
from dpmvs_dist.posterior.separation.valley import FEWEST as FEWEST_ROWS
from dpmvs_dist.posterior.separation.valley import Line
from dpmvs_dist.sampler.records import sampled_rows

MOST_ROWS = 3000
_GRID = np.linspace(-3.5, 3.5, 29)
NORMAL = (_GRID, np.exp(-(_GRID**2) / 2))
_CLASS = np.array([-1.2, -0.6, 0, 0.6, 1.2]) / 3  # a class's own spread along the trait, about its mean at ±1
SHARP, SHARP_VARIABLES = 0.75, 4  # the total variation between two groups' levels, in so many variables
APART = 8.0  # standard deviations; neighbouring slices of a trait are about 3 apart
FAR = 8.0  # a row that other groups fit better by so much in log likelihood counts alike in both models


def lead_of_classes(points: Points, labels: Ints, sides: Ints) -> tuple[float, Line] | None:
    """The classes' lead over a trait by Akaike's criterion, in log likelihood, and the rows' log odds.

    The lead is infinite, with no fit, if the groups lie far apart, or several variables each part them
    and no row lies between.
    None if there are too few rows, or too few categorical variables to tell classes from a trait.
    """
    rows = sampled_rows(len(labels), MOST_ROWS)
    codes, labels, sides = points.codes[rows], labels[rows], sides[rows]
    if codes.shape[1] < FEWEST or np.bincount(sides, minlength=2)[:2].min() < FEWEST_ROWS:
        return None
    everyone, pair = Answers(codes), sides < 2
    if len(Answers(codes[pair]).widths) < FEWEST:
        return None
    own = _log_probabilities(everyone, sides[:, None] == np.arange(2))
    odds = own[:, 1] - own[:, 0]
    places = everyone.marks[pair] @ odds
    first, second = (places[sides[pair] == side].mean() for side in (0, 1))
    line = Line((places - first) / max(second - first, 1e-12), sides[pair])
    if _far_apart(everyone, sides, own) or _sharply_parted(everyone, sides, own):
        return np.inf, line
    joint = everyone.marks @ own + np.log(np.bincount(sides)[:2] / pair.sum())
    rest = _rest(everyone, labels[:, None] == np.unique(labels[~pair]), int(pair.sum()))
    near = pair | (logsumexp(joint, axis=1) > rest - FAR)
    answers = everyone.of_rows(near, rest[near])
    start = np.column_stack([own.mean(axis=1), odds / 2])
    classes = fit_classes(answers, (sides[near, None] == np.arange(2)).astype(float))
    # Real classes vary within, too. A trait would profit by that, so they may as well.
    parted = (
        np.add.outer([-1, 1], _CLASS).ravel(),
        np.outer(np.bincount(sides)[:2] / len(sides), [1, 2, 2.4, 2, 1]).ravel(),
    )
    spread, trait = (fit_traits(answers, start, False, density)[0] for density in (parted, NORMAL))
    return max(classes, spread) - 1 - trait, line


def _far_apart(answers: Answers, sides: Ints, own: Floats) -> bool:
    """Even without the few variables that part them most, since a steep trait could fit those."""
    odds, variables = own[:, 1] - own[:, 0], np.repeat(np.arange(len(answers.widths)), answers.widths)
    strengths = np.bincount(variables, odds * (np.exp(own[:, 1]) - np.exp(own[:, 0])))
    others = ~np.isin(variables, np.argsort(-strengths, kind="stable")[: SHARP_VARIABLES - 1])
    by_chance = answers.free * (1 / np.bincount(sides)[:2]).sum()  # any two such sets' squared distance
    return bool(Line(answers.marks @ (odds * others), sides).distance ** 2 - by_chance > APART**2)


def _sharply_parted(answers: Answers, sides: Ints, own: Floats) -> bool:
    """A trait would have to switch all those variables at one point, which is what a gap is."""
    steps = np.exp(own[:, 1]) - np.exp(own[:, 0])
    sharp = answers.totals(np.abs(steps)) / 2 >= SHARP
    votes = answers.marks[:, sharp] @ np.sign(steps[sharp])
    lean = np.where(sides == 0, -votes, votes)[sides < 2]
    variables = (sharp / answers.totals(np.ones(len(sharp)))).sum()
    return bool(round(variables) >= SHARP_VARIABLES and np.mean(lean >= variables / 2) >= 0.97)


def _log_probabilities(answers: Answers, members: Floats) -> Floats:
    """(levels, groups): each level's share of a group, under the model's own Dirichlet prior."""
    counts = answers.marks.T @ members + 0.5
    return np.log(counts / answers.totals(counts))


def _rest(answers: Answers, members: Floats, rows_of_pair: int) -> Floats:
    """Each row's log likelihood in the other groups, on a scale where the pair's share is 1."""
    if not members.shape[1]:
        return np.full(len(members), -np.inf)
    joint = answers.marks @ _log_probabilities(answers, members) + np.log(members.sum(axis=0) / rows_of_pair)
    return logsumexp(joint, axis=1)
