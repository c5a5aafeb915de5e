"""A second cohort beside the first: its placed rows, and whether a fresh fit finds the same groups."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from dpmvs_dist.data.names import counted
from dpmvs_dist.data.safe import csv_text, printable
from dpmvs_dist.followup.records import FreshFit, PlacedCohort, ValidationSummary
from dpmvs_dist.followup.wording import comparisons
from dpmvs_dist.posterior.estimates.consensus import adjusted_rand
from dpmvs_dist.posterior.estimates.partitions import crossed
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.wording.english import listed, named
from dpmvs_dist.refits.agreement import jaccards, kappas

LEAST_AGREEMENT = 0.5  # beyond chance: the ARI of the groupings, and Cohen's kappa of a group and its match
LEAST_JACCARD = 0.5  # above it, most of a group and most of its match are the same rows
MINOR = 0.05  # a group with less of the first cohort may be too small for a second to show
MOST_OUTLIERS = 0.25


@dataclass(frozen=True, repr=False)
class Validation:
    """What `validate` found. Each table is the CSV file of that name in its folder."""

    findings: ValidationSummary
    tables: dict[str, pd.DataFrame]

    @property
    def summary(self) -> dict[str, Any]:
        """summary.json."""
        return self.findings.entries()

    @property
    def agreement(self) -> float:
        """The adjusted Rand index between the placed rows and the fresh fit."""
        return self.findings.agreement

    @property
    def replicated(self) -> bool:
        return self.findings.replicated

    @property
    def memberships(self) -> pd.DataFrame:
        """What `predict` gives, and each row's `refit_cluster`."""
        return self.tables["memberships"]

    @property
    def clusters(self) -> pd.DataFrame:
        """Each group's share of both cohorts, and its match in the fresh fit."""
        return self.tables["clusters"]

    @property
    def profiles(self) -> pd.DataFrame:
        """Each variable in each group of both cohorts."""
        return self.tables["profiles"]

    def files(self) -> dict[str, str]:
        """Each file's text by its name. summary.json is last, to be written last."""
        files = {f"{name}.csv": csv_text(table) for name, table in self.tables.items()}
        return files | {"summary.json": json.dumps(self.summary, indent=2, allow_nan=False) + "\n"}

    def __repr__(self) -> str:
        return "\n".join(map(printable, paragraphs(self.findings)))


def conclude(stored: Mapping[str, Any], placed: dict[str, pd.DataFrame], fresh: Posterior) -> Validation:
    """`stored` and `placed` come of placing the cohort, and `fresh` is its own fit."""
    about, rows, clusters = PlacedCohort.of(stored), placed["memberships"], placed["clusters"]
    refit = FreshFit.of(fresh.summary, {"usable": fresh.summary.usable})
    counts = crossed(rows["cluster"].to_numpy(np.int64) - 1, fresh.labels - 1, len(clusters))
    likeness = jaccards(counts)
    own, matches = linear_sum_assignment(likeness, maximize=True)
    found = pd.DataFrame({"refit_cluster": matches + 1, "jaccard": likeness[own, matches]}, index=own)
    clusters = clusters.join(found[found["jaccard"] > 0].astype({"refit_cluster": "Int64"})).fillna(
        {"jaccard": 0}
    )
    alike = own[(likeness[own, matches] > LEAST_JACCARD) & (kappas(counts)[own, matches] > LEAST_AGREEMENT)]
    clusters["recovered"] = clusters.index.isin(alike) & about.groups_found & refit.groups_found
    summary = ValidationSummary(
        **dict(about),
        # Two answers of one group each agree by the index's convention, but on no grouping.
        agreement=adjusted_rand(rows["cluster"].to_numpy(np.int64), fresh.labels)
        if min(counts.shape) > 1
        else 0.0,
        outlier_share=None if about.exactly else rows["outlier"].mean(),
        shares=clusters["share"].tolist(),
        new_shares=clusters["new_share"].tolist(),
        recovered=clusters.loc[clusters["recovered"], "cluster"].tolist(),
        not_recovered=clusters.loc[~clusters["recovered"], "cluster"].tolist(),
        refit=refit,
    )
    replicated, verdict = _verdict(summary)
    if about.unlike:
        replicated, verdict = False, f"{about.unlike} {re.sub('^Replicated', 'Apart from that', verdict)}"
    by_group = pd.DataFrame(counts, columns=[f"refit_{k + 1}" for k in range(counts.shape[1])])
    made = {
        "memberships": rows.assign(refit_cluster=fresh.labels),
        "clusters": clusters,
        "agreement": about.named(pd.concat([clusters[["cluster"]], by_group], axis=1)),
    }
    return Validation(
        summary.model_copy(update={"replicated": replicated, "verdict": verdict}), placed | made
    )


def _verdict(summary: ValidationSummary) -> tuple[bool, str]:
    """Whether the grouping as a whole is replicated, and a sentence that names the groups that are."""
    fresh, found, lost = "a fresh fit of the second cohort", summary.recovered, summary.not_recovered
    if not summary.groups_found:
        finds = "finds some" if summary.refit.groups_found else "finds none either"
        return False, f"Not replicated: the run found no groups to replicate, and {fresh} {finds}."
    if not summary.refit.groups_found:
        return False, f"Not replicated: {fresh} finds no groups."
    which = "none of the groups" if not found else _groups(found) if lost else "every group"
    text = f"{fresh} finds {which} again"
    text += f", but not {_groups(lost)}" * bool(found and lost)
    text += f" (it has {counted(summary.refit.n_clusters, 'group')}; ARI {summary.agreement:.2f})"
    if outlying := (summary.outlier_share or 0) > MOST_OUTLIERS:
        text += f", and {summary.outlier_share:.0%} of its rows fit none of the run's groups"
    if not found or outlying:
        return False, f"Not replicated: {text}."
    whole = summary.agreement >= LEAST_AGREEMENT and all(summary.shares[k - 1] < MINOR for k in lost)
    return whole, f"{'Replicated' if whole else 'Partly replicated'}: {text}."


def paragraphs(summary: ValidationSummary) -> list[str]:
    outcomes = [f"Second cohort. {line}" for line in comparisons(summary, summary.n_clusters > 1)]
    return [summary.verdict, *details(summary), *outcomes]


def details(summary: ValidationSummary) -> list[str]:
    """What follows the verdict, with any reason for distrust first."""
    lines, refit = [], summary.refit
    if not summary.usable:
        lines.append("The run has not converged, so the groups that were tested are provisional.")
    if not refit.usable:
        lines.append(
            "The fresh fit has not converged, so this is provisional. "
            "`dpmvs-dist resume RUN --iterations N` extends it."
        )
    if summary.shared_rows:
        lines.append(
            f"{summary.shared_rows:,} of the {counted(summary.new_rows, 'row')} repeat rows of the "
            "first cohort, so this is no independent test."
        )
    if summary.n_clusters > 1:
        first, second = (
            listed([f"{one:.0%}" for one in own], 10) for own in (summary.shares, summary.new_shares)
        )
        lines.append(f"The groups hold {first} of the first cohort, and {second} of the second.")
    lines.append(_outliers(summary.outlier_share, summary.new_rows))
    if summary.groups_found and refit.groups_found:
        lines.append(_selection(summary.selected, refit.selected))
        if refit.n_distinct == 1:
            lines.append("No gap parts the fresh fit's groups: slices of one population can replicate too.")
    return lines


def _outliers(share: float | None, rows: int) -> str:
    if share is None:
        return "Under --exactly every row is placed in a group, however poorly it fits."
    return f"Rows that fit no group: {round(share * rows):,} of {rows:,} ({share:.1%})."


def _selection(first: list[str], second: list[str]) -> str:
    only = [[name for name in own if name not in other] for own, other in ((first, second), (second, first))]
    if not any(only):
        return "Both fits select the same variables."
    parts = [
        f"{who} selects {named(names)}"
        for who, names in zip(("the run", "the fresh fit"), only, strict=True)
        if names
    ]
    return f"Only {', and only '.join(parts)}."


def _groups(numbers: list[int]) -> str:
    return f"group{'s' * (len(numbers) > 1)} {listed(numbers, 6)}"
