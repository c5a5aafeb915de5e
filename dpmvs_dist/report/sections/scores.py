"""Under the scores view: the heat map of the columns that mark each group, and the words that go with it."""

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.names import counted
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.report.figure import Figure, Spec, axis, label, line_shape, stepped, ticks
from dpmvs_dist.report.palette import FAINT, cluster_colour
from dpmvs_dist.report.view import View

MOST_MARKERS, MOST_ROWS = 48, 400
FARTHEST = 2.5  # normal scores beyond this have the same colour


def markers_figure(view: View) -> Figure | None:
    """The rows by group, against the columns that most set each group apart from the rest."""
    if view.lens is None or view.lens.scores is None or not view.grouped:
        return None
    margins = view.lens.scores.margins
    usable = np.flatnonzero((np.diff(margins.starts) == 1) & view.posterior.variables["selected"].to_numpy())
    if not len(usable):
        return None
    cells = margins.own.of_columns(margins.starts[usable])
    centres, labels = cells.centres(), np.minimum(view.posterior.labels, len(view.clusters) + 1)
    shown = _markers(view, centres)
    rows = view.by_cluster(np.arange(len(labels)))[spaced(len(labels), MOST_ROWS)]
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
    colours = [cluster_colour(group) for group in range(1, labels.max() + 1)]
    strip = {**stepped(colours), "z": [(labels[rows] - 1).tolist()], "yaxis": "y2", "hoverinfo": "skip"}
    present, starts, sizes = np.unique(labels[rows], return_index=True, return_counts=True)
    groups = [str(k) if k <= len(view.clusters) else "smaller" for k in present]
    names = [label(view.dataset.variables[j].name) for j in usable[shown]]
    height = 110 + 14 * len(shown)
    layout = {
        "xaxis": axis(
            "rows, by group", anchor="y2", showgrid=False, **ticks(starts + (sizes - 1) / 2, groups)
        ),
        "yaxis": axis(domain=[18 / height, 1], autorange="reversed", showgrid=False)
        | ticks(range(len(names)), names)
        | {"tickfont": {"size": 10}},
        "yaxis2": {"domain": [0, 13 / height], "visible": False},
        "shapes": [line_shape(x - 0.5, x - 0.5, -0.5, len(shown) - 0.5) for x in starts[1:].tolist()],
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


def methods_sentences(view: View) -> list[str]:
    """What came before the mixture, for the methods paragraph."""
    if view.lens is None or view.lens.sampled is view.dataset:
        return []
    count = len(view.lens.sampled.variables)
    if view.lens.scores is None:
        return [
            f"The variables were first screened for two peaks and for correlation. The {count} kept had the "
            "prior inclusion probability that they would have had among all, and no other was selected."
        ]
    return [
        f"The mixture was fitted to {counted(count, 'factor score')} of the variables' normal scores. "
        "The factor model was estimated once by EM and then held fixed, with missing values taken as "
        "missing at random, and ordinal, binary, nominal and censored values as ranges of a latent Gaussian "
        "variable. A score that was measured worse than usual entered the mixture as an interval.",
        "A variable's inclusion probability is the posterior probability that its mean differs between the "
        "groups, by an analysis of variance with an empirical Bayes prior. The groups were found in the same "
        "variables, so it describes them and does not test them.",
    ]
