"""The first screen's picture: the rows on the plane in which the groups differ most."""

import numpy as np
from scipy.linalg import eigh

from dpmvs_dist.arrays import Floats
from dpmvs_dist.report.figure import Figure, axis, label, numbers
from dpmvs_dist.report.palette import cluster_colour
from dpmvs_dist.report.sections.scatter import filled, sample
from dpmvs_dist.report.view import View

MOST_VARIABLES = 10  # among more, chance alone would draw the groups apart
RIDGE, SPREAD, JITTER = 0.02, 0.001, 0.04


def map_figure(view: View) -> Figure | None:
    """Fisher's discriminants; where the groups leave a direction free, it is that of most spread."""
    scales, labels = [view.scale(j) for j in view.leading(2, MOST_VARIABLES)], view.posterior.labels
    ordered = np.array([scale.ordered for scale in scales])
    values = filled(np.column_stack([s.scores if s.ordered else s.values for s in scales]), labels, ordered)
    columns = [
        (scale.name, part)
        for scale, own in zip(scales, values.T, strict=True)
        # Far values are drawn in, or they would leave the others no room.
        for part in (
            [2 * np.arcsinh(own / 2)]
            if scale.ordered
            else 2.0 * (own.round() == np.unique(own.round())[:, None])
        )
    ]
    if len(columns) < 2:
        return None
    cells = np.column_stack([part - part.mean() for _, part in columns])
    directions = _discriminants(cells, np.eye(labels.max())[labels - 1])
    rows = sample(view, rng := np.random.default_rng(0))
    places = cells[rows] @ directions / (cells @ directions).std(axis=0).clip(1e-9)
    places += rng.normal(0, JITTER, places.shape) * all(scale.kind != "continuous" for scale in scales)
    shown, traces = np.minimum(labels[rows], len(view.clusters) + 1), []
    for k in np.unique(shown).tolist():
        x, y = map(numbers, places[shown == k].T)
        marker = {"color": cluster_colour(k), "size": 6 if len(rows) < 500 else 4, "opacity": 0.75}
        points = {"type": "scatter", "mode": "markers", "x": x, "y": y, "hovertemplate": "%{hovertext}"}
        traces.append(points | {"name": view.label(k), "marker": marker, "rows": rows[shown == k].tolist()})
    across, up = np.argsort(-np.abs(directions.T * cells.std(axis=0)))
    leading = across[0], up[int(up[0] == across[0])]
    x_axis, y_axis = (
        axis(f"mainly {label(columns[j][0], 36)}", showticklabels=False, showgrid=False, showline=True)
        for j in leading
    )
    margin = {"l": 26, "r": 4, "t": 8, "b": 26}
    return Figure(
        traces, {"xaxis": x_axis, "yaxis": y_axis, "showlegend": view.grouped, "margin": margin}, 360
    )


def _discriminants(cells: Floats, members: Floats) -> Floats:
    """(columns, 2), of centred cells."""
    sums, total = members.T @ cells, cells.T @ cells / len(cells)
    between = sums.T @ (sums / members.sum(axis=0).clip(1)[:, None]) / len(cells)
    return eigh(between + SPREAD * total @ total, total + RIDGE * np.eye(len(total)))[1][:, :-3:-1]
