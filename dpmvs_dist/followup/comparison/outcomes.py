"""The groups compared on outcomes, corrected for doubtful memberships."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Bools, Floats
from dpmvs_dist.followup.columns import Covariates, Design, Outcome
from dpmvs_dist.followup.regression.correction import Correction
from dpmvs_dist.followup.regression.linear import group_means
from dpmvs_dist.followup.regression.overall import Overall
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.naming import pairs

PLAIN = ["plain", "plain_lower", "plain_upper"]
ADJUSTED = ["adjusted", "adjusted_lower", "adjusted_upper"]
_FIGURES = ["estimate", "lower", "upper", "se", *PLAIN]
ESTIMATE_COLUMNS = ["outcome", "level", "cluster", *_FIGURES, "observed", "missing"]
DIFFERENCE_COLUMNS = ["outcome", "level", "cluster", "versus", *_FIGURES]
TEST_COLUMNS = ["outcome", *Overall._fields]
ADJUSTED_TEST = ["adjusted_statistic", "adjusted_p"]


class Comparisons(NamedTuple):
    estimates: pd.DataFrame  # outcomes.csv
    differences: pd.DataFrame  # outcome_differences.csv
    tests: pd.DataFrame  # lines of outcome_tests.csv


class Basis(NamedTuple):
    """What every comparison of the groups rests on."""

    estimate: Estimate
    weights: Floats | None = None
    covariates: Covariates | None = None
    design: Design | None = None
    reference: int | None = None

    def analyses(self, seen: Bools) -> list[tuple[Correction, Floats]]:
        """The corrected, the plain and any adjusted analysis of the seen rows, each with its covariates."""
        labels, none = self.estimate.labels, np.zeros((len(seen), 0))
        # In the plain one, each row is surely in its most probable group.
        sure = np.eye(self.estimate.n_groups)[labels - 1]
        plain = Estimate(labels, sure, np.zeros(len(labels)), labels[None].astype(np.int16), labels)
        ways = [(Correction(one, seen, self.weights, self.design), none) for one in (self.estimate, plain)]
        return ways if self.covariates is None else [*ways, self.adjusted(seen)]

    def adjusted(self, seen: Bools) -> tuple[Correction, Floats]:
        z = np.zeros((len(seen), 0)) if self.covariates is None else self.covariates.design
        return Correction(self.estimate, seen & ~np.isnan(z).any(axis=1), self.weights, self.design), z


def compare(outcomes: list[Outcome], basis: Basis) -> Comparisons:
    estimate, reference = basis.estimate, basis.reference
    groups, lines, differences, tests = range(estimate.n_groups), [], [], []
    contrasts = [pair if reference else (pair[1], pair[0]) for pair in pairs(len(groups), reference)]
    for outcome in outcomes:
        seen, values, share = ~np.isnan(outcome.values), outcome.values[:, None], bool(outcome.levels)
        counts = [np.bincount(estimate.labels[rows] - 1, minlength=len(groups)) for rows in (seen, ~seen)]
        # So that no square overflows.
        unit = 1.0 if share else float(np.abs(values[seen]).max(initial=0)) or 1.0
        y = 1.0 * (values == np.arange(len(outcome.levels))) if share else values / unit
        means, overall = zip(*(group_means(by, y, z, share) for by, z in basis.analyses(seen)), strict=True)
        tests.append(overall_line(outcome.name, overall[0], *overall[2:]))
        for level, own, *others in zip(outcome.levels or [""], *means, strict=True):
            for k in groups:
                figures = [unit * value for value in own.line(k) + _beside([one.line(k) for one in others])]
                lines.append(
                    [outcome.name, level, k + 1, *figures[:7], counts[0][k], counts[1][k], *figures[7:]]
                )
            for a, b in contrasts:
                figures = own.difference(a, b) + _beside([one.difference(a, b) for one in others])
                differences.append([outcome.name, level, a + 1, b + 1, *(unit * value for value in figures)])
    adjusted = basis.covariates is not None
    return Comparisons(
        with_levels(lines, ESTIMATE_COLUMNS + ADJUSTED * adjusted),
        with_levels(differences, DIFFERENCE_COLUMNS + ADJUSTED * adjusted),
        pd.DataFrame(tests, columns=TEST_COLUMNS + ADJUSTED_TEST * adjusted),
    )


def overall_line(name: str, overall: Overall, adjusted: Overall | None = None) -> list[Any]:
    return [name, *overall, *([] if adjusted is None else [adjusted.statistic, adjusted.p])]


def with_levels(lines: list[list[Any]], columns: list[str]) -> pd.DataFrame:
    """A table whose levels stay as they are; otherwise 1 beside 1.5 would become 1.0."""
    table = pd.DataFrame(lines, columns=columns)
    for name in {"level", "arm", "reference"} & set(columns):
        table[name] = pd.Series([line[columns.index(name)] for line in lines], dtype=object)
    return table


def _beside(lines: list[list[float]]) -> list[float]:
    return [value for line in lines for value in line[:3]]
