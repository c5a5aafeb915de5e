"""What placing a second cohort shows: its shares, profiles and outcomes beside those of the first."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dpmvs_dist.data.column import Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.meaning.codes import far_codes
from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.analysis import ReportedFit
from dpmvs_dist.followup.columns import Asked, read_asked
from dpmvs_dist.followup.comparison.tables import compared
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.reading.joining import with_joined
from dpmvs_dist.followup.records import PlacedCohort
from dpmvs_dist.followup.regression.correction import Placed, weighted_shares
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.prediction.model_draws import FittedRun
from dpmvs_dist.posterior.tables import moments

COHORTS = ("first", "second")
RARE_TIES = 0.01  # the share of a table's rows that repeat another, above which equal rows mean nothing


def beside(
    run: FittedRun, posterior: ReportedFit, new: Dataset, own: Dataset, rows: pd.DataFrame
) -> tuple[PlacedCohort, dict[str, pd.DataFrame]]:
    """Entries for summary.json, and tables. `new` was placed, as `rows`; `own` has all its own levels."""
    estimate, warnings = _placed(rows, posterior.estimate), _warnings(run, new, own)
    asked = _answerable(posterior.questions, new, run, warnings)
    sizes = np.bincount(estimate.labels - 1, minlength=posterior.n_clusters)
    shares = sizes / new.n_rows if asked.weights is None else weighted_shares(estimate, asked.weights)
    profiles = _profiles(run.dataset, posterior.estimate, posterior.weights)
    clusters = posterior.clusters[["cluster", "size", "share"]].assign(new_size=sizes, new_share=shares)
    tables = {
        "memberships": rows,
        "clusters": posterior.summary.named(clusters),
        "profiles": posterior.summary.named(_stacked(profiles, _profiles(own, estimate, asked.weights))),
    }
    first, second = posterior.compared, compared(asked, estimate, posterior.summary)
    tables |= {name: _stacked(first.tables[name], second.tables[name]) for name in sorted(second.asked_for)}
    about = PlacedCohort(
        table=run.dataset.source_name,
        new_table=new.source_name,
        rows=run.dataset.n_rows,
        new_rows=new.n_rows,
        shared_rows=_shared_rows(run.dataset, new),
        n_clusters=posterior.n_clusters,
        groups_found=posterior.summary.groups_found,
        selected=posterior.selected,
        exactly=run.settings.exactly,
        usable=posterior.summary.usable,
        warnings=[*warnings, *asked.warnings],
        **dict(second.summary),
    )
    return about, tables


def _warnings(run: FittedRun, new: Dataset, own: Dataset) -> list[str]:
    lines = [
        f"column {quoted(column.name)} is left out of the fresh fit: {column.reason}."
        for column in own.columns
        if not column.used and column.name not in (own.id_column, own.counts_column)
    ]
    if (counts := run.dataset.counts_column) and not own.counts_column:
        lines.append(f"there is no column {quoted(counts)}, so each row counts as one case.")
    if own.counts_column not in (None, counts):
        lines.append(
            f"no two rows are alike, so {quoted(own.counts_column)} is taken to count each one's cases."
        )
    return [*new.warnings, *lines]


def _placed(rows: pd.DataFrame, fitted: Estimate) -> Placed:
    probabilities, labels = (
        rows[[f"p_{k + 1}" for k in range(fitted.n_groups)]].to_numpy(),
        rows["cluster"].to_numpy(),
    )
    outlying = rows["new_cluster_probability"].to_numpy()
    return Placed(labels, probabilities, outlying, labels[None].astype(np.int16), labels, fitted)


def _answerable(questions: Questions, new: Dataset, run: FittedRun, warnings: list[str]) -> Asked:
    """What was asked of the run's other columns, less what the cohort cannot give, each with a warning."""
    kept, options = Questions(nominal=questions.nominal), run.settings.columns
    first, new = (
        read_asked(run.dataset, options, questions),
        _without_codes(new, with_joined(run.dataset, questions), questions, warnings),
    )
    each = [
        kept.model_copy(update={key: (name,)})
        for key in ("outcome", "covariate")
        for name in getattr(questions, key)
    ]
    keys = ({"survival", "at"}, {"treatment"}, {"weights"}, {"psu", "strata"})
    for one in (*each, *(Questions(**questions.model_dump(include=some)) for some in keys)):
        try:
            read_asked(new, options, one, first=first)
            kept = kept.overridden_by(one)
        except InputError as error:
            warnings.append(f"{str(error).splitlines()[0]} The second cohort's figures do without it.")
    return read_asked(new, options, kept, first=first)


def _without_codes(new: Dataset, fitted: Dataset, questions: Questions, warnings: list[str]) -> Dataset:
    """The cohort, with any far code for a missing value that the first cohort did not have taken out."""
    frame = new.frame.copy()
    for name in questions.columns:
        if (
            name in frame
            and name not in (questions.psu, questions.strata)
            and frame[name].dtype.kind in "iuf"
        ):
            for code, cells in far_codes(frame[name].to_numpy(np.float64, na_value=np.nan)).items():
                if not (fitted.frame[name] == code).any():
                    frame[name] = frame[name].mask(frame[name] == code)
                    warnings.append(
                        f"column {quoted(name)}: {code:g} ({counted(cells, 'row')}) is read as missing."
                    )
    return replace(new, frame=frame)


def _profiles(dataset: Dataset, estimate: Estimate, weights: np.ndarray | None) -> pd.DataFrame:
    """A measurement's mean and sd, or each level's share, in each group. Outliers are left out."""
    weights, lines = np.ones(dataset.n_rows) if weights is None else weights, []
    for column, (_, cells) in zip(dataset.variables, dataset.values().items(), strict=True):
        used = cells.notna().to_numpy() & ~estimate.outlier & (weights > 0)
        for level, values in _measures(column, cells).items():
            for k in range(1, estimate.n_groups + 1):
                own = used & (estimate.labels == k)
                figures = moments(values[own], weights[own]) | ({"sd": np.nan} if column.levels else {})
                figures["mean"] = column.on_circle(figures["mean"])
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
    if np.array_equal(np.sort(first), np.sort(second)):
        return new.n_rows
    shared = int(second.isin(first).sum())
    return shared if first.duplicated().mean() < RARE_TIES and shared > 5 * RARE_TIES * new.n_rows else 0
