"""Every table of outcomes, survival and covariates, and what summary.json says of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.followup.columns import Asked, Outcome, Survival
from dpmvs_dist.followup.comparison.outcomes import compare
from dpmvs_dist.followup.comparison.ratios import (
    CURVE_COLUMNS,
    HAZARD_COLUMNS,
    MEDIAN_COLUMNS,
    ODDS_COLUMNS,
    odds_ratios,
    survival_tables,
)
from dpmvs_dist.posterior.estimates.estimate import Estimate

_FIGURES = ["estimate", "lower", "upper"]
_NO_LINES = {
    "survival": CURVE_COLUMNS,
    "median_survival": MEDIAN_COLUMNS,
    "hazard_ratios": HAZARD_COLUMNS,
    "odds_ratios": ODDS_COLUMNS,
}


@dataclass(frozen=True)
class Compared:
    tables: dict[str, pd.DataFrame]  # by the name of the file; one that was not asked for has no lines
    asked_for: frozenset[str]
    entries: dict[str, Any]  # of summary.json: outcomes, survival, covariates and followup_warnings


def compared(asked: Asked, estimate: Estimate) -> Compared:
    """It needs no run, so it serves any rows that have probabilities."""
    weights, covariates = asked.weights, asked.covariates
    outcomes, differences, tests = compare(asked.outcomes, estimate, weights, covariates)
    tables = {"outcomes": outcomes, "outcome_differences": differences, "outcome_tests": tests}
    tables |= {name: pd.DataFrame(columns=columns) for name, columns in _NO_LINES.items()}
    names = ["outcomes", "outcome_differences", "outcome_tests"] * bool(asked.outcomes)
    entries: dict[str, Any] = {"outcomes": [], "survival": None, "covariates": None}
    for outcome, test in zip(asked.outcomes, tests.to_dict("records"), strict=True):
        entries["outcomes"].append(_outcome_entry(outcome, outcomes, estimate.n_groups) | _p_values(test))
    if asked.survival is not None:
        curves, medians, hazards, line = survival_tables(asked.survival, estimate, weights, covariates)
        tests = pd.DataFrame([*tests.to_numpy().tolist(), line], columns=tests.columns)
        found = {
            "survival": curves,
            "median_survival": medians,
            "hazard_ratios": hazards,
            "outcome_tests": tests,
        }
        tables, names = tables | found, [*names, *found]
        entries["survival"] = _survival_entry(asked.survival, medians, hazards) | _p_values(
            tests.iloc[-1].to_dict()
        )
    if covariates is not None:
        tables["odds_ratios"] = odds = odds_ratios(covariates, estimate, weights)
        names.append("odds_ratios")
        entries["covariates"] = {
            "columns": list(dict.fromkeys(term.name for term in covariates.terms)),
            "missing": int((~covariates.complete).sum()),
            "without_estimate": int(odds["estimate"].isna().sum()),
        }
    return Compared(tables, frozenset(names), entries | {"followup_warnings": asked.warnings})


def _outcome_entry(outcome: Outcome, outcomes: pd.DataFrame, n_groups: int) -> dict[str, Any]:
    table = outcomes.loc[outcomes["outcome"] == outcome.name, _FIGURES].to_numpy().reshape(-1, n_groups, 3)
    # Of many levels, the one whose share differs most; of two, the second.
    shown = int(np.ptp(np.nan_to_num(table[..., 0]), axis=1).argmax()) if len(table) > 2 else len(table) - 1
    return {
        "outcome": outcome.name,
        "missing": int(np.isnan(outcome.values).sum()),
        "censored": outcome.censored,
        "level": outcome.levels[shown] if outcome.levels else None,
        "by_cluster": [line.tolist() if np.isfinite(line).all() else None for line in table[shown]],
    }


def _survival_entry(survival: Survival, medians: pd.DataFrame, hazards: pd.DataFrame) -> dict[str, Any]:
    ratios = hazards.loc[hazards["versus"] == 1, _FIGURES].to_numpy(dtype=float)
    return {
        "time": survival.name,
        "event": survival.event_name,
        "event_level": survival.event_level,
        "events": int(survival.event[survival.complete].sum()),
        "missing": int((~survival.complete).sum()),
        "medians": [[_number(value) for value in line] for line in medians[_FIGURES].to_numpy()],
        "hazard_ratios": [line.tolist() if np.isfinite(line).all() else None for line in ratios],
    }


def _p_values(test: dict[Any, Any]) -> dict[str, float | None]:
    return {key: _number(test.get(key, np.nan)) for key in ("p", "adjusted_p")}


def _number(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if np.isfinite(value) else None
