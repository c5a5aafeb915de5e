"""What the groups are like, how many there are, and which rows belong together."""

import numpy as np

from dpmvs_dist.report.figure import Figure, Spec, axis, label, line_shape, named_lines
from dpmvs_dist.report.palette import INK
from dpmvs_dist.report.paper.cells import by_group
from dpmvs_dist.report.paper.items import item_figure, with_their_scales
from dpmvs_dist.report.view import View

VISIBLE = 0.002  # a bar of less probability is under a pixel high, and does not stretch the axis


def profile_figure(view: View) -> Figure | None:
    """The groups' profiles in the leading variables, and in every item of a scale that one of those is in."""
    shown = with_their_scales(view, view.leading(2, 12))
    if figure := item_figure(view, shown):
        return figure
    scales = [scale for scale in map(view.scale, shown) if scale.ordered]
    if not scales:
        return None
    figures = {}
    for cluster in view.clusters:
        means, sds = np.array([scale.standing(view.members(cluster)) for scale in scales]).T
        figures[cluster] = means[:, None] + np.outer(np.nan_to_num(sds), [0, -1, 1])
    traces = by_group(view, figures)
    names = [
        label(s.name if s.kind != "binary" else f"{s.name}: {(s.levels or [''])[-1]}", 36) for s in scales
    ]
    across = axis(
        "mean ± sd, in standard deviations from the mean of all rows", zeroline=True, zerolinecolor=INK
    )
    height = max(36, 12 * len(view.clusters)) * (1 if len(scales) <= 12 else 0.6)
    return Figure(traces, {"xaxis": across, **named_lines(names)}, 90 + round(len(scales) * height))


def count_figure(view: View) -> Figure:
    summary = view.summary
    series = [("groups", summary.n_groups_posterior, INK)]
    series += [("all components", summary.n_clusters_posterior, "#B8C2C8")]
    traces = [
        {
            "type": "bar",
            "name": name,
            "x": [int(count) for count in shares],
            "y": list(shares.values()),
            "marker": {"color": colour},
            "hovertemplate": "%{x}: %{y:.3f}",
        }
        for name, shares, colour in series
    ]
    most = max([5, *(int(n) for _, shares, _ in series for n, share in shares.items() if share >= VISIBLE)])
    counts = axis("number", range=[0.4, most + 0.6], dtick=1 + most // 25)
    return Figure(traces, {"xaxis": counts, "yaxis": axis("share of draws", range=[0, 1.02])}, 260)


def coclustering_figure(view: View) -> Figure:
    order = view.by_cluster(view.posterior.coclustering_rows)
    rows = view.posterior.coclustering_rows[order]
    heat: Spec = {
        "type": "heatmap",
        "z": np.rint(100 * view.posterior.coclustering[np.ix_(order, order)]).astype(int).tolist(),
        "zmin": 0,
        "zmax": 100,
        "colorscale": [[0, "#FFFFFF"], [1, INK]],
        "colorbar": {"ticksuffix": "%", "thickness": 12, "len": 0.6, "outlinewidth": 0},
        "rows": rows.tolist(),
        "hovertemplate": "%{hovertext}: %{z}%<extra></extra>",
    }
    strip, x_axis, borders = view.strip(rows)
    layout = {
        "xaxis": x_axis,
        "yaxis": {"domain": [0.045, 1], "autorange": "reversed", "visible": False},
        "yaxis2": {"domain": [0, 0.035], "visible": False},
        "shapes": [line_shape(-0.5, len(rows) - 0.5, y, y, opacity=0.25) for y in borders],
        "margin": {"l": 8, "r": 70, "t": 8, "b": 44},
    }
    return Figure([heat, strip], layout, 460)
