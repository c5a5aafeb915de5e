"""A posterior that was fitted to scores or to screened columns, told in the user's own columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.collect import Sample
from dpmvs_dist.posterior.estimates.consensus import adjusted_rand, consensus
from dpmvs_dist.posterior.estimates.partitions import renumbered
from dpmvs_dist.posterior.estimates.selection import selected_names
from dpmvs_dist.posterior.prediction.from_scores import fitted_cells
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, reduction_of, sampled
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.tables import variable_table
from dpmvs_dist.posterior.thinning import SAMPLE_SEED, spaced
from dpmvs_dist.sampler.records import BriefFit, ChainState
from dpmvs_dist.scores.markers import find_markers
from dpmvs_dist.scores.reduction import Reduction, narrowed
from dpmvs_dist.settings import Settings

MARKER_DRAWS = 20
MOST_CANDIDATES, ROWS_AN_INFORMATIVE = 60, 10  # for the short form


def in_user_columns(
    posterior: Posterior, reduction: Reduction | None, settings: Settings, others: Sequence[BriefFit] = ()
) -> Posterior:
    """`posterior` is that of the sampler's own table, whose traces and diagnostics stay.

    `others` are the fits of the view that was not chosen.
    """
    summary = posterior.summary.but(view="scores" if settings.view == "scores" else "columns")
    posterior = replace(posterior, summary=summary.but(view_reason=settings.view_reason))
    if others:
        posterior = _with_other_answer(posterior, renumbered(consensus(Sample.of_fits(others).phi)) + 1)
    if reduction is None or not reduction.narrows:
        return posterior
    own = posterior.variables
    entries: dict[str, Any] = {
        "n_variables": len(reduction.dataset.variables),
        "sampled_variables": dict(zip(own["variable"], own["inclusion"].tolist(), strict=True)),
    }
    variables = (
        _screened_variables(own, reduction) if reduction.scores is None else _markers(posterior, reduction)
    )
    if reduction.scores is not None:
        chosen = variables[variables["selected"]].sort_values("explained", ascending=False, kind="stable")
        entries |= {
            "selected": variables["variable"][variables["selected"]].tolist(),
            "inclusion": dict(zip(chosen["variable"], chosen["inclusion"].tolist(), strict=True)),
            "variable_sets": [],
            "stand_ins": [],
        }
    summary = posterior.summary.but(**entries)
    return replace(posterior, variables=variables, summary=summary)


def _with_other_answer(posterior: Posterior, labels: Ints) -> Posterior:
    if labels.max() == 1:
        return posterior
    entry = {
        "view": "columns" if posterior.summary.view == "scores" else "scores",
        "answer": 2,
        "n_clusters": int(labels.max()),
        "sizes": np.bincount(labels)[1:].tolist(),
        "ari_with_first": adjusted_rand(posterior.labels, labels),
    }
    return replace(posterior, other_labels=labels, summary=posterior.summary.but(other_view=entry))


def _screened_variables(own: pd.DataFrame, reduction: Reduction) -> pd.DataFrame:
    """A column that screening left out was never selected."""
    whole = variable_table(reduction.dataset, np.zeros((1, len(reduction.dataset.variables))), [], [])
    whole = pd.concat([own.set_axis(pd.Index(reduction.kept)), whole.drop(index=reduction.kept)]).sort_index()
    return whole.assign(sampled=whole.index.isin(np.asarray(reduction.kept)))


def _markers(posterior: Posterior, reduction: Reduction) -> pd.DataFrame:
    """The variables' table, where inclusion is the probability of differing between the groups."""
    assert reduction.scores is not None
    names, aligned = [column.name for column in reduction.dataset.variables], posterior.estimate.aligned
    # Each part is of one chain, or of some of the fits.
    parts = np.array_split(aligned, min(posterior.summary.chains, len(aligned)))
    by_chain, explained = np.zeros((2, len(parts), len(names)))
    if posterior.n_clusters > 1:
        for k, labels in enumerate(parts):
            draws = labels[spaced(len(labels), max(1, MARKER_DRAWS // len(parts)))]
            by_chain[k], explained[k] = find_markers(reduction.scores.margins, draws.astype(np.int64))
    selected = selected_names(by_chain.mean(axis=0), names, posterior.n_clusters)
    table = variable_table(reduction.dataset, by_chain, [], [])
    return table.assign(selected=table["variable"].isin(selected), explained=explained.mean(axis=0))


def sampled_inclusion(posterior: Posterior) -> Floats:
    """The inclusion probability of each of the sampler's own variables."""
    own = posterior.summary.sampled_variables
    return posterior.variables["inclusion"].to_numpy() if own is None else np.array(list(own.values()))


@dataclass(frozen=True)
class Measurable:
    """Columns of the user's from which a short form can be chosen, in the form of a table and a state."""

    variables: Ints  # their places in the user's table
    table: LatentTable
    state: ChainState
    informative: Ints  # places in `table`


def measurable(run: FittedRun, posterior: Posterior, state: ChainState, informative: Ints) -> Measurable:
    """`state` and `informative` are the sampler's. Under scores, the best markers stand in for its table."""
    reduction = reduction_of(run)
    if reduction.scores is None:
        kept = np.arange(len(run.dataset.variables)) if reduction.kept is None else reduction.kept
        return Measurable(kept, run.settings.latent(sampled(run)), state, informative)
    margins, labels = reduction.scores.margins, posterior.labels[None]
    ranking = _varied(margins.own.centres()[:, margins.starts[:-1]], posterior.labels)
    kept = ranking[:MOST_CANDIDATES]
    columns = [column for j in kept for column in range(*margins.starts[j : j + 2])]
    cells, table = (
        margins.own.of_columns(np.array(columns)),
        narrowed(reduction.adjusted, kept).latent("frequency"),
    )
    latent = fitted_cells(reduction.scores, columns, np.random.default_rng(SAMPLE_SEED))
    leading = np.arange(min(len(kept), max(labels.max(), len(latent) // ROWS_AN_INFORMATIVE)))
    table = replace(table, lower=cells.lower, upper=cells.upper)
    return Measurable(kept, table, state | {"latent": latent}, leading)


def _varied(centres: Floats, labels: Ints) -> Ints:
    """The columns that most set a group apart from the other rows, the groups taking turns."""
    members = labels == np.arange(1, labels.max() + 1)[:, None]
    turns = np.argsort(-np.abs(members @ (centres - centres.mean(axis=0))), axis=1, kind="stable").T.ravel()
    return pd.unique(turns)
