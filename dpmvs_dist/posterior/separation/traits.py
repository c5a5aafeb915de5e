"""Whether two groups' categories are better fitted by two classes than by one continuous trait."""

import numpy as np

from dpmvs_dist.data.prepare.categories import FEWEST
from dpmvs_dist.data.prepare.dependence import Answers, fit_classes, fit_traits
from dpmvs_dist.posterior.separation.points import Ints, Points
from dpmvs_dist.posterior.separation.valley import FEWEST as FEWEST_ROWS
from dpmvs_dist.posterior.separation.valley import Line

MOST_ROWS = 2000


def lead_of_classes(points: Points, sides: Ints) -> tuple[float, Line] | None:
    """The classes' lead over a trait by Akaike's criterion, in log likelihood, and the rows' log odds.

    None if there are too few rows, or too few categorical variables to tell classes from a trait.
    """
    rows = np.flatnonzero(sides < 2)
    rows = np.sort(np.random.default_rng(0).permutation(rows)[:MOST_ROWS])
    sides = sides[rows]
    if points.codes.shape[1] < FEWEST or np.bincount(sides, minlength=2).min() < FEWEST_ROWS:
        return None
    answers = Answers(points.codes[rows])
    if len(answers.widths) < FEWEST:
        return None
    members = np.eye(2)[sides]
    counts = answers.marks.T @ members + 0.5
    log_shares = np.log(counts / answers.totals(counts))
    odds = log_shares[:, 1] - log_shares[:, 0]
    start = np.column_stack([np.log(answers.marks.mean(axis=0)), odds / 2])
    lead = fit_classes(answers, members) - 1 - fit_traits(answers, start, peaks=False)[0]
    places = answers.marks @ odds
    first, second = (places[sides == side].mean() for side in (0, 1))
    return lead, Line((places - first) / max(second - first, 1e-12), sides)
