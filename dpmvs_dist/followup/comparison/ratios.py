"""The groups' survival and hazard ratios, and the odds ratios of being in them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.columns import Covariates, Survival
from dpmvs_dist.followup.comparison.outcomes import ADJUSTED, PLAIN, Basis, overall_line, with_levels
from dpmvs_dist.followup.regression.cox import log_hazards, proportionality_p, score_test
from dpmvs_dist.followup.regression.intervals import ratio, ratio_between
from dpmvs_dist.followup.regression.logit import log_odds
from dpmvs_dist.followup.regression.risk import Curve, RiskSets, figures_at, from_the_end, kaplan_meier
from dpmvs_dist.posterior.naming import pairs
from dpmvs_dist.posterior.thinning import spaced

MOST_TIMES = 5000  # of one curve in survival.csv

_FIGURES = ["estimate", "lower", "upper"]
CURVE_COLUMNS = ["cluster", "time", *_FIGURES, "plain", "at_risk"]
MEDIAN_COLUMNS = ["cluster", *_FIGURES, *PLAIN, "observed", "events", "followed_to"]
AT_COLUMNS = [
    "cluster",
    "time",
    "survival",
    "survival_lower",
    "survival_upper",
    "rmst",
    "rmst_lower",
    "rmst_upper",
]
HAZARD_COLUMNS = ["cluster", "versus", *_FIGURES, "p", *PLAIN]
ODDS_COLUMNS = ["covariate", "level", *HAZARD_COLUMNS, "reference"]


class SurvivalTables(NamedTuple):
    curves: pd.DataFrame  # survival.csv
    medians: pd.DataFrame  # median_survival.csv
    at: pd.DataFrame  # survival_at.csv
    hazard_ratios: pd.DataFrame  # hazard_ratios.csv
    test: list[Any]  # a line of outcome_tests.csv
    proportional_p: float


def survival_tables(survival: Survival, basis: Basis, at: tuple[float, ...] = ()) -> SurvivalTables:
    ways = basis.analyses(survival.complete)
    models = [(RiskSets(by, survival.time, survival.event), z) for by, z in ways]
    fits, lines = [log_hazards(*model) for model in models], []
    for group, versus in pairs(basis.estimate.n_groups, basis.reference):
        own, plain, *adjusted = (ratio_between(*fit, group, versus, ways[0][0].df) for fit in fits)
        lines.append([group + 1, versus + 1, *own, *plain[:3], *(adjusted[0] if adjusted else [])])
    return SurvivalTables(
        *_curves(models[0][0], models[1][0], at),
        pd.DataFrame(lines, columns=HAZARD_COLUMNS + [*ADJUSTED, "adjusted_p"] * bool(basis.covariates)),
        overall_line(survival.name, *(score_test(*model) for model in models[::2])),
        proportionality_p(models[0][0]),
    )


def _curves(
    corrected: RiskSets, plain: RiskSets, at: tuple[float, ...]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    by, curves, medians, chosen = plain.by, [], [], []
    for group in range(by.n_groups):
        placed = by.used & (by.labels == group)
        counts = [int(placed.sum()), int((placed & plain.event).sum())]
        if not (corrected.ends[group] and plain.ends[group]):
            medians.append([group + 1, *[np.nan] * 6, *counts, np.nan])
            chosen += [[group + 1, time, *[np.nan] * 6] for time in at]
            continue
        own, rough = kaplan_meier(corrected, group), kaplan_meier(plain, group)
        medians.append([group + 1, *own.median(), *rough.median(), *counts, own.times[-1]])
        chosen += [[group + 1, time, *figures_at(corrected, group, own, time)] for time in at]
        at_risk = from_the_end(plain.by_time(1.0 * placed)).astype(int)
        curves.append(_curve_lines(own, rough, at_risk).assign(cluster=group + 1))
    whole = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(columns=CURVE_COLUMNS)
    return (
        whole[CURVE_COLUMNS],
        pd.DataFrame(medians, columns=MEDIAN_COLUMNS),
        pd.DataFrame(chosen, columns=AT_COLUMNS),
    )


def _curve_lines(own: Curve, plain: Curve, at_risk: Floats) -> pd.DataFrame:
    """Both curves are on the times of all rows, and each ends where its group is no longer followed."""
    lines = pd.DataFrame({"time": own.times, **{key: getattr(own, key) for key in _FIGURES}})
    lines["plain"], lines["at_risk"] = pd.Series(plain.estimate), at_risk[: len(lines)]
    return lines.iloc[spaced(len(lines), MOST_TIMES)]


def odds_ratios(covariates: Covariates, basis: Basis) -> pd.DataFrame:
    """odds_ratios.csv: for a unit or a level of each covariate, with the others held fixed."""
    own, plain = (log_odds(by, covariates.design) for by, _ in basis.analyses(covariates.complete)[:2])
    lines, df = [], basis.design.df if basis.design else np.inf
    for t, term in enumerate(covariates.terms):
        for group, versus in pairs(basis.estimate.n_groups, basis.reference):
            first, second = (
                ratio(s[t, group, versus], v[t, group, versus], df, term.unit) for s, v in (own, plain)
            )
            lines.append([term.name, term.level, group + 1, versus + 1, *first, *second[:3], term.reference])
    return with_levels(lines, ODDS_COLUMNS)
