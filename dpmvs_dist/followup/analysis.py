"""Answer the questions, from a merged posterior and one checkpoint."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup import short_form
from dpmvs_dist.followup.columns import Asked, read_asked
from dpmvs_dist.followup.comparison.tables import Compared, compared
from dpmvs_dist.followup.description.classification import classification_table, relative_entropy
from dpmvs_dist.followup.description.misfit import misfit_table
from dpmvs_dist.followup.description.parameters import parameter_table
from dpmvs_dist.followup.description.table_one import table_one
from dpmvs_dist.followup.nesting import Nesting, Regrouping
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.regression.correction import weighted_shares
from dpmvs_dist.followup.sketch import Layout, Measurements, informative_variables
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, sampled
from dpmvs_dist.posterior.prediction.user_columns import measurable, sampled_inclusion
from dpmvs_dist.posterior.reality import judged
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.tables import cluster_tables, membership_table
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.posterior.wording.findings import SURE, finding

NESTING_DRAWS = 200


@dataclass(frozen=True)
class Description:
    parameters: pd.DataFrame
    classification: pd.DataFrame
    table1: pd.DataFrame
    not_in_table1: list[str]  # columns that are neither numbers nor a few levels
    misfit: pd.DataFrame
    misfit_scope: str  # any limit to what was checked, or why nothing was


@dataclass(frozen=True)
class Followed(Posterior):
    """A posterior as the questions would have it reported, with their answers."""

    own: Posterior  # the fit's own groups, unweighted
    questions: Questions
    regrouping: Regrouping | None  # None if the groups are the fit's own
    weights: Floats | None  # by row, with mean 1
    compared: Compared
    short_form: pd.DataFrame
    description: Description | None = None  # see `described`


def follow(run: FittedRun, own: Posterior, questions: Questions) -> Followed:
    dataset, asked = run.dataset, read_asked(run.dataset, run.settings.columns, questions)
    if own.separation is None:  # an old pickle
        own = judged(own, dataset, run.settings.latent(dataset), own.variables["inclusion"].to_numpy())
    posterior, regrouping, lines = _reported(run, own, questions.clusters or own.n_clusters, asked.costs)
    if regrouping is not None or asked.weights is not None:
        clusters, profiles = cluster_tables(dataset, posterior.estimate, asked.weights)
        if asked.weights is not None:
            clusters["share"] = weighted_shares(posterior.estimate, asked.weights)
        posterior = replace(posterior, clusters=clusters, profiles=profiles)
    comparisons = compared(asked, posterior.estimate)
    summary = posterior.summary | _entries(own, posterior, questions, asked) | comparisons.entries
    posterior = replace(posterior, summary=summary | {"finding": finding(summary)})
    return Followed(
        **{field.name: getattr(posterior, field.name) for field in fields(Posterior)},
        own=own,
        questions=questions,
        regrouping=regrouping,
        weights=asked.weights,
        compared=comparisons,
        short_form=lines,
    )


def _reported(
    run: FittedRun, own: Posterior, wanted: int, costs: Floats | None
) -> tuple[Posterior, Regrouping | None, pd.DataFrame]:
    """The posterior with as near `wanted` groups as can be made, the way to those, and their short form."""
    posterior, regrouping, lines, form = own, None, pd.DataFrame(columns=short_form.COLUMNS), None
    if max(wanted, own.n_clusters) == 1:
        return replace(own, summary=own.summary | {"nesting": [], "short_form": None}), None, lines
    dataset, inclusion = run.dataset, sampled_inclusion(own)
    table, state = run.settings.latent(sampled(run)), run.state((own.leading_chains or [0])[0])
    informative = informative_variables(inclusion, own.n_clusters > 1)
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
    count = min(wanted, nesting.finest)
    grouping = short_form.Grouping(own.estimate.probabilities, np.eye(own.n_clusters))
    if count != own.n_clusters:
        regrouping, parts = nesting.regrouping(count)
        grouping = short_form.Grouping(parts, regrouping.groups)
        posterior = judged(_regrouped(dataset, own, regrouping, parts, cells), dataset, table, inclusion)
    if count > 1:
        offer = measurable(run, posterior, state, informative)
        names = [dataset.variables[j].name for j in offer.variables]
        prices = None if costs is None else costs[offer.variables]
        lines, form = short_form.short_form(
            offer.table, offer.state, grouping, offer.informative, names, prices
        )
        form["cost_of_all"] = None if costs is None else float(costs.sum())
    summary = posterior.summary | {"nesting": nesting.steps(), "short_form": form}
    return replace(posterior, summary=summary), regrouping, lines


def described(run: FittedRun, posterior: Followed) -> Followed:
    """With the tables that describe the groups. Only what writes or shows them asks for these."""
    if posterior.description is not None:
        return posterior
    dataset, estimate, weights = run.dataset, posterior.estimate, posterior.weights
    with one_thread():
        description = Description(
            parameter_table(dataset, estimate, weights),
            classification_table(estimate),
            *table_one(dataset, run.settings.columns, posterior.questions, estimate, weights),
            *misfit_table(run, posterior.own),
        )
    return replace(posterior, description=description)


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
    dataset: Dataset, own: Posterior, regrouping: Regrouping, parts: Floats, cells: Measurements
) -> Posterior:
    probabilities = parts @ regrouping.groups
    labels, aligned = probabilities.argmax(axis=1) + 1, regrouping.of_draws(own.estimate.aligned, cells)
    estimate = replace(
        own.estimate, labels=labels, probabilities=probabilities, aligned=aligned, partition=labels
    )
    outliers = {"outlier": estimate.outlier, "outlier_probability": estimate.outlier_probability}
    unsure = int(np.count_nonzero((probabilities.max(axis=1) < SURE) & ~estimate.outlier))
    return replace(
        own,
        estimate=estimate,
        memberships=membership_table(dataset, probabilities, **outliers),
        traces=replace(own.traces, labels=regrouping.of_draws(own.traces.labels, cells)),
        summary=own.summary | {"n_clusters": estimate.n_groups, "sizes": estimate.sizes, "n_unsure": unsure},
    )


def _entries(own: Posterior, reported: Posterior, questions: Questions, asked: Asked) -> dict[str, Any]:
    """What summary.json says of the entropy, the chosen number and the weights."""
    entropy = relative_entropy(reported.estimate.probabilities)
    entries: dict[str, Any] = {"entropy": entropy, "chosen": None, "weights": None}
    if questions.clusters is not None:
        entries["chosen"] = {
            "asked": questions.clusters,
            "probability": own.summary["n_groups_posterior"].get(str(reported.n_clusters), 0.0),
            "found": {key: own.summary[key] for key in ("n_clusters", "sizes", "n_distinct")},
        }
    if asked.weights is not None:
        entries["weights"] = {
            "column": questions.weights,
            "shares": reported.clusters["share"].tolist(),
            "effective_rows": float(asked.weights.sum() ** 2 / (asked.weights**2).sum()),
            "zeros": int(np.count_nonzero(asked.weights == 0)),
        }
    return entries
