"""Merge the chains into one posterior or, where they have not converged, the brief fits into a consensus."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.checks.agreement import coclustering
from dpmvs_dist.posterior.checks.convergence import Convergence, judge
from dpmvs_dist.posterior.collect import Collected, Sample, collect
from dpmvs_dist.posterior.estimates.consensus import FIRM, SAME_ANSWER, agreement, consensus, support
from dpmvs_dist.posterior.estimates.counting import count_groups, divided_share
from dpmvs_dist.posterior.estimates.estimate import (
    Estimate,
    Method,
    estimate_components,
    estimate_from,
    estimate_groups,
)
from dpmvs_dist.posterior.estimates.partitions import smallest_group
from dpmvs_dist.posterior.estimates.selection import selected_names, stand_ins, variable_sets
from dpmvs_dist.posterior.estimates.shapes import learned_shapes
from dpmvs_dist.posterior.groups import with_groups
from dpmvs_dist.posterior.records import Summary
from dpmvs_dist.posterior.result import Posterior, Traces
from dpmvs_dist.posterior.source import DrawSource
from dpmvs_dist.posterior.tables import variable_table
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.sampler.records import WATCHED_ROWS, BriefFit, ChainState, sampled_rows
from dpmvs_dist.settings import Settings
from dpmvs_dist.threads import one_thread

__all__ = ["Posterior", "summarise"]

TRACED_LABELS = 120  # draws of each chain


def summarise(
    source: DrawSource,
    dataset: Dataset,
    settings: Settings,
    *,
    fits: Sequence[BriefFit] = (),
    chains_answer: bool = True,
    acceptance: Mapping[str, float] | None = None,
    iterations: int | None = None,
    states: Sequence[ChainState] = (),
    stopped: str | None = None,
    read: Dataset | None = None,
) -> Posterior:
    """Summarise the draws as far as every chain has come.

    `iterations` is the length that every chain has reached, which thinning may hide. Later draws are ignored.
    Unless `chains_answer`, chains that have not converged give way to the `fits`. `stopped` is the driver's
    own reason for ending the run, and `read` the user's table if `dataset` is a view of it.
    """
    names, table = [column.name for column in dataset.variables], settings.latent(dataset)
    chains = None
    if iterations is None or settings.has_draws(iterations):
        chains = collect(source, dataset.n_rows, names, iterations)
    reached = _reached(chains, settings, iterations)
    convergence = judge(None, names, reached) if chains is None else chains.monitor.check(reached)
    with one_thread():
        of_fits = Sample.of_fits(fits) if fits else None
        sample = (
            chains
            if of_fits is None or _chains_lead(chains, convergence, of_fits, chains_answer)
            else of_fits
        )
        assert sample is not None
        is_posterior = sample is chains and (chains_answer or convergence.conclusive)
        inclusion = sample.inclusion.mean(axis=0)
        independent = (of_fits or sample).phi
        refound = independent if len(independent) > 1 else sample.phi[:0]
        unmixed = sample is of_fits or (bool(fits) and not (chains_answer or convergence.mixing))
        estimate_by = _Estimates(
            sample.phi, _positions(table, inclusion), refound, bool(settings.exactly), unmixed
        )
        estimate, halves = estimate_by(settings.estimate), agreement(sample.phi)
        groups_agree = convergence.converged or (halves or 0) >= SAME_ANSWER
        found = _findings(sample, estimate, names, groups_agree)
    dofs = [fit.state["tails"][0] for fit in fits if len(fit.state["tails"])]
    if chains is not None and "tail_dof" in chains.traces:
        dofs = chains.traces.loc[~chains.traces["warmup"], "tail_dof"].tolist()
    entries = {
        "converged": convergence.converged,
        "basis": "posterior" if is_posterior else "consensus",
        "merged": "fits" if sample is of_fits else "chains",
        "agreement": halves,
        "groups_agree": groups_agree,
        "chains_differ": chains is not None and convergence.agreement < SAME_ANSWER,
        **found,
        "problems": convergence.problems,
        "max_rhat": _finite(convergence.max_rhat),
        "min_ess": _finite(convergence.min_ess),
        "stopped": stopped or _stopped(convergence, settings, reached, chains_answer),
        "in_warmup": chains is None,
        "fits": len(fits),
        "chains": source.chains,
        "iterations": reached,
        "draws": 0 if chains is None else chains.draws * source.chains,
        "label_draws": len(estimate.aligned),
        **_method(dataset, settings),
        "shapes": learned_shapes(dataset, table, states),
        "tail_dof": _finite(float(np.median(dofs))) if dofs else None,
        "sampling_seconds": float(
            sum(s["seconds"].item() for s in states) + sum(fit.seconds for fit in fits)
        ),
        "acceptance": {move: _finite(rate) for move, rate in (acceptance or {}).items()},
    }
    rows = sampled_rows(dataset.n_rows, WATCHED_ROWS)
    posterior = Posterior(
        estimate=estimate,
        convergence=convergence,
        variables=variable_table(dataset, sample.inclusion, found["selected"], found["stand_ins"]),
        summary=Summary.of(entries),
        traces=None if chains is None else _traces(chains),
        coclustering_rows=rows,
        coclustering=coclustering(estimate_by.phi[:, rows]),
        estimate_by=estimate_by,
    )
    with one_thread():
        return with_groups(posterior, estimate, read or dataset, table, inclusion)


def _chains_lead(chains: Collected | None, checks: Convergence, fits: Sample, asked: bool) -> bool:
    if chains is None or asked or checks.conclusive:
        return chains is not None
    if checks.alone or checks.mixing or consensus(fits.phi).any():
        return checks.mixing and not checks.alone
    # Weak groups show only in all the rows, so fits that find none do not outvote chains that share some.
    groups = consensus(chains.phi)
    return bool(support(groups + 1, chains.phi)[groups].mean() >= FIRM)


def _traces(chains: Collected) -> Traces:
    labels = chains.phi[:, spaced(chains.phi.shape[1], TRACED_LABELS)]
    return Traces(chains.traces, chains.gamma_traces, labels)


def _reached(chains: Collected | None, settings: Settings, iterations: int | None) -> int:
    claimed = iterations or settings.iterations or 0
    if chains is None:
        return iterations or 0
    return claimed if 0 <= claimed - chains.last < (settings.thin or 1) else chains.last


def _stopped(convergence: Convergence, settings: Settings, reached: int, chains_answer: bool) -> str | None:
    """Why the run ended; None if it has not. A lone chain's length is as much as it can use."""
    if settings.iterations is None and convergence.conclusive:
        return "converged" if convergence.converged else "length"
    if reached < settings.length or not chains_answer:
        return None
    return "cap" if settings.iterations is None else "length"


@dataclass
class _Estimates:
    """Each point estimate, worked out when first asked for. A consensus has but one."""

    by_fit: NDArray[Any]
    positions: NDArray[np.float64]
    refound: NDArray[Any]
    finite: bool
    by_consensus: bool
    made: dict[Method, Estimate] = field(default_factory=dict)

    @property
    def phi(self) -> NDArray[Any]:
        return self.by_fit.reshape(-1, self.by_fit.shape[2])

    def __call__(self, method: Method) -> Estimate:
        if method not in self.made:
            self.made[method] = replace(self._estimate(method), refound=self.refound)
        return self.made[method]

    def _estimate(self, method: Method) -> Estimate:
        if self.finite:
            return estimate_components(self.phi)
        if self.by_consensus:
            return estimate_from(self.phi, consensus(self.by_fit), self.positions)
        return estimate_groups(self.phi, method, self.positions)


def _positions(table: LatentTable, inclusion: NDArray[np.float64]) -> NDArray[np.float64]:
    """A rough place for each row, in the latent columns that matter most."""
    columns = np.repeat(inclusion >= inclusion.max() / 2, np.diff(table.starts))
    classed = [j for j in table.class_variables if inclusion[j] >= inclusion.max() / 2]
    levels = [table.level[:, [j]] == np.arange(table.level[:, j].max() + 1) for j in classed]
    return np.hstack([np.clip(0.0, table.lower[:, columns], table.upper[:, columns]), *levels])


def _findings(sample: Sample, estimate: Estimate, names: list[str], one_grouping: bool) -> dict[str, Any]:
    inclusion = sample.inclusion.mean(axis=0)
    selected = selected_names(inclusion, names, estimate.n_groups)
    gamma = sample.gamma.reshape(-1, len(names))
    grouped, phi = estimate.n_groups > 1, sample.phi.reshape(-1, len(estimate.labels))
    return {
        "groups_found": grouped,
        "selected": selected,
        "inclusion": {name: float(inclusion[names.index(name)]) for name in selected},
        "variable_sets": variable_sets(gamma, names) if grouped else [],
        # Variables that define different groupings exclude each other too, but are no substitutes.
        "stand_ins": stand_ins(gamma, names) if grouped and one_grouping else [],
        "n_groups_posterior": _shares(count_groups(phi, estimate.aligned).draws),
        "divided": divided_share(phi),
        "n_clusters_posterior": _shares(sample.cluster_counts),
        "smallest_group": smallest_group(len(estimate.labels)),
    }


def _method(dataset: Dataset, settings: Settings) -> dict[str, Any]:
    keys = (
        "warmup",
        "thin",
        "seed",
        "prior",
        "shape",
        "categories",
        "categories_reason",
        "exactly",
        "estimate",
    )
    sizes = {"n_rows": dataset.n_rows, "n_variables": len(dataset.variables)}
    return {key: getattr(settings, key) for key in keys} | sizes | {"all_items": dataset.is_items}


def _shares(counts: Counter[int]) -> dict[str, float]:
    return {str(value): counts[value] / counts.total() for value in sorted(counts)}


def _finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None
