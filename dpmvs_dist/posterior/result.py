"""The merged posterior, as the result files, the report and the Python API use it."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.posterior.checks.convergence import Convergence
from dpmvs_dist.posterior.estimates.answers import Answer
from dpmvs_dist.posterior.estimates.estimate import Estimate, Method
from dpmvs_dist.posterior.separation.verdicts import Separation


@dataclass(frozen=True)
class Traces:
    """Evenly spaced draws, for plots."""

    scalars: pd.DataFrame  # chain, iteration, warmup, then each scalar; warm-up included
    gamma: NDArray[np.bool_]  # (lines of `scalars`, variables)
    label_iterations: NDArray[np.int64]  # (draws,), after warm-up
    labels: NDArray[np.int16]  # (chains, draws, rows): φ in the reported numbers, 0 in a stray cluster


class Estimates(Protocol):
    """Each point estimate from the same label draws."""

    phi: NDArray[Any]  # (draws, rows), as sampled

    def __call__(self, method: Method) -> Estimate: ...


@dataclass(frozen=True)
class Posterior:
    """Rows are in input order, variables in the table's order, and clusters count from 1 by falling size."""

    estimate: Estimate
    convergence: Convergence
    # The id, cluster, p_1 … p_K, outlier, outlier_probability, distinct.
    memberships: pd.DataFrame
    # variable, kind, inclusion, selected, inclusion_min and inclusion_max (over chains), stands_in_for.
    variables: pd.DataFrame
    # A line per cluster: cluster, size, share, outliers, then each variable's centre and spread.
    clusters: pd.DataFrame
    # A line per cluster and variable: cluster, variable, kind, observed, mean, sd, mode, mode_share.
    profiles: pd.DataFrame
    # summary.json. It holds the posterior of the number of clusters, variable sets, stand-ins and answers.
    summary: dict[str, Any]
    traces: Traces
    coclustering_rows: NDArray[np.int64]  # at most 200 rows
    coclustering: NDArray[np.float32]  # the probability that two of those share a cluster
    answers: list[Answer]  # empty unless the chains found different ones
    # The other point estimate from the same draws: `posterior.estimate_by("mode").labels`.
    estimate_by: Estimates = field(repr=False)
    separation: Separation | None = field(default=None, kw_only=True)  # None in a pickle before release 0.6.0

    @property
    def labels(self) -> NDArray[np.int64]:
        return self.estimate.labels

    @property
    def n_clusters(self) -> int:
        """The number of groups, strays apart."""
        return self.estimate.n_groups

    @property
    def selected(self) -> list[str]:
        return self.summary["selected"]

    @property
    def converged(self) -> bool:
        return self.convergence.converged

    @property
    def leading_chains(self) -> list[int] | None:
        """The chains that the results are of; None, in a result of release 0.2.0, means all."""
        return self.summary.get("leading_chains")

    @property
    def diagnostics(self) -> pd.DataFrame:
        return self.convergence.table
