"""Under the scores view: the heat map of the columns that mark each group."""

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.report.figure import Figure, Spec, axis, label, line_shape, ticks
from dpmvs_dist.report.palette import FAINT
from dpmvs_dist.report.view import View

MOST_MARKERS, MOST_ROWS = 48, 400
FARTHEST = 2.5  # normal scores beyond this have the same colour


def markers_figure(view: View) -> Figure | None:
    """The rows by group, against the columns that most set each group apart from the rest."""
    if view.reduction is None or view.reduction.scores is None or not view.grouped:
        return None
    margins = view.reduction.scores.margins
    usable = np.flatnonzero((np.diff(margins.starts) == 1) & view.posterior.variables["selected"].to_numpy())
    if not len(usable):
        return None
    cells = margins.own.of_columns(margins.starts[usable])
    centres = cells.centres()
    shown = _markers(view, centres)
    rows = view.by_cluster(np.arange(len(centres)))[spaced(len(centres), MOST_ROWS)]
    values = np.where(cells.observed, centres.round(1), np.array(None))[np.ix_(rows, np.array(shown))]
    heat: Spec = {
        "type": "heatmap",
        "z": values.T.tolist(),
        "zmin": -FARTHEST,
        "zmax": FARTHEST,
        "colorscale": [[0, "#2166AC"], [0.5, "#FFFFFF"], [1, "#B2182B"]],
        "colorbar": {"thickness": 12, "len": 0.6, "outlinewidth": 0},
        "rows": rows.tolist(),
        "hovertemplate": "%{hovertext}: %{z}<extra></extra>",
    }
    strip, x_axis, borders = view.strip(rows)
    names = [label(view.dataset.variables[j].name) for j in usable[shown]]
    height = 110 + 14 * len(shown)
    layout = {
        "xaxis": x_axis,
        "yaxis": axis(domain=[18 / height, 1], autorange="reversed", showgrid=False)
        | ticks(range(len(names)), names)
        | {"tickfont": {"size": 10}},
        "yaxis2": {"domain": [0, 13 / height], "visible": False},
        "shapes": [line_shape(x, x, -0.5, len(shown) - 0.5) for x in borders],
        "plot_bgcolor": FAINT,
    }
    return Figure([heat, strip], layout, height)


def _markers(view: View, centres: Floats) -> list[int]:
    """Each group in turn takes the column in which it stands out most. Sorted by group, then by sign."""
    standing = np.array([view.members(k) @ centres / view.members(k).sum() ** 0.5 for k in view.clusters])
    owners: dict[int, int] = {}
    for place in range(min(MOST_MARKERS, centres.shape[1])):
        free = np.abs(standing[group := place % len(standing)])
        free[list(owners)] = -1
        owners[int(free.argmax())] = group
    return sorted(owners, key=lambda column: (owners[column], -standing[owners[column], column]))
