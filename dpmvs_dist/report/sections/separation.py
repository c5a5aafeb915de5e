"""The rows along the line between two groups, and the verdict on each pair."""

import math

import numpy as np

from dpmvs_dist.posterior.separation.verdicts import Pair
from dpmvs_dist.report.figure import Figure, Spec, axis, domain, label, numbers, panel, ticks
from dpmvs_dist.report.palette import cluster_colour
from dpmvs_dist.report.tables import Cell, Table, named
from dpmvs_dist.report.text import decimal
from dpmvs_dist.report.view import View

MOST_PANELS, ACROSS = 6, 3
MOST_LINES = 15
OTHERS = "#D3DADF"
VERDICTS = {"gap": "a gap", "touching": "touching", "unsure": "too few rows to tell"}


def _neighbours_first(view: View) -> list[Pair]:
    """The pairs that link each group to its nearest, which decide the distinct sets, and then the rest."""
    separation = view.posterior.separation
    linked, first, rest = np.arange(view.posterior.n_clusters + 1), [], []
    for pair in sorted(separation.pairs if separation else [], key=lambda pair: pair.closeness):
        if linked[pair.cluster] == linked[pair.versus]:
            rest.append(pair)
        else:
            linked[linked == linked[pair.versus]] = linked[pair.cluster]
            first.append(pair)
    return sorted(first, key=lambda pair: (pair.versus, pair.cluster)) + rest


def valley_figure(view: View) -> Figure | None:
    drawn = [pair for pair in _neighbours_first(view) if pair.counts.size]
    pairs = drawn[: min(max(view.posterior.n_clusters - 1, ACROSS), MOST_PANELS)]
    if not pairs:
        return None
    across = min(len(pairs), ACROSS)
    down, traces, titles = math.ceil(len(pairs) / across), [], []
    layout: Spec = {"barmode": "stack", "bargap": 0.04, "showlegend": False}
    for place, pair in enumerate(pairs):
        wide, high = domain(place % across, across, 0.06), domain(down - 1 - place // across, down, 0.2)
        means = ticks([0, 1], [label(view.summary.name(k), 16) for k in (pair.cluster, pair.versus)])
        counts = axis("rows" * (place % across == 0), domain=high)
        axes, own = panel(place + 1, axis(domain=wide, showgrid=False, **means), counts)
        layout |= own
        traces += [bars | axes for bars in _bars(view, pair)]
        by = " (by categories)" * (pair.basis == "categories")
        where = {"x": sum(wide) / 2, "y": high[1], "xref": "paper", "yref": "paper", "showarrow": False}
        text = f"<b>{VERDICTS[pair.verdict]}</b>{by}"
        titles.append({"text": text, "xanchor": "center", "yanchor": "bottom", **where})
    return Figure(traces, layout | {"annotations": titles}, 30 + 190 * down)


def _bars(view: View, pair: Pair) -> list[Spec]:
    series = [(view.label(group), cluster_colour(group)) for group in (pair.cluster, pair.versus)]
    return [
        {
            "type": "bar",
            "name": name,
            "x": numbers((pair.edges[1:] + pair.edges[:-1]) / 2),
            "y": counts.tolist(),
            "marker": {"color": colour},
            "hovertemplate": "%{y} rows",
        }
        for (name, colour), counts in zip([*series, ("Other groups", OTHERS)], pair.counts, strict=True)
        if counts.any()
    ]


def pair_table(view: View) -> Table:
    pairs, rows = _neighbours_first(view)[:MOST_LINES], []
    measured, coded = (any(~np.isnan(getattr(pair, key)) for pair in pairs) for key in ("z", "class_lead"))
    for pair in pairs:
        groups = [named(view, group) for group in (pair.cluster, pair.versus)]
        figures = [decimal(pair.distance, 1), *[decimal(pair.valley, 2), decimal(pair.z, 1)] * measured]
        figures += ["plain" if pair.class_lead == np.inf else decimal(pair.class_lead, 1)] * coded
        verdict = Cell(VERDICTS[pair.verdict], style="strong" if pair.verdict == "gap" else "")
        rows.append([*groups, verdict, *map(Cell, figures)])
    head = ["Group", "Versus", "Verdict", "Distance (sd)", *["Valley / peak", "z"] * measured]
    return Table([*map(Cell, head), *[Cell("Classes' lead over a trait")] * coded], rows, words=(0, 1, 2))
