"""Answer the questions, from a merged posterior and one checkpoint."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup import short_form
from dpmvs_dist.followup.columns import Design, read_asked
from dpmvs_dist.followup.comparison.tables import Compared, compared
from dpmvs_dist.followup.description.classification import classification_table, relative_entropy
from dpmvs_dist.followup.description.misfit import misfit_table
from dpmvs_dist.followup.description.parameters import parameter_table
from dpmvs_dist.followup.description.table_one import table_one
from dpmvs_dist.followup.nesting import Nesting, Regrouping
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.reading.joining import with_joined
from dpmvs_dist.followup.records import FollowUpSummary, ReportedSummary, WeightSummary
from dpmvs_dist.followup.regression.correction import weighted_shares
from dpmvs_dist.followup.sketch import Layout, Measurements, informative_variables
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.groups import with_groups
from dpmvs_dist.posterior.marks import marks
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, reduction_of, sampled
from dpmvs_dist.posterior.prediction.user_columns import measurable, sampled_inclusion
from dpmvs_dist.posterior.records import ChosenNumber, OwnGroups
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.separation.known import followed_columns
from dpmvs_dist.posterior.tables import cluster_tables
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.posterior.wording.findings import concluded
from dpmvs_dist.threads import one_thread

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
class ReportedFit(Posterior):
    """A posterior as the questions would have it reported, with their answers."""

    summary: ReportedSummary
    own: Posterior  # the fit's own groups, unweighted
    questions: Questions
    regrouping: Regrouping | None  # None if the groups are the fit's own
    weights: Floats | None  # by row, with mean 1
    design: Design | None
    compared: Compared
    short_form: pd.DataFrame
    description: Description | None = None  # see `described`

    def preferring(self, number: int | None) -> "ReportedFit":
        """With the number of groups that a check prefers."""
        own = replace(self.own, summary=self.own.summary.but(preferred_number=number))
        return replace(self, own=own, summary=concluded(self.summary.but(preferred_number=number)))


def follow(run: FittedRun, own: Posterior, questions: Questions) -> ReportedFit:
    dataset, asked = run.dataset, read_asked(run.dataset, run.settings.columns, questions)
    posterior, regrouping, lines, followup = _reported(
        run, own, questions.clusters or own.n_clusters, asked.costs
    )
    if asked.weights is not None:
        clusters, profiles = cluster_tables(dataset, posterior.estimate, asked.weights)
        clusters["share"] = weighted_shares(posterior.estimate, asked.weights)
        marked = marks(dataset, posterior.estimate, posterior.selected, asked.weights)
        posterior = replace(
            posterior, clusters=clusters, profiles=profiles, summary=posterior.summary.but(marks=marked)
        )
    naming = questions.naming(posterior.n_clusters)
    rows, groups = naming.named(posterior.memberships), naming.named(posterior.clusters)
    posterior = replace(posterior, memberships=rows, clusters=groups)
    comparisons = compared(asked, posterior.estimate, naming)
    unused = [
        f"{text} It is not used; `report` can set it anew." for text in questions.beyond(posterior.n_clusters)
    ]
    more = {"chosen": _chosen(own, questions), "weights": _weighting(posterior, questions, asked.weights)}
    read = {"missing_codes": list(dataset.taken_codes), "followup_warnings": asked.warnings + unused}
    outcomes = set(questions.columns) - set(questions.covariate)
    follows = {"follows": followed_columns(dataset, posterior.labels, outcomes)}
    summary = ReportedSummary.of(posterior.summary, followup, comparisons.summary, more, read, follows)
    posterior = replace(posterior, summary=concluded(summary))
    return ReportedFit(
        **{field.name: getattr(posterior, field.name) for field in fields(Posterior)},
        own=own,
        questions=questions,
        regrouping=regrouping,
        weights=asked.weights,
        design=asked.design,
        compared=comparisons,
        short_form=lines,
    )


def _reported(
    run: FittedRun, own: Posterior, wanted: int, costs: Floats | None
) -> tuple[Posterior, Regrouping | None, pd.DataFrame, FollowUpSummary]:
    """The posterior with the `wanted` number of groups, the way to those, their short form and summary."""
    posterior, regrouping, lines, form = own, None, pd.DataFrame(columns=short_form.COLUMNS), None
    if max(wanted, own.n_clusters) == 1:
        return own, None, lines, FollowUpSummary()
    dataset, inclusion = run.dataset, sampled_inclusion(own)
    table, state = run.settings.latent(sampled(run)), run.state(0)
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
    if nesting.finest < wanted:
        raise InputError(
            f"clusters: the rows are too few or too alike to make {wanted} groups.\n"
            f"Ask for at most {nesting.finest}, as in `dpmvs-dist report RUN --clusters {nesting.finest}`."
        )
    grouping = short_form.Grouping(own.estimate.probabilities, np.eye(own.n_clusters))
    if wanted != own.n_clusters:
        regrouping, parts = nesting.regrouping(wanted)
        grouping = short_form.Grouping(parts, regrouping.groups)
        estimate = _regrouped(own.estimate, regrouping, parts, cells)
        posterior = with_groups(own, estimate, dataset, table, inclusion)
    if wanted > 1:
        offer = measurable(run, posterior, state, informative)
        names = [dataset.variables[j].name for j in offer.variables]
        prices = None if costs is None else costs[offer.variables]
        lines, form = short_form.short_form(
            offer.table, offer.state, grouping, offer.informative, names, prices
        )
        form = form if costs is None else form.model_copy(update={"cost_of_all": float(costs.sum())})
    steps = nesting.steps()
    sliced = any(step.slice for step in steps if step.groups <= wanted)
    entropy = None if sliced else relative_entropy(posterior.estimate.probabilities)
    return posterior, regrouping, lines, FollowUpSummary(entropy=entropy, nesting=steps, short_form=form)


def described(run: FittedRun, posterior: ReportedFit) -> ReportedFit:
    """With the tables that describe the groups. Only what writes or shows them asks for these."""
    if posterior.description is not None:
        return posterior
    dataset, estimate, weights = run.dataset, posterior.estimate, posterior.weights
    with one_thread():
        description = Description(
            posterior.summary.named(parameter_table(dataset, estimate, weights, posterior.design)),
            posterior.summary.named(classification_table(estimate)),
            *table_one(
                with_joined(dataset, posterior.questions),
                run.settings.columns,
                posterior.questions,
                estimate,
                weights,
            ),
            *misfit_table(reduction_of(run).adjusted, estimate, posterior.variables["inclusion"].to_numpy()),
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
    table = pd.DataFrame(
        {
            "draw": np.repeat(np.arange(1, count + 1), len(ids)),
            f"{ids.name}_id" if ids.name == "draw" else ids.name: pd.concat([ids] * count, ignore_index=True),
            "cluster": np.where(drawn > 0, drawn, posterior.labels).ravel(),
            "outlier": (drawn == 0).ravel(),
        }
    )
    return posterior.summary.named(table)


def _regrouped(own: Estimate, regrouping: Regrouping, parts: Floats, cells: Measurements) -> Estimate:
    probabilities = parts @ regrouping.groups
    labels, aligned = probabilities.argmax(axis=1) + 1, regrouping.of_draws(own.aligned, cells)
    return replace(own, labels=labels, probabilities=probabilities, aligned=aligned, partition=labels)


def _chosen(own: Posterior, questions: Questions) -> ChosenNumber | None:
    if questions.clusters is None:
        return None
    probability = own.summary.n_groups_posterior.get(str(questions.clusters), 0.0)
    return ChosenNumber(asked=questions.clusters, probability=probability, found=OwnGroups.of(own.summary))


def _weighting(reported: Posterior, questions: Questions, weights: Floats | None) -> WeightSummary | None:
    if questions.weights is None or weights is None:
        return None
    return WeightSummary(
        column=questions.weights,
        shares=reported.clusters["share"].tolist(),
        effective_rows=weights.sum() ** 2 / (weights**2).sum(),
        zeros=int(np.count_nonzero(weights == 0)),
    )
