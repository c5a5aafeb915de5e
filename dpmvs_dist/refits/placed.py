"""What placing a second cohort shows: its shares, profiles and outcomes beside those of the first."""

from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.data.column import Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import quoted
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.analysis import Followed
from dpmvs_dist.followup.columns import read_asked
from dpmvs_dist.followup.comparison.tables import compared
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.regression.correction import weighted_shares
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.prediction.model_draws import FittedRun
from dpmvs_dist.posterior.tables import moments
from dpmvs_dist.posterior.wording.findings import as_fitted
from dpmvs_dist.posterior.wording.trust import usable

COHORTS = ("first", "second")
DRAWS = 200
RARE_TIES = 0.01  # the share of a table's rows that repeat another, above which equal rows mean nothing


def beside(
    run: FittedRun, posterior: Followed, new: Dataset, own: Dataset, rows: pd.DataFrame
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Entries for summary.json, and tables. `new` was placed, as `rows`; `own` has all its own levels."""
    estimate, warnings = _estimate(rows, posterior.n_clusters, run.settings.seed), _warnings(run, new, own)
    asked = read_asked(new, run.settings.columns, _answerable(posterior.questions, new, run, warnings))
    sizes = np.bincount(estimate.labels - 1, minlength=posterior.n_clusters)
    shares = sizes / new.n_rows if asked.weights is None else weighted_shares(estimate, asked.weights)
    profiles = _profiles(run.dataset, posterior.estimate, posterior.weights)
    tables = {
        "memberships": rows,
        "clusters": posterior.clusters[["cluster", "size", "share"]].assign(new_size=sizes, new_share=shares),
        "profiles": _stacked(profiles, _profiles(own, estimate, asked.weights)),
    }
    first, second = posterior.compared, compared(asked, estimate)
    tables |= {name: _stacked(first.tables[name], second.tables[name]) for name in sorted(second.asked_for)}
    about = {
        "table": run.dataset.source_name,
        "new_table": new.source_name,
        "rows": run.dataset.n_rows,
        "new_rows": new.n_rows,
        "shared_rows": _shared_rows(run.dataset, new),
        **{key: posterior.summary[key] for key in ("n_clusters", "groups_found", "selected")},
        "exactly": run.settings.exactly,
        "usable": usable(as_fitted(posterior.summary)),
        **{key: second.entries[key] for key in ("outcomes", "survival", "covariates")},
        "warnings": [*warnings, *asked.warnings],
    }
    return about, tables


def _warnings(run: FittedRun, new: Dataset, own: Dataset) -> list[str]:
    lines = [
        f"column {quoted(column.name)} is left out of the fresh fit: {column.reason}."
        for column in own.columns
        if not column.modelled and column.name not in (own.id_column, own.counts_column)
    ]
    if (counts := run.dataset.counts_column) and not own.counts_column:
        lines.append(f"there is no column {quoted(counts)}, so each row counts as one case.")
    return [*new.warnings, *lines]


def _estimate(rows: pd.DataFrame, groups: int, seed: int | None) -> Estimate:
    """The placed rows. The model is the run's, so each row's group is drawn on its own."""
    probabilities, labels = rows[[f"p_{k + 1}" for k in range(groups)]].to_numpy(), rows["cluster"].to_numpy()
    rng, below = np.random.default_rng(seed), probabilities.cumsum(axis=1)[:, :-1]
    drawn = np.array([1 + (rng.random((len(rows), 1)) > below).sum(axis=1) for _ in range(DRAWS)], np.int16)
    return Estimate(labels, probabilities, rows["new_cluster_probability"].to_numpy(), drawn, labels)


def _answerable(questions: Questions, new: Dataset, run: FittedRun, warnings: list[str]) -> Questions:
    """What was asked of the run's other columns, less what the cohort cannot give, each with a warning."""
    kept = Questions(nominal=questions.nominal)
    each = [
        kept.model_copy(update={key: (name,)})
        for key in ("outcome", "covariate")
        for name in getattr(questions, key)
    ]
    for one in (*each, Questions(survival=questions.survival), Questions(weights=questions.weights)):
        try:
            read_asked(new, run.settings.columns, one)
            kept = kept.overridden_by(one)
        except InputError as error:
            warnings.append(f"{str(error).splitlines()[0]} The second cohort's figures do without it.")
    return kept


def _profiles(dataset: Dataset, estimate: Estimate, weights: np.ndarray | None) -> pd.DataFrame:
    """A measurement's mean and sd, or each level's share, in each group. Outliers are left out."""
    weights, lines = np.ones(dataset.n_rows) if weights is None else weights, []
    for column, (_, cells) in zip(dataset.variables, dataset.values().items(), strict=True):
        counted = cells.notna().to_numpy() & ~estimate.outlier & (weights > 0)
        for level, values in _measures(column, cells).items():
            for k in range(1, estimate.n_groups + 1):
                own = counted & (estimate.labels == k)
                figures = moments(values[own], weights[own]) | ({"sd": np.nan} if column.levels else {})
                lines.append({"variable": column.name, "level": level, "cluster": k, **figures})
    return pd.DataFrame(lines)


def _measures(column: Column, cells: pd.Series) -> dict[str, np.ndarray]:
    if not column.levels:
        return {"": cells.to_numpy(float)}
    return {str(level): (cells == level).to_numpy(float) for level in column.levels}


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return (
        pd.concat([first, second], keys=COHORTS, names=["cohort"])
        .reset_index("cohort")
        .reset_index(drop=True)
    )


def _shared_rows(fitted: Dataset, new: Dataset) -> int:
    """The cohort's rows that equal one of the first in every variable, where that is no coincidence."""
    first, second = (pd.util.hash_pandas_object(one.values(), index=False) for one in (fitted, new))
    shared = int(second.isin(first).sum())
    return shared if first.duplicated().mean() < RARE_TIES and shared > 5 * RARE_TIES * new.n_rows else 0
