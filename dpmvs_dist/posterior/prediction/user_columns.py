"""A posterior that was fitted to scores or to screened columns, told in the user's own columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.estimates.answers import Answer
from dpmvs_dist.posterior.estimates.selection import selected_names
from dpmvs_dist.posterior.prediction.from_scores import fitted_cells
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, lens_of, sampled
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.tables import cluster_tables, variable_table
from dpmvs_dist.posterior.thinning import SAMPLE_SEED, spaced
from dpmvs_dist.sampler.records import ChainState
from dpmvs_dist.scores.lens import Lens, narrowed
from dpmvs_dist.scores.markers import find_markers
from dpmvs_dist.settings import Settings

MARKER_DRAWS = 20
MOST_CANDIDATES, ROWS_AN_INFORMATIVE = 60, 10  # for the short form


def in_user_columns(posterior: Posterior, lens: Lens | None, settings: Settings) -> Posterior:
    """`posterior` is that of the sampler's own table. Its traces and diagnostics stay the sampler's."""
    summary = posterior.summary | {"view": "scores" if settings.view == "scores" else "columns"}
    posterior = replace(
        posterior, summary=summary | {"view_reason": settings.view_reason, "other_view": None}
    )
    if lens is None:
        return posterior
    if lens.other_labels is not None:
        posterior = with_other_answer(posterior, lens.other_labels)
    if lens.sampled is lens.dataset:
        return posterior
    own = posterior.variables
    entries: dict[str, Any] = {
        "n_variables": len(lens.dataset.variables),
        "sampled_variables": dict(zip(own["variable"], own["inclusion"].tolist(), strict=True)),
    }
    variables = _screened_variables(own, lens) if lens.scores is None else _markers(posterior, lens)
    if lens.scores is not None:
        chosen = variables[variables["selected"]].sort_values("explained", ascending=False, kind="stable")
        entries |= {
            "selected": variables["variable"][variables["selected"]].tolist(),
            "inclusion": dict(zip(chosen["variable"], chosen["inclusion"].tolist(), strict=True)),
            "variable_sets": [],
            "stand_ins": [],
        }
    clusters, profiles = cluster_tables(lens.dataset, posterior.estimate)
    summary = posterior.summary | entries
    return replace(posterior, variables=variables, clusters=clusters, profiles=profiles, summary=summary)


def with_other_answer(posterior: Posterior, labels: Ints) -> Posterior:
    from sklearn.metrics import adjusted_rand_score  # slow to import

    chains = list(range(posterior.summary["chains"]))
    answers = posterior.answers or [Answer(chains, posterior.labels, posterior.selected, np.nan)]
    entry = {
        "view": "columns" if posterior.summary["view"] == "scores" else "scores",
        "answer": len(answers) + 1,
        "n_clusters": int(labels.max()),
        "sizes": np.bincount(labels)[1:].tolist(),
        "ari_with_first": float(adjusted_rand_score(posterior.labels, labels)),
    }
    answers = [*answers, Answer([], labels, [], np.nan)]
    return replace(posterior, answers=answers, summary=posterior.summary | {"other_view": entry})


def _screened_variables(own: pd.DataFrame, lens: Lens) -> pd.DataFrame:
    """A column that screening left out was never selected."""
    whole = variable_table(lens.dataset, np.zeros((1, len(lens.dataset.variables))), [], [])
    whole = pd.concat([own.set_axis(pd.Index(lens.kept)), whole.drop(index=lens.kept)]).sort_index()
    return whole.assign(sampled=whole.index.isin(np.asarray(lens.kept)))


def _markers(posterior: Posterior, lens: Lens) -> pd.DataFrame:
    """The variables' table, where inclusion is the probability of differing between the groups."""
    assert lens.scores is not None
    names, chains = [column.name for column in lens.dataset.variables], posterior.leading_chains or [0]
    by_chain, explained = np.zeros((2, len(chains), len(names)))
    if posterior.n_clusters > 1:
        for k, labels in enumerate(posterior.traces.labels[chains]):
            draws = labels[spaced(len(labels), max(1, MARKER_DRAWS // len(chains)))]
            by_chain[k], explained[k] = find_markers(lens.scores.margins, draws)
    selected = selected_names(by_chain.mean(axis=0), names, posterior.n_clusters)
    table = variable_table(lens.dataset, by_chain, [], [])
    return table.assign(selected=table["variable"].isin(selected), explained=explained.mean(axis=0))


def sampled_inclusion(posterior: Posterior) -> Floats:
    """The inclusion probability of each of the sampler's own variables."""
    own = posterior.summary.get("sampled_variables")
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
    lens = lens_of(run)
    if lens is None or lens.scores is None:
        kept = np.arange(len(run.dataset.variables)) if lens is None or lens.kept is None else lens.kept
        return Measurable(kept, run.settings.latent(sampled(run)), state, informative)
    margins, labels = lens.scores.margins, posterior.labels[None]
    ranking = _varied(margins.own.centres()[:, margins.starts[:-1]], posterior.labels)
    kept = ranking[:MOST_CANDIDATES]
    columns = [column for j in kept for column in range(*margins.starts[j : j + 2])]
    cells, table = margins.own.of_columns(np.array(columns)), narrowed(run.dataset, kept).latent("frequency")
    latent = fitted_cells(lens.scores, columns, np.random.default_rng(SAMPLE_SEED))
    leading = np.arange(min(len(kept), max(labels.max(), len(latent) // ROWS_AN_INFORMATIVE)))
    table = replace(table, lower=cells.lower, upper=cells.upper)
    return Measurable(kept, table, state | {"latent": latent}, leading)


def _varied(centres: Floats, labels: Ints) -> Ints:
    """The columns that most set a group apart from the other rows, the groups taking turns."""
    members = labels == np.arange(1, labels.max() + 1)[:, None]
    turns = np.argsort(-np.abs(members @ (centres - centres.mean(axis=0))), axis=1, kind="stable").T.ravel()
    return pd.unique(turns)
