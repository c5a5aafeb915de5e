"""The merged posterior, as the result files, the report and the Python API use it."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.posterior.checks.convergence import Convergence
from dpmvs_dist.posterior.estimates.estimate import Estimate, Method
from dpmvs_dist.posterior.records import Summary
from dpmvs_dist.posterior.separation.verdicts import Separation


@dataclass(frozen=True)
class Traces:
    """Evenly spaced draws, for plots."""

    scalars: pd.DataFrame  # chain, iteration, warmup, then each scalar; warm-up included
    gamma: NDArray[np.bool_]  # (lines of `scalars`, variables)
    phi: NDArray[Any]  # (chains, draws, rows), after warm-up


class Estimates(Protocol):
    """Each point estimate from the same label draws."""

    by_consensus: bool  # the draws are of fits or chains that do not mix, so the groups are a tree's

    @property
    def phi(self) -> NDArray[Any]:
        """(draws, rows), as sampled."""

    def __call__(self, method: Method) -> Estimate: ...


@dataclass(frozen=True)
class Posterior:
    """Rows are in input order, variables in the table's order, and clusters count from 1 by falling size."""

    estimate: Estimate
    convergence: Convergence
    # The id, cluster, p_1 … p_K, outlier, outlier_probability, distinct.
    memberships: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    # variable, kind, inclusion, selected, inclusion_min and inclusion_max (over chains), stands_in_for.
    variables: pd.DataFrame
    # A line per cluster: its size, share, support and outliers, then each variable's centre and spread.
    clusters: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    # A line per cluster and variable: cluster, variable, kind, observed, mean, sd, mode, mode_share.
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    summary: Summary
    traces: Traces | None  # None if the chains have no draws after warm-up
    coclustering_rows: NDArray[np.int64]  # at most 200 rows
    coclustering: NDArray[np.float32]  # the probability that two of those share a cluster
    # The other point estimate from the same draws: `posterior.estimate_by("mode").labels`.
    estimate_by: Estimates = field(repr=False)
    separation: Separation | None = field(default=None, kw_only=True)
    other_labels: NDArray[np.int64] | None = field(default=None, kw_only=True)  # the other view's, if any

    @property
    def labels(self) -> NDArray[np.int64]:
        return self.estimate.labels

    @property
    def n_clusters(self) -> int:
        """The number of groups, strays apart."""
        return self.estimate.n_groups

    @property
    def selected(self) -> list[str]:
        return self.summary.selected

    @property
    def converged(self) -> bool:
        return self.convergence.converged

    @property
    def diagnostics(self) -> pd.DataFrame:
        return self.convergence.table
