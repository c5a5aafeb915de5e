"""The report's follow-up parts: how the groups nest, the short form, and those of `paper`."""

import numpy as np
import pandas as pd

from dpmvs_dist.followup import wording
from dpmvs_dist.followup.analysis import ReportedFit
from dpmvs_dist.posterior.wording.english import percent
from dpmvs_dist.report.figure import Figure, axis, band, intervals, label, named_lines
from dpmvs_dist.report.palette import INK, cluster_colour
from dpmvs_dist.report.paper import outcomes, ratios
from dpmvs_dist.report.tables import Cell, Table, heads
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View

PALE = "#B8C2C8"


def figures(view: View) -> dict[str, Figure | None]:
    posterior = view.posterior
    if not isinstance(posterior, ReportedFit):
        return {}
    return {
        "nesting": _nesting_figure(view),
        "short_form": _short_form_figure(posterior.short_form),
        **outcomes.figures(view, posterior.compared.tables),
        **ratios.figures(view, posterior.compared.tables),
    }


def nesting_table(view: View) -> Table:
    summary = view.summary
    rows, own = [], summary.fitted_groups
    for step in view.summary.nesting:
        count, (first, second) = step.groups, (step.sizes[side - 1] for side in step.sides)
        marks = ["the fit's own"] * (count == own) + ["reported"] * (count == summary.n_clusters)
        probability = summary.n_groups_posterior.get(str(count), 0)
        rows.append(
            [
                Cell(f"{count} ({', '.join(marks)})" if marks else str(count), style="strong" * bool(marks)),
                Cell(f"{first:,} and {second:,} rows" + ", a slice" * step.slice),
                Cell(percent(step.apart), share=step.apart),
                Cell(f"{step.distance:.1f}"),
                Cell(percent(probability), share=probability),
            ]
        )
    head = ["Groups", "The new split", "Kept apart", "Distance", "Draws with this number"]
    return Table(heads(*head), rows, words=(0, 1))


def _nesting_figure(view: View) -> Figure | None:
    """A bar for each number of groups, in which every group lies under the one that it came from."""
    steps, order, traces = view.summary.nesting, [0], []
    for step in steps:
        sizes, count = np.array(step.sizes), step.groups
        order = [k for parent in order for k in range(count) if step.parents[k] == parent + 1]
        reported = count == view.posterior.n_clusters
        new = [INK if k + 1 in step.sides else PALE for k in order]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "y": [count] * count,
                "x": sizes[order].tolist(),
                "base": (sizes[order].cumsum() - sizes[order]).tolist(),
                "text": [f"{size:,}" for size in sizes[order]],
                "textposition": "inside",
                "insidetextanchor": "middle",
                "marker": {
                    "color": [cluster_colour(k + 1) for k in order] if reported else new,
                    "line": {"color": "#FFFFFF", "width": 2},
                },
                "hovertemplate": "%{text} rows<extra></extra>",
            }
        )
    layout = {
        "xaxis": axis("rows", showgrid=False, range=[0, view.dataset.n_rows]),
        "yaxis": axis("groups", autorange="reversed", dtick=1, showgrid=False),
        "barmode": "overlay",
        "showlegend": False,
    }
    return Figure(traces, layout, 90 + 34 * len(steps)) if steps else None


def _short_form_figure(steps: pd.DataFrame) -> Figure | None:
    if steps.empty:
        return None
    steps = steps.head(max(10, int(steps["in_short_form"].sum()) + 3))
    shown = steps[["agreement", "lower", "upper"]]
    trace = intervals("", INK, range(len(steps)), shown) | {"mode": "lines+markers", "line": {"color": PALE}}
    names = [("+ " if place else "") + label(name, 36) for place, name in enumerate(steps["variable"])]
    layout = named_lines(names) | {
        "xaxis": axis(
            "rows placed alike", tickformat=".0%", range=[min(shown["lower"].min() - 0.02, 0.8), 1.005]
        ),
        "shapes": [band(0, 1, -0.5, int(steps["in_short_form"].sum()) - 0.5, xref="paper")],
    }
    return Figure([trace], layout, 90 + 24 * len(steps))


def step_table(posterior: ReportedFit) -> Table:
    priced = bool(posterior.questions.cost)
    rows = [
        [
            Cell(str(line["length"])),
            Cell(short(line["variable"]), style="strong" * line["in_short_form"]),
            Cell(wording.interval(line["agreement"], line["lower"], line["upper"], share=True)),
            *[Cell(f"{line['total_cost']:,g}")] * priced,
        ]
        for line in posterior.short_form.to_dict("records")
    ]
    head = ["Length", "Adds", "Rows placed alike", *["Total cost"] * priced]
    return Table(heads(*head), rows, words=(0, 1))
