"""A treatment's effect within each group, and the test that it is the same in all."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.columns import Covariates, Outcome, Survival
from dpmvs_dist.followup.comparison.outcomes import Basis, with_levels
from dpmvs_dist.followup.records import HAZARDS, MEANS, RISKS
from dpmvs_dist.followup.regression.correction import LEAST_ROWS, Correction
from dpmvs_dist.followup.regression.cox import log_effects
from dpmvs_dist.followup.regression.intervals import ratio, wald
from dpmvs_dist.followup.regression.linear import effects_in_groups
from dpmvs_dist.followup.regression.overall import chi_square, distances
from dpmvs_dist.followup.regression.risk import RiskSets

EFFECT_COLUMNS = ["outcome", "cluster", "estimate", "lower", "upper", "se", "interaction_p", "p"]
EFFECT_COLUMNS += ["measure", "level", "arm", "reference"]


def treatment_effects(outcomes: list[Outcome | Survival], arms: Covariates, basis: Basis) -> pd.DataFrame:
    """treatment_effects.csv, adjusted for any covariates. A hazard ratio's `se` is that of its logarithm."""
    lines = list[list[Any]]()
    for one in outcomes:
        seen = one.complete if isinstance(one, Survival) else ~np.isnan(one.values)
        by, z = basis.adjusted(seen & arms.complete)
        if isinstance(one, Survival):
            effects = log_effects(RiskSets(by, one.time, one.event), arms.design, z)
            lines += _lines(by, arms, one.name, HAZARDS, "", *effects)
            continue
        levels = [(level, 1.0 * (one.values == place)) for place, level in enumerate(one.levels)]
        for level, y in levels[len(levels) == 2 :] or [("", one.values)]:  # of two levels, one says it all
            effects = effects_in_groups(by, y, arms.design, z)
            lines += _lines(by, arms, one.name, RISKS if levels else MEANS, level, *effects)
    return with_levels(lines, EFFECT_COLUMNS)


def _lines(
    by: Correction,
    arms: Covariates,
    name: str,
    measure: str,
    level: object,
    effects: Floats,
    covariance: Floats,
) -> Iterator[list[Any]]:
    each = len(arms.terms)
    kept = _in_every_arm(by, arms.design) & np.isfinite(effects[::each])
    places, interaction = np.repeat(kept, each), np.nan
    # Least squares estimates its variance from the rows, which small groups have few of.
    dfs = np.minimum(
        (by.effective_rows() - each - 1).clip(1) if measure != HAZARDS else np.full(len(kept), np.inf), by.df
    )
    if kept.sum() > 1:
        statistic = float(distances(effects[places], covariance[np.ix_(places, places)], each))
        interaction = chi_square("Wald", statistic, each * (kept.sum() - 1), min(dfs[kept].sum(), by.df)).p
    for place, (k, term) in enumerate(product(range(by.n_groups), arms.terms)):
        effect, variance = (effects[place], max(covariance[place, place], 0)) if kept[k] else (np.nan, np.nan)
        *figures, p = (ratio if measure == HAZARDS else wald)(effect, variance, dfs[k])
        yield [
            name,
            k + 1,
            *figures,
            np.sqrt(variance),
            interaction,
            p,
            measure,
            level,
            term.level,
            term.reference,
        ]


def _in_every_arm(by: Correction, arms: Floats) -> NDArray[np.bool_]:
    """Whether each group has rows enough in the control and in every other arm."""
    own = np.column_stack([1 - by.of(arms).sum(axis=1), by.of(arms)]) * by.used[:, None]
    placed = own.T @ np.eye(by.n_groups)[by.labels]
    return np.all((placed >= LEAST_ROWS) & (own.T @ by.counted > 0), axis=0)
