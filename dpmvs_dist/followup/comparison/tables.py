"""Every table of outcomes, survival and covariates, and what summary.json says of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats
from dpmvs_dist.followup.columns import Asked, Covariates, Design, Outcome, Survival
from dpmvs_dist.followup.comparison.outcomes import Basis, compare
from dpmvs_dist.followup.comparison.ratios import (
    AT_COLUMNS,
    CURVE_COLUMNS,
    HAZARD_COLUMNS,
    MEDIAN_COLUMNS,
    ODDS_COLUMNS,
    SurvivalTables,
    odds_ratios,
    survival_tables,
)
from dpmvs_dist.followup.comparison.treatment import EFFECT_COLUMNS, treatment_effects
from dpmvs_dist.followup.records import (
    ComparisonSummary,
    CovariateSummary,
    DesignSummary,
    Effect,
    Interval,
    OutcomeSummary,
    SurvivalSummary,
    TreatmentSummary,
)
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.naming import Naming

_FIGURES = ["estimate", "lower", "upper"]
_NO_LINES = {
    "survival": CURVE_COLUMNS,
    "median_survival": MEDIAN_COLUMNS,
    "hazard_ratios": HAZARD_COLUMNS,
    "survival_at": AT_COLUMNS,
    "treatment_effects": EFFECT_COLUMNS,
    "odds_ratios": ODDS_COLUMNS,
}


@dataclass(frozen=True)
class Compared:
    tables: dict[str, pd.DataFrame]  # by the name of the file; one that was not asked for has no lines
    asked_for: frozenset[str]
    summary: ComparisonSummary


def compared(asked: Asked, estimate: Estimate, naming: Naming) -> Compared:
    """It needs no run, so it serves any rows that have probabilities."""
    covariates, design = asked.covariates, asked.design
    basis = Basis(estimate, asked.weights, covariates, design, naming.reference)
    outcomes, differences, tests = compare(asked.outcomes, basis)
    unasked = {"outcomes": outcomes, "outcome_differences": differences, "outcome_tests": tests}
    tables, survival, odds, treatment = dict(unasked) if asked.outcomes else {}, None, None, None
    unasked |= {name: pd.DataFrame(columns=columns) for name, columns in _NO_LINES.items()}
    by_outcome = [
        _outcome_summary(outcome, outcomes, estimate.n_groups, test)
        for outcome, test in zip(asked.outcomes, tests.to_dict("records"), strict=True)
    ]
    if asked.survival is not None:
        found = survival_tables(asked.survival, basis, asked.at)
        tests = pd.DataFrame([*tests.to_numpy().tolist(), found.test], columns=tests.columns)
        tables |= {"survival": found.curves, "median_survival": found.medians, "outcome_tests": tests}
        tables |= {"hazard_ratios": found.hazard_ratios} | ({"survival_at": found.at} if asked.at else {})
        survival = _survival_summary(asked.survival, found, tests.iloc[-1].to_dict(), naming.reference or 1)
    if asked.arms is not None:
        every: list[Outcome | Survival] = [*asked.outcomes, *([asked.survival] if asked.survival else [])]
        tables["treatment_effects"] = treatment_effects(every, asked.arms, basis)
        treatment = _treatment_summary(asked.arms, tables["treatment_effects"])
    if covariates is not None:
        tables["odds_ratios"] = odds_ratios(covariates, basis)
        odds = CovariateSummary(
            columns=list(dict.fromkeys(term.name for term in covariates.terms)),
            missing=int((~covariates.complete).sum()),
            without_estimate=tables["odds_ratios"]["estimate"].isna().sum(),
        )
    summary = ComparisonSummary(
        names=naming.names,
        reference=naming.reference,
        outcomes=by_outcome,
        survival=survival,
        covariates=odds,
        treatment=treatment,
        design=_design_summary(design) if design else None,
    )
    named = {name: naming.named(table) for name, table in (unasked | tables).items()}
    return Compared(named, frozenset(tables), summary)


def _outcome_summary(
    outcome: Outcome, outcomes: pd.DataFrame, n_groups: int, test: dict[Any, Any]
) -> OutcomeSummary:
    table = outcomes.loc[outcomes["outcome"] == outcome.name, _FIGURES].to_numpy().reshape(-1, n_groups, 3)
    # Of many levels, the one whose share differs most; of two, the second.
    shown = int(np.ptp(np.nan_to_num(table[..., 0]), axis=1).argmax()) if len(table) > 2 else len(table) - 1
    return OutcomeSummary(
        outcome=outcome.name,
        missing=np.isnan(outcome.values).sum(),
        censored=outcome.censored,
        level=outcome.levels[shown] if outcome.levels else None,
        by_cluster=_intervals(table[shown]),
        **_p_values(test),
    )


def _treatment_summary(arms: Covariates, table: pd.DataFrame) -> TreatmentSummary:
    effects = [
        Effect(
            **lines[["outcome", "level", "measure", "arm"]].iloc[0],
            by_cluster=_intervals(lines[_FIGURES].to_numpy(dtype=float)),
            interaction_p=_number(lines["interaction_p"].iloc[0]),
        )
        for _, lines in table.groupby(["outcome", "level", "measure", "arm"], sort=False)
    ]
    term, missing = arms.terms[0], int((~arms.complete).sum())
    return TreatmentSummary(column=term.name, reference=term.reference, missing=missing, effects=effects)


def _design_summary(design: Design) -> DesignSummary:
    return DesignSummary(psu=design.psu, strata=design.strata, n_units=len(design.stratum), df=design.df)


def _survival_summary(
    survival: Survival, found: SurvivalTables, test: dict[Any, Any], versus: int
) -> SurvivalSummary:
    medians, hazards = found.medians, found.hazard_ratios
    return SurvivalSummary(
        time=survival.name,
        event=survival.event_name,
        event_level=survival.event_level,
        events=survival.event[survival.complete].sum(),
        missing=int((~survival.complete).sum()),
        medians=[(_number(a), _number(b), _number(c)) for a, b, c in medians[_FIGURES].to_numpy()],
        hazard_ratios=_intervals(hazards.loc[hazards["versus"] == versus, _FIGURES].to_numpy(dtype=float)),
        proportional_p=_number(found.proportional_p),
        **_p_values(test),
    )


def _intervals(lines: Floats) -> list[Interval | None]:
    return [tuple(line) if np.isfinite(line).all() else None for line in lines]


def _p_values(test: dict[Any, Any]) -> dict[str, float | None]:
    return {key: _number(test.get(key, np.nan)) for key in ("p", "adjusted_p")}


def _number(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if np.isfinite(value) else None
