"""The rows in the leading variables, by cluster: every pair of variables, and the first three together."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.report.figure import Figure, Spec, axis, domain, label, numbers, panel, ticks
from dpmvs_dist.report.palette import INK, cluster_colour
from dpmvs_dist.report.view import Scale, View

MOST_VARIABLES = 5
MOST_ROWS = 1200  # a browser draws ten panels of these without a pause
ROWS_PER_CLUSTER = 20  # a sample keeps at least this many of each cluster, and of the outliers
JITTER = 0.18  # of the gap between levels

# What a point's shape says, weakest first. These shapes exist in three dimensions too.
MARKS = ("observed", "censored: at its limit", "missing: filled in", "outlier")
SYMBOLS = ("circle", "diamond-open", "circle-open", "cross")


@dataclass(frozen=True)
class Cloud:
    """The points to plot."""

    rows: NDArray[np.int64]
    labels: NDArray[np.int64]  # all the clusters without a colour of their own count as one
    names: list[str]  # of the clusters
    axes: list[Spec]
    places: NDArray[np.float64]  # (rows, variables)
    marks: NDArray[np.int64]  # (rows, variables): an index into MARKS
    jittered: bool

    @property
    def has_gaps(self) -> bool:
        return bool((self.marks == 2).any())


def cloud(view: View) -> Cloud:
    rng = np.random.default_rng(0)
    variables, rows = view.leading(3, MOST_VARIABLES), sample(view, rng)
    scales = [view.scale(j) for j in variables]
    logged = [view.dataset.variables[j].log and not view.dataset.variables[j].shift for j in variables]
    values = np.column_stack(
        [np.log(s.values) if log else s.values for s, log in zip(scales, logged, strict=True)]
    )
    places = filled(values, view.posterior.labels, np.array([scale.ordered for scale in scales]))[rows]
    for place, scale, log in zip(places.T, scales, logged, strict=True):
        if log:
            np.exp(place, out=place)
        elif scale.kind != "continuous":
            steps = np.diff(np.unique(scale.values[~np.isnan(scale.values)]))
            place += rng.uniform(-JITTER, JITTER, len(rows)) * (steps.min() if len(steps) else 1)
    marks = np.where(np.isnan(values[rows]), 2, view.dataset.censoring()[rows][:, variables] != 0)
    marks[view.posterior.estimate.outlier[rows]] = 3
    names = [view.label(k) for k in view.clusters] if view.grouped else ["All rows"]
    labels = np.minimum(view.posterior.labels[rows], len(names) + 1)
    axes = [_axis(scale, log) for scale, log in zip(scales, logged, strict=True)]
    jittered = any(scale.kind != "continuous" for scale in scales)
    return Cloud(rows, labels, [*names, "Smaller groups"], axes, places, marks, jittered)


def sample(view: View, rng: np.random.Generator) -> NDArray[np.int64]:
    shuffled = rng.permutation(view.dataset.n_rows)
    strata = [view.posterior.estimate.outlier, *map(view.members, view.clusters)]
    first = np.concatenate([shuffled[stratum[shuffled]][:ROWS_PER_CLUSTER] for stratum in strata])
    return np.sort(pd.unique(np.concatenate([first, shuffled]))[:MOST_ROWS])


def filled(
    values: NDArray[np.float64], labels: NDArray[np.int64], ordered: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Put each gap where the row's cluster and its other values predict, within the observed range.

    An unordered variable takes its cluster's commonest level.
    """
    low, span = np.nanmin(values, axis=0), np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    scaled = (values - low) / np.where(span > 0, span, 1)
    for cluster in np.unique(labels):
        own = scaled[labels == cluster]
        for j in np.flatnonzero(np.isnan(own).all(axis=0) | ~ordered):
            seen = pd.Series(scaled[:, j] if np.isnan(own[:, j]).all() else own[:, j])
            own[np.isnan(own[:, j]), j] = seen.mean() if ordered[j] else seen.mode()[0]
        own[:, ordered] = _regressed(own[:, ordered])
        scaled[labels == cluster] = own
    return np.where(np.isnan(values), low + span * scaled.clip(0, 1), values)


def _regressed(values: NDArray[np.float64]) -> NDArray[np.float64]:
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    mean = np.nanmean(values, axis=0)
    centred = np.where(gaps, 0, values - mean)
    scatter = centred.T @ centred
    for lacking in np.unique(gaps[gaps.any(axis=1)], axis=0):
        rows = (gaps == lacking).all(axis=1)
        slopes = np.linalg.pinv(scatter[np.ix_(~lacking, ~lacking)]) @ scatter[np.ix_(~lacking, lacking)]
        centred[np.ix_(rows, lacking)] = centred[np.ix_(rows, ~lacking)] @ slopes
    return centred + mean


def _axis(scale: Scale, log: bool) -> Spec:
    spec = axis(label(scale.name, 24), type="log" if log else "linear")
    if scale.levels is not None:
        spec |= ticks(range(len(scale.levels)), [label(level, 12) for level in scale.levels])
    return spec


def pairs_figure(points: Cloud) -> Figure:
    """The lower triangle of panels; a single variable is set against the row's place in the table."""
    count = len(points.axes) - 1
    if not count:
        traces = [t | {"x": [row + 1 for row in t["rows"]], "y": t["x"]} for t in _traces(points, [0])]
        return Figure(traces + _key(points), {"xaxis": axis("row"), "yaxis": points.axes[0]}, 380)
    traces = []
    layout: Spec = {}
    for number, (left, right) in enumerate(combinations(range(count + 1), 2), start=1):
        x = {**points.axes[left], "domain": domain(left, count, 0.02), "showline": True}
        y = {**points.axes[right], "domain": domain(count - right, count, 0.025), "showline": True}
        for spec, outer in ((x, right == count), (y, left == 0)):
            spec |= {"linecolor": "#B8C2C8"} | ({} if outer else {"showticklabels": False, "title": None})
        target, axes = panel(number, x, y)
        traces += [trace | target | {"showlegend": number == 1} for trace in _traces(points, [left, right])]
        layout |= axes
    if count > 1:
        layout["legend"] = {"x": 1, "xanchor": "right", "y": 1, "itemsizing": "constant"}
    return Figure(traces + _key(points), layout, 290 + 130 * count)


def space_figure(points: Cloud) -> Figure | None:
    if len(points.axes) < 3:
        return None
    scene = {}
    for name, flat in zip("xyz", points.axes, strict=False):
        scene[f"{name}axis"] = {key: value for key, value in flat.items() if key != "automargin"}
        scene[f"{name}axis"] |= {"title": {"text": flat["title"]["text"]}, "gridcolor": "#B8C2C8"}
    camera = {"eye": {"x": 1.5, "y": -1.5, "z": 0.7}, "center": {"x": 0, "y": 0, "z": -0.15}}
    layout = {
        "scene": {**scene, "aspectmode": "cube", "camera": camera},
        "margin": {"l": 0, "r": 0, "t": 30, "b": 0},
    }
    return Figure(_traces(points, [0, 1, 2]), layout, 520)


def _traces(points: Cloud, variables: list[int]) -> list[Spec]:
    solid = len(variables) == 3
    marks = points.marks[:, variables].max(axis=1)
    size = 3.5 if solid else 5 if len(points.axes) > 3 or len(points.rows) > 600 else 6
    traces = []
    for cluster in np.unique(points.labels).tolist():
        own = np.flatnonzero(points.labels == cluster)
        own = own[np.argsort(marks[own], kind="stable")]  # the legend shows the first point's shape
        symbols = [SYMBOLS[mark] for mark in marks[own]]
        traces.append(
            {
                "type": "scatter3d" if solid else "scatter",
                "mode": "markers",
                "name": points.names[cluster - 1],
                "legendgroup": cluster,
                **{name: numbers(points.places[own, j]) for name, j in zip("xyz", variables, strict=False)},
                "marker": {"color": cluster_colour(cluster), "size": size, "opacity": 0.8, "symbol": symbols},
                "rows": points.rows[own].tolist(),
                "customdata": [MARKS[mark] if mark else "" for mark in marks[own]],
                "hovertemplate": "%{hovertext} %{customdata}",
            }
        )
    return traces


def _key(points: Cloud) -> list[Spec]:
    """Legend entries for the shapes in use."""
    return [
        {
            "type": "scatter",
            "mode": "markers",
            "x": [None],
            "y": [None],
            "name": MARKS[mark],
            "marker": {"color": INK, "symbol": SYMBOLS[mark]},
        }
        for mark in np.unique(points.marks[points.marks > 0])
    ]
