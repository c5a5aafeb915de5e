"""Answer the questions, from a merged posterior and one checkpoint."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup import short_form, wording
from dpmvs_dist.followup.columns import Asked, Floats, read_asked
from dpmvs_dist.followup.nesting import Nesting, Regrouping
from dpmvs_dist.followup.outcomes import compare
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.sketch import Cells, Layout, informative_variables
from dpmvs_dist.posterior.prediction.model_draws import FittedRun
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.tables import cluster_tables, membership_table
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.posterior.wording.findings import SURE

NESTING_DRAWS = 200


@dataclass(frozen=True)
class Followed(Posterior):
    """A posterior as the questions would have it reported, with their answers."""

    own: Posterior  # the fit's own groups, unweighted
    questions: Questions
    regrouping: Regrouping | None  # None if the groups are the fit's own
    weights: Floats | None  # by row, with mean 1
    outcomes: pd.DataFrame
    outcome_differences: pd.DataFrame
    short_form: pd.DataFrame


def follow(run: FittedRun, own: Posterior, questions: Questions) -> Followed:
    dataset, asked = run.dataset, read_asked(run.dataset, run.settings.columns, questions)
    posterior, regrouping, more = own, None, dict[str, Any](nesting=[], short_form=None)
    lines = pd.DataFrame(columns=short_form.COLUMNS)
    wanted = questions.clusters or own.n_clusters
    if max(wanted, own.n_clusters) > 1:
        table, state = run.settings.latent(dataset), run.state((own.leading_chains or [0])[0])
        informative = informative_variables(own.variables["inclusion"].to_numpy(), own.n_clusters > 1)
        layout = Layout.of(table, state, informative, informative)
        cells, phi = layout.cells(table), own.estimate_by.phi
        nesting = Nesting(
            layout,
            cells,
            state["latent"][:, layout.columns],
            own.estimate.probabilities,
            phi[spaced(len(phi), NESTING_DRAWS)],
            finest=max(wanted, own.n_clusters) + 1,
        )
        count, more["nesting"] = min(wanted, nesting.finest), nesting.steps()
        grouping = short_form.Grouping(own.estimate.probabilities, np.eye(own.n_clusters))
        if count != own.n_clusters:
            regrouping, parts = nesting.regrouping(count)
            grouping = short_form.Grouping(parts, regrouping.groups)
            posterior = _regrouped(dataset, own, regrouping, parts, cells)
        if count > 1:
            names = [column.name for column in dataset.variables]
            lines, more["short_form"] = short_form.short_form(
                table, state, grouping, informative, names, asked.costs
            )
    if regrouping is not None or asked.weights is not None:
        clusters, profiles = cluster_tables(dataset, posterior.estimate, asked.weights)
        posterior = replace(posterior, clusters=clusters, profiles=profiles)
    outcomes, differences = compare(asked.outcomes, posterior.estimate, asked.weights)
    summary = posterior.summary | more | _entries(own, posterior, questions, asked, outcomes)
    posterior = replace(posterior, summary=summary | {"finding": wording.finding(summary)})
    return Followed(
        **{field.name: getattr(posterior, field.name) for field in fields(Posterior)},
        own=own,
        questions=questions,
        regrouping=regrouping,
        weights=asked.weights,
        outcomes=outcomes,
        outcome_differences=differences,
        short_form=lines,
    )


def membership_draws(posterior: Posterior, count: int) -> pd.DataFrame:
    """`count` evenly spaced draws, stacked: draw, the id, cluster, and whether the row was a stray in it."""
    aligned = posterior.estimate.aligned
    if not 1 <= count <= len(aligned):
        raise InputError(
            f"cannot give {count:,} draws of the memberships: this run has {len(aligned):,} aligned.\n"
            f"Ask for 1 to {len(aligned):,}."
        )
    drawn: NDArray[np.int16] = aligned[spaced(len(aligned), count)]
    ids = posterior.memberships.iloc[:, 0]
    return pd.DataFrame(
        {
            "draw": np.repeat(np.arange(1, count + 1), len(ids)),
            f"{ids.name}_id" if ids.name == "draw" else ids.name: pd.concat([ids] * count, ignore_index=True),
            "cluster": np.where(drawn > 0, drawn, posterior.labels).ravel(),
            "outlier": (drawn == 0).ravel(),
        }
    )


def _regrouped(
    dataset: Dataset, own: Posterior, regrouping: Regrouping, parts: Floats, cells: Cells
) -> Posterior:
    chances = parts @ regrouping.groups
    labels, aligned = chances.argmax(axis=1) + 1, regrouping.of_draws(own.estimate.aligned, cells)
    estimate = replace(own.estimate, labels=labels, probabilities=chances, aligned=aligned, partition=labels)
    outliers = {"outlier": estimate.outlier, "outlier_probability": estimate.outlier_probability}
    unsure = int(np.count_nonzero((chances.max(axis=1) < SURE) & ~estimate.outlier))
    return replace(
        own,
        estimate=estimate,
        memberships=membership_table(dataset, chances, **outliers),
        traces=replace(own.traces, labels=regrouping.of_draws(own.traces.labels, cells)),
        summary=own.summary | {"n_clusters": estimate.n_groups, "sizes": estimate.sizes, "n_unsure": unsure},
    )


def _entries(
    own: Posterior, reported: Posterior, questions: Questions, asked: Asked, outcomes: pd.DataFrame
) -> dict[str, Any]:
    """What summary.json says of the chosen number, the weights and the outcomes."""
    entries: dict[str, Any] = {"chosen": None, "weights": None, "outcomes": []}
    if questions.clusters is not None:
        entries["chosen"] = {
            "asked": questions.clusters,
            "probability": own.summary["n_groups_posterior"].get(str(reported.n_clusters), 0.0),
            "found": {key: own.summary[key] for key in ("n_clusters", "sizes")},
        }
    if asked.weights is not None:
        entries["weights"] = {
            "column": questions.weights,
            "shares": reported.clusters["share"].tolist(),
            "effective_rows": float(asked.weights.sum() ** 2 / (asked.weights**2).sum()),
            "zeros": int(np.count_nonzero(asked.weights == 0)),
        }
    for outcome in asked.outcomes:
        lines = outcomes[outcomes["outcome"] == outcome.name]
        table = lines[["estimate", "lower", "upper"]].to_numpy().reshape(-1, reported.n_clusters, 3)
        # Of many levels, the one whose share differs most; of two, the second.
        shown = (
            int(np.ptp(np.nan_to_num(table[..., 0]), axis=1).argmax()) if len(table) > 2 else len(table) - 1
        )
        entries["outcomes"].append(
            {
                "outcome": outcome.name,
                "missing": int(np.isnan(outcome.values).sum()),
                "censored": outcome.censored,
                "level": outcome.levels[shown] if outcome.levels else None,
                "by_cluster": [line.tolist() if np.isfinite(line).all() else None for line in table[shown]],
            }
        )
    return entries
