"""The table and its clusters in the form that the report's parts share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.column import Level
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.followup.analysis import ReportedFit
from dpmvs_dist.followup.records import ReportedSummary
from dpmvs_dist.posterior.prediction.user_columns import sampled_inclusion
from dpmvs_dist.posterior.result import Posterior
from dpmvs_dist.posterior.tables import moments
from dpmvs_dist.report.figure import Spec, axis, label, stepped, ticks
from dpmvs_dist.report.palette import COLOURS, cluster_colour
from dpmvs_dist.scores.reduction import Reduction
from dpmvs_dist.settings import Settings

CANDIDATE = 0.1  # a variable with at least this inclusion probability is worth a look


@dataclass(frozen=True)
class Scale:
    """A variable as numbers: its own values, or for named levels their places from 0."""

    name: str
    kind: str
    values: NDArray[np.float64]  # NaN if missing
    levels: list[Level] | None
    weights: NDArray[np.float64]

    @property
    def ordered(self) -> bool:
        return self.kind != "nominal"

    @cached_property
    def spread(self) -> float:
        """The standard deviation, found on a scale where no square overflows."""
        unit = np.nanmax(np.abs(self.values)) or 1.0
        return float(np.nanstd(self.values / unit, ddof=1) * unit) or 1.0

    @cached_property
    def scores(self) -> NDArray[np.float64]:
        scaled = self.values / self.spread
        return scaled - np.nanmean(scaled)

    def standing(self, rows: NDArray[np.bool_]) -> tuple[float, float]:
        """The weighted mean and sd of some rows' scores, the mean counted from that of all rows."""
        seen = ~np.isnan(self.values) & (self.weights > 0)
        own, everyone = (moments(self.scores[some], self.weights[some]) for some in (rows & seen, seen))
        return own["mean"] - everyone["mean"], own["sd"]


@dataclass(frozen=True)
class View:
    posterior: Posterior
    dataset: Dataset
    settings: Settings
    reduction: Reduction | None = None

    @property
    def grouped(self) -> bool:
        return self.posterior.n_clusters > 1

    @property
    def clusters(self) -> range:
        """The clusters that get a colour and a column of their own: the largest."""
        return range(1, min(self.posterior.n_clusters, len(COLOURS)) + 1)

    @cached_property
    def summary(self) -> ReportedSummary:
        return ReportedSummary.of(self.posterior.summary)

    @cached_property
    def ids(self) -> list[object]:
        return list(self.dataset.ids)

    @cached_property
    def inclusion(self) -> NDArray[np.float64]:
        return self.posterior.variables["inclusion"].to_numpy()

    @cached_property
    def ranking(self) -> list[int]:
        """Variables by falling inclusion probability; under the scores, by how much they differ."""
        merit = self.posterior.variables.get("explained", self.inclusion)
        return np.argsort(-np.asarray(merit), kind="stable").tolist()

    @cached_property
    def sampled(self) -> "View":
        """The same groups in the sampler's own variables, which the traces and the checks are of."""
        if self.reduction is None or self.reduction.sampled is self.dataset:
            return self
        if not self.reduction.narrows:
            return View(self.posterior, self.reduction.sampled, self.settings)
        own = pd.DataFrame({"inclusion": sampled_inclusion(self.posterior)})
        return View(replace(self.posterior, variables=own), self.reduction.sampled, self.settings)

    @cached_property
    def sureness(self) -> NDArray[np.float64]:
        """Each row's probability of its own cluster."""
        return self.posterior.estimate.probabilities.max(axis=1)

    @cached_property
    def values(self) -> pd.DataFrame:
        return self.dataset.values()

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """Each row's sampling weight; all 1 if there are none."""
        given = self.posterior.weights if isinstance(self.posterior, ReportedFit) else None
        return np.ones(self.dataset.n_rows) if given is None else given

    def label(self, cluster: int) -> str:
        """A group's name for a plot, in which those without a colour of their own count as one."""
        return label(self.summary.name(cluster), 40) if cluster in self.clusters else "Smaller groups"

    def leading(self, least: int, most: int) -> list[int]:
        """The candidates, topped up or cut down by rank."""
        return self.ranking[: int(np.clip(np.count_nonzero(self.inclusion >= CANDIDATE), least, most))]

    def members(self, cluster: int) -> NDArray[np.bool_]:
        """The rows that describe a cluster: outliers are left out, as in clusters.csv."""
        return (self.posterior.labels == cluster) & ~self.posterior.estimate.outlier

    def by_cluster(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """The order that sorts `rows` by cluster, and within it from the surest."""
        return np.lexsort((-self.sureness[rows], self.posterior.labels[rows]))

    def strip(self, rows: NDArray[np.int64]) -> tuple[Spec, Spec, list[float]]:
        """For a heat map of rows sorted by cluster: a strip of their colours, its axis, and the borders."""
        labels = np.minimum(self.posterior.labels[rows], len(self.clusters) + 1)
        colours = stepped([cluster_colour(k) for k in range(1, labels.max() + 1)])
        present, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
        names = ticks(starts + (sizes - 1) / 2, list(map(self.label, present)))
        trace = colours | {"z": [(labels - 1).tolist()], "yaxis": "y2", "hoverinfo": "skip"}
        return trace, axis("rows", anchor="y2", showgrid=False, **names), (starts[1:] - 0.5).tolist()

    def scale(self, variable: int) -> Scale:
        column, cells = self.dataset.variables[variable], self.values.iloc[:, variable]
        kind = str(column.kind)
        if cells.dtype.kind in "fiu" and kind not in ("binary", "nominal"):
            return Scale(column.name, kind, cells.to_numpy(dtype=float), None, self.weights)
        levels = list(column.levels)
        places = pd.Index(levels).get_indexer(cells)
        return Scale(column.name, kind, np.where(places < 0, np.nan, places), levels, self.weights)
