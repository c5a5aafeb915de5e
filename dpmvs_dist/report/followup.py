"""The report's parts on what was asked of the fit: how the groups nest, outcomes and the short form."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dpmvs_dist.followup import wording
from dpmvs_dist.followup.analysis import Followed
from dpmvs_dist.posterior.wording.english import percent
from dpmvs_dist.report.figure import Figure, Spec, axis, band, label, numbers, ticks
from dpmvs_dist.report.palette import INK, cluster_colour
from dpmvs_dist.report.tables import Cell, Table
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View

PALE = "#B8C2C8"
MOST_PLOTTED_LEVELS = 8


class OutcomePart(NamedTuple):
    name: str
    what: str
    gaps: str
    figure: str
    estimates: Table
    differences: Table


def figures(view: View) -> dict[str, Figure | None]:
    posterior = view.posterior
    if not isinstance(posterior, Followed):
        return {}
    by_outcome = posterior.outcomes.groupby("outcome", sort=False)
    return {
        "nesting": _nesting_figure(view),
        "short_form": _short_form_figure(posterior.short_form),
        **{f"outcome_{n}": _outcome_figure(view, lines) for n, (_, lines) in enumerate(by_outcome)},
    }


def parts(view: View) -> dict[str, Any]:
    posterior = view.posterior
    if not isinstance(posterior, Followed):
        return {"nesting": Table([]), "outcomes": [], "steps": Table([])}
    entries = enumerate(posterior.summary["outcomes"])
    return {
        "nesting": _nesting_table(posterior.summary),
        "outcomes": [_outcome_part(view, posterior, number, entry) for number, entry in entries],
        "steps": _step_table(posterior),
    }


def _nesting_table(summary: dict[str, Any]) -> Table:
    rows, own = [], wording.as_fitted(summary)["n_clusters"]
    for step in summary["nesting"]:
        count, (first, second) = step["groups"], (step["sizes"][side - 1] for side in step["sides"])
        marks = ["the fit's own"] * (count == own) + ["reported"] * (count == summary["n_clusters"])
        chance = summary["n_groups_posterior"].get(str(count), 0)
        rows.append(
            [
                Cell(f"{count} ({', '.join(marks)})" if marks else str(count), style="strong" * bool(marks)),
                Cell(f"{first:,} and {second:,} rows" + ", a slice" * step["slice"]),
                Cell(percent(step["apart"]), share=step["apart"]),
                Cell(f"{step['distance']:.1f}"),
                Cell(percent(chance), share=chance),
            ]
        )
    head = ["Groups", "The new split", "Kept apart", "Distance", "Probability of this number"]
    return Table([Cell(text) for text in head], rows, words=(0, 1))


def _nesting_figure(view: View) -> Figure | None:
    """A bar for each number of groups, in which every group lies under the one that it came from."""
    steps, order, traces = view.posterior.summary["nesting"], [0], []
    for step in steps:
        sizes, count = np.array(step["sizes"]), step["groups"]
        order = [k for parent in order for k in range(count) if step["parents"][k] == parent + 1]
        reported = count == view.posterior.n_clusters
        new = [INK if k + 1 in step["sides"] else PALE for k in order]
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


def _outcome_part(view: View, posterior: Followed, number: int, entry: dict[str, Any]) -> OutcomePart:
    name, share = entry["outcome"], entry["level"] is not None
    lines, pairs = (
        table[table["outcome"] == name].to_dict("records")
        for table in (posterior.outcomes, posterior.outcome_differences)
    )
    level_head, figure_heads = [Cell("Level")] * share, [Cell("Corrected"), Cell("Plain")]

    def row(line: dict[Any, Any], who: Cell) -> list[Cell]:
        keys = (("estimate", "lower", "upper"), ("plain", "plain_lower", "plain_upper"))
        own, plain = (
            "too few rows"
            if pd.isna(line[k[0]])
            else wording.interval(line[k[0]], line[k[1]], line[k[2]], share)
            for k in keys
        )
        return [*[Cell(short(line["level"], 40))] * share, who, Cell(own), Cell(plain, style="faint")]

    estimates = [
        row(line, Cell(str(line["cluster"]), cluster=line["cluster"]))
        + [Cell(f"{line[key]:,}") for key in ("observed", "missing")]
        for line in lines
        if line["cluster"] in view.clusters
    ]
    differences = [
        row(line, Cell(f"{line['cluster']} − {line['versus']}"))
        for line in pairs
        if line["versus"] in view.clusters
    ]
    if share and len(lines) == 2 * posterior.n_clusters:  # of two levels, one says it all
        estimates, differences = estimates[len(estimates) // 2 :], differences[len(differences) // 2 :]
    words = tuple(range(1 + share))
    return OutcomePart(
        short(name),
        "The share of each level" if share else "The mean",
        wording.gaps(entry),
        f"outcome_{number}",
        Table([*level_head, Cell("Cluster"), *figure_heads, Cell("Rows"), Cell("Missing")], estimates, words),
        Table([*level_head, Cell("Difference"), *figure_heads], differences, words),
    )


def _outcome_figure(view: View, lines: pd.DataFrame) -> Figure | None:
    levels = list(dict.fromkeys(lines["level"]))
    share, levels = len(levels) > 1, levels[len(levels) == 2 :]
    if len(levels) > MOST_PLOTTED_LEVELS:
        return None
    traces: list[Spec] = []
    for cluster in view.clusters:
        own, colour = lines[lines["cluster"] == cluster].tail(len(levels)), cluster_colour(cluster)
        offset = 0.7 * (cluster - (len(view.clusters) + 1) / 2) / len(view.clusters)
        above, below = numbers(own["upper"] - own["estimate"]), numbers(own["estimate"] - own["lower"])
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": f"Cluster {cluster}",
                "x": numbers(own["estimate"]),
                "y": numbers(np.arange(len(levels)) + offset),
                "error_x": {"array": above, "arrayminus": below, "color": colour, "width": 0},
                "marker": {"color": colour, "size": 9},
            }
        )
    name, names = label(lines["outcome"].iloc[0], 60), [label(level) for level in levels]
    layout = {
        "xaxis": axis(f"{name}: share", tickformat=".0%") if share else axis(f"{name}: mean"),
        "yaxis": axis(range=[len(levels) - 0.5, -0.5], showgrid=False, **ticks(range(len(levels)), names)),
        "shapes": [band(0, 1, line - 0.5, line + 0.5, xref="paper") for line in range(1, len(levels), 2)],
    }
    return Figure(traces, layout, 90 + len(levels) * max(50, 18 * len(view.clusters)))


def _short_form_figure(steps: pd.DataFrame) -> Figure | None:
    if steps.empty:
        return None
    steps = steps.head(max(10, int(steps["in_short_form"].sum()) + 3))
    above, below = numbers(steps["upper"] - steps["agreement"]), numbers(steps["agreement"] - steps["lower"])
    trace = {
        "type": "scatter",
        "mode": "lines+markers",
        "x": numbers(steps["agreement"]),
        "y": steps["length"].tolist(),
        "error_x": {"array": above, "arrayminus": below, "color": INK, "width": 0, "thickness": 1.5},
        "line": {"color": PALE},
        "marker": {"color": INK, "size": 8},
        "hovertemplate": "%{x:.1%}<extra></extra>",
    }
    names = [("+ " if place else "") + label(name, 36) for place, name in enumerate(steps["variable"])]
    least = float(steps["lower"].min())
    layout = {
        "xaxis": axis("rows placed alike", tickformat=".0%", range=[min(least - 0.02, 0.8), 1.005]),
        "yaxis": axis(range=[len(steps) + 0.5, 0.5], showgrid=False, **ticks(steps["length"], names)),
        "shapes": [band(0, 1, 0.5, int(steps["in_short_form"].sum()) + 0.5, xref="paper")],
    }
    return Figure([trace], layout, 90 + 24 * len(steps))


def _step_table(posterior: Followed) -> Table:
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
    return Table([Cell(text) for text in head], rows, words=(0, 1))
