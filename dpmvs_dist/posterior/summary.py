"""Merge the chains into one posterior."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.checks.agreement import coclustering
from dpmvs_dist.posterior.checks.convergence import ONE_CHAIN, Convergence
from dpmvs_dist.posterior.checks.monitor import one_thread
from dpmvs_dist.posterior.collect import Collected, collect
from dpmvs_dist.posterior.ending import with_outlook
from dpmvs_dist.posterior.estimates.answers import Answer, ranked, rival_answers
from dpmvs_dist.posterior.estimates.counting import count_groups, divided_share
from dpmvs_dist.posterior.estimates.estimate import Estimate, Method, estimate_components, estimate_groups
from dpmvs_dist.posterior.estimates.partitions import reported_numbers, smallest_group
from dpmvs_dist.posterior.estimates.selection import selected_names, stand_ins, variable_sets
from dpmvs_dist.posterior.estimates.shapes import learned_shapes
from dpmvs_dist.posterior.prediction.held_out import HeldOut
from dpmvs_dist.posterior.reality import judged
from dpmvs_dist.posterior.result import Posterior, Traces
from dpmvs_dist.posterior.source import DrawSource
from dpmvs_dist.posterior.tables import cluster_tables, membership_table, variable_table
from dpmvs_dist.posterior.wording.findings import SURE
from dpmvs_dist.sampler.records import ChainState
from dpmvs_dist.settings import Settings

__all__ = ["Posterior", "summarise"]

SAME_GROUPING = 0.8  # the adjusted Rand index between two chains' answers


def summarise(
    source: DrawSource,
    dataset: Dataset,
    settings: Settings,
    *,
    sampling_seconds: float = 0.0,
    acceptance: Mapping[str, float] | None = None,
    iterations: int | None = None,
    states: Sequence[ChainState] = (),
    stopped: str | None = None,
    stored: Mapping[str, Any] | None = None,
    read: Dataset | None = None,
) -> Posterior:
    """Summarise the draws as far as every chain has come.

    `iterations` is the length that every chain has reached, which thinning may hide. Later draws are ignored.
    With the chains' `states`, groupings that differ are ranked, and the results are those of the best.
    `stopped` is the driver's own reason for ending the run, and `stored` any summary.json of these draws.
    `read` is the user's table, if `dataset` is a view of it.
    """
    names, table = [column.name for column in dataset.variables], settings.latent(dataset)
    collected = collect(source, dataset.n_rows, names, iterations)
    method = _method(collected, dataset, settings, iterations)
    convergence = collected.monitor.check(method["iterations"])
    positions = _positions(table, collected.inclusion.mean(axis=0))
    with one_thread():
        answers = rival_answers(collected, convergence, names, settings.estimate, positions)
        leading = list(range(source.chains))
        if answers and states and not convergence.groups_agree:
            answers = ranked(
                answers,
                HeldOut(_Fitted(dataset, settings, states)),
                (stored or {}).get("answers", ()),
            )
            leading = answers[0].chains
        led = collected.of(leading)
        estimate_by = _Estimates(
            led.phi.reshape(-1, dataset.n_rows), positions, finite=bool(settings.exactly)
        )
        estimate = estimate_by(settings.estimate)
        trust = _trust(convergence, answers)
        one_grouping = all(answer["ari_with_first"] >= SAME_GROUPING for answer in trust["answers"])
        found = _findings(led, estimate, names, one_grouping or len(leading) < source.chains)
    dofs = collected.traces.loc[~collected.traces["warmup"]].get("tail_dof")
    summary = {
        "converged": convergence.converged,
        **found,
        **trust,
        "stopped": stopped or _stopped(convergence, settings, method["iterations"]),
        "leading_chains": leading,
        **method,
        "shapes": learned_shapes(dataset, table, [states[chain] for chain in leading] if states else []),
        "tail_dof": None if dofs is None else _finite(dofs.median()),
        "sampling_seconds": float(sampling_seconds),
        "acceptance": {move: _finite(rate) for move, rate in (acceptance or {}).items()},
    }
    clusters, profiles = cluster_tables(dataset, estimate)
    outliers = {"outlier": estimate.outlier, "outlier_probability": estimate.outlier_probability}
    aligned = _aligned(collected.phi, leading, estimate)
    posterior = Posterior(
        estimate=estimate,
        convergence=convergence,
        memberships=membership_table(dataset, estimate.probabilities, **outliers).assign(
            cluster=estimate.labels
        ),
        variables=variable_table(dataset, collected.inclusion, found["selected"], found["stand_ins"]).assign(
            inclusion=led.inclusion.mean(axis=0)
        ),
        clusters=clusters,
        profiles=profiles,
        summary={"converged": convergence.converged, "finding": "", **summary},
        traces=Traces(collected.traces, collected.gamma_traces, collected.phi_iterations, aligned),
        coclustering_rows=collected.monitor.rows,
        coclustering=_pooled_coclustering(led, convergence, leading),
        answers=answers,
        estimate_by=estimate_by,
    )
    with one_thread():
        posterior = judged(posterior, read or dataset, table, led.inclusion.mean(axis=0))
        return with_outlook(posterior, collected, table)


@dataclass(frozen=True)
class _Fitted:
    dataset: Dataset
    settings: Settings
    states: Sequence[ChainState]

    def state(self, chain: int) -> ChainState:
        return self.states[chain]


def _aligned(phi: NDArray[Any], leading: list[int], estimate: Estimate) -> NDArray[np.int16]:
    """Every chain's draws in the reported numbers."""
    aligned = np.zeros(phi.shape, dtype=np.int16)
    aligned[leading] = estimate.aligned.reshape(len(leading), *phi.shape[1:])
    for chain in np.setdiff1d(np.arange(len(phi)), leading):
        aligned[chain] = [reported_numbers(draw - 1, estimate.labels)[draw - 1] for draw in phi[chain]]
    return aligned


def _stopped(convergence: Convergence, settings: Settings, reached: int) -> str | None:
    """Why the run ended; None if it has not. A lone chain's length is as much as it can use."""
    if settings.iterations is None and convergence.settled:
        return "converged" if convergence.converged else "stuck" if convergence.stuck else "length"
    return None if reached < settings.length else "cap" if settings.iterations is None else "length"


@dataclass
class _Estimates:
    """Each point estimate, worked out when first asked for."""

    phi: NDArray[Any]
    positions: NDArray[np.float64]
    made: dict[Method, Estimate] = field(default_factory=dict)
    finite: bool = False

    def __call__(self, method: Method) -> Estimate:
        if self.finite and method not in self.made:
            self.made[method] = estimate_components(self.phi)
        if method not in self.made:
            self.made[method] = estimate_groups(self.phi, method, self.positions)
        return self.made[method]


def _positions(table: LatentTable, inclusion: NDArray[np.float64]) -> NDArray[np.float64]:
    """A rough place for each row, in the latent columns that matter most."""
    columns = np.repeat(inclusion >= inclusion.max() / 2, np.diff(table.starts))
    classed = [j for j in table.class_variables if inclusion[j] >= inclusion.max() / 2]
    levels = [table.level[:, [j]] == np.arange(table.level[:, j].max() + 1) for j in classed]
    return np.hstack([np.clip(0.0, table.lower[:, columns], table.upper[:, columns]), *levels])


def _pooled_coclustering(
    collected: Collected, convergence: Convergence, leading: list[int]
) -> NDArray[np.float32]:
    if convergence.coclustering.size:
        return convergence.coclustering[leading if convergence.problems[:1] != [ONE_CHAIN] else ...].mean(
            axis=0
        )
    return coclustering(collected.phi[:, 0, collected.monitor.rows])  # each chain has a single draw


def _findings(
    collected: Collected, estimate: Estimate, names: list[str], one_grouping: bool
) -> dict[str, Any]:
    inclusion = collected.inclusion.mean(axis=0)
    selected = selected_names(inclusion, names, estimate.n_groups)
    gamma = collected.gamma.reshape(-1, len(names))
    grouped, phi = estimate.n_groups > 1, collected.phi.reshape(-1, len(estimate.labels))
    return {
        "n_clusters": estimate.n_groups,
        "groups_found": grouped,
        "sizes": estimate.sizes,
        "n_outliers": int(estimate.outlier.sum()),
        "n_unsure": int(np.count_nonzero((estimate.probabilities.max(axis=1) < SURE) & ~estimate.outlier)),
        "selected": selected,
        "inclusion": {name: float(inclusion[names.index(name)]) for name in selected},
        "variable_sets": variable_sets(gamma, names) if grouped else [],
        # Variables that define different groupings exclude each other too, but are no substitutes.
        "stand_ins": stand_ins(gamma, names) if grouped and one_grouping else [],
        "n_groups_posterior": _shares(count_groups(phi, estimate.aligned).draws),
        "divided": divided_share(phi),
        "n_clusters_posterior": _shares(collected.cluster_counts),
        "smallest_group": smallest_group(len(estimate.labels)),
    }


def _trust(convergence: Convergence, answers: list[Answer]) -> dict[str, Any]:
    return {
        "problems": convergence.problems,
        "max_rhat": _finite(convergence.max_rhat),
        "min_ess": _finite(convergence.min_ess),
        "groups_agree": convergence.groups_agree,
        "stuck": convergence.stuck,
        "chains_disagree": bool(answers),
        "answers": [answer.described(answers[0]) for answer in answers],
    }


def _method(
    collected: Collected, dataset: Dataset, settings: Settings, iterations: int | None
) -> dict[str, Any]:
    claimed = iterations or settings.iterations or 0
    thinned_away = 0 <= claimed - collected.last < (settings.thin or 1)
    return {
        "chains": len(collected.phi),
        "iterations": claimed if thinned_away else collected.last,
        "warmup": settings.warmup,
        "thin": settings.thin,
        "draws": collected.draws * len(collected.phi),
        "label_draws": collected.phi.shape[0] * collected.phi.shape[1],
        "seed": settings.seed,
        "prior": settings.prior,
        "shape": settings.shape,
        "categories": settings.categories,
        "categories_reason": settings.categories_reason,
        "exactly": settings.exactly,
        "watched": settings.chain_spec(dataset).watched,
        "estimate": settings.estimate,
        "n_rows": dataset.n_rows,
        "n_variables": len(dataset.variables),
    }


def _shares(counts: Counter[int]) -> dict[str, float]:
    return {str(value): counts[value] / counts.total() for value in sorted(counts)}


def _finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None
