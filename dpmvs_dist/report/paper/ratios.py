"""Survival curves, medians and hazard ratios, and the odds ratios of membership."""

from functools import partial

import numpy as np
import pandas as pd

from dpmvs_dist.followup import wording
from dpmvs_dist.followup.comparison.outcomes import PLAIN
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.report.figure import Figure, Spec, axis, label, line_shape, named_lines, numbers, ticks
from dpmvs_dist.report.palette import cluster_colour
from dpmvs_dist.report.paper.cells import (
    FIGURES,
    Line,
    Tables,
    by_group,
    interval_column,
    p_column,
    pair_column,
    with_interval,
)
from dpmvs_dist.report.tables import Cell, Table, by_columns, column, count, group
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View

MOST_STEPS = 600  # of one drawn curve
MOST_BANDS = 5  # more groups than this get no bands, which would hide one another
NONE = "no estimate"


def figures(view: View, tables: Tables) -> dict[str, Figure | None]:
    entry, curves, odds = view.summary.survival, tables["survival"], tables["odds_ratios"]
    return {
        "survival": _curves(view, curves, entry.time) if entry and len(curves) else None,
        "odds_ratios": _forest(view, odds) if len(odds) else None,
    }


def median_table(view: View, medians: pd.DataFrame, time: str) -> Table:
    lines = medians.head(len(view.clusters)).to_dict("records")
    return by_columns(
        column("Group", lines, group),
        column("Rows", lines, lambda line: count(line["observed"])),
        column("Events", lines, lambda line: count(line["events"])),
        column(f"Median {short(time, 30)}", lines, lambda line: _median(line, FIGURES)),
        column("Plain", lines, lambda line: Cell(_median(line, PLAIN), style="faint")),
    )


def at_table(view: View, table: pd.DataFrame, time: str) -> Table:
    lines = table[table["cluster"].isin(view.clusters)].sort_values("time", kind="stable").to_dict("records")
    return by_columns(
        column("Group", lines, group),
        column(short(time, 30), lines, "{0[time]:g}".format),
        column("Survival", lines, partial(_at_cell, key="survival")),
        column("Restricted mean", lines, partial(_at_cell, key="rmst")),
    )


def ratio_table(view: View, table: pd.DataFrame, measure: str) -> Table:
    """Of hazards or of odds: every pair of a few groups; of more, each against the reference."""
    wanted = (table["versus"] == (view.summary.reference or 1)) | (len(view.clusters) <= 4)
    table, covariates = table[table["cluster"].isin(view.clusters) & wanted], []
    if "covariate" in table:
        terms = pd.Series(map(_term, table.to_dict("records")))
        covariates = column("Covariate", terms.mask(terms == terms.shift(), ""))
    return by_columns(
        covariates,
        pair_column("Groups", view, table, " against "),
        interval_column(measure, table, "estimate", wording.ratio, NONE),
        p_column("p", table, "p"),
        interval_column("Adjusted", table, "adjusted", wording.ratio, NONE),
        p_column("p", table, "adjusted_p"),
        interval_column("Plain", table, "plain", wording.ratio, NONE),
        words=(0, 1) if covariates else (0,),
    )


def _at_cell(line: Line, key: str) -> Cell:
    if pd.isna(line[f"{key}_lower"]):
        return Cell("not followed so long" if pd.isna(line[key]) else f"{line[key]:g}")
    return with_interval(line, key, partial(wording.interval, share=key == "survival"), NONE)


def _median(line: Line, keys: list[str]) -> str:
    return "too few rows" if pd.isna(line["followed_to"]) else wording.median(*(line[key] for key in keys))


def _term(line: Line) -> str:
    name = short(line["covariate"], 40)
    if line["level"] == "":
        return f"{name}, per unit"
    return f"{name}: {short(line['level'], 24)} against {short(line['reference'], 24)}"


def _curves(view: View, curves: pd.DataFrame, time: str) -> Figure:
    """The curves, and under them the numbers at risk."""
    longest, bands, lines, counts = float(curves["time"].max()) or 1.0, [], [], []
    marks = _round_times(longest)
    for k in view.clusters:
        own, colour = curves[curves["cluster"] == k], cluster_colour(k)
        at_risk = np.append(own["at_risk"], -1)[np.searchsorted(own["time"], marks)]
        counts.append(
            {
                "type": "scatter",
                "mode": "text",
                "x": numbers(marks),
                "y": [k] * len(marks),
                "text": [f"{count:,}" * (count >= 0) for count in at_risk.astype(int).tolist()],
                "yaxis": "y2",
                "cliponaxis": False,
                "showlegend": False,
                "hoverinfo": "skip",
            }
        )
        own = own.iloc[spaced(len(own), MOST_STEPS)]
        steps: Spec = {"type": "scatter", "mode": "lines", "x": numbers(own["time"]), "legendgroup": str(k)}
        edge = {**steps, "line": {"width": 0, "shape": "hv"}, "showlegend": False, "hoverinfo": "skip"}
        shade = f"rgba({','.join(str(int(colour[at : at + 2], 16)) for at in (1, 3, 5))},0.15)"
        bands.append({**edge, "y": numbers(own["lower"].fillna(0))})
        bands.append({**edge, "y": numbers(own["upper"].fillna(0)), "fill": "tonexty", "fillcolor": shade})
        line = {"line": {"color": colour, "shape": "hv"}, "hovertemplate": "%{x}: %{y:.1%}"}
        lines.append({**steps, **line, "name": view.label(k), "y": numbers(own["estimate"])})
    count = len(view.clusters)
    below = (18 * count + 60) / (18 * count + 360)
    names = ticks(range(count + 1), ["At risk", *(view.label(k) for k in view.clusters)])
    layout = {
        "xaxis": axis(label(time, 60), range=[-0.03 * longest, 1.03 * longest], tickvals=numbers(marks)),
        "yaxis": axis("share without the event", tickformat=".0%", range=[0, 1.02], domain=[below, 1]),
        "yaxis2": axis(
            domain=[0, below * (18 * count + 18) / (18 * count + 60)],
            range=[count + 0.5, -0.5],
            showgrid=False,
            **names,
        ),
        "margin": {"l": 70, "r": 12, "t": 30, "b": 6},
        "showlegend": view.grouped,
    }
    return Figure([*bands * (count <= MOST_BANDS), *lines, *counts], layout, 18 * count + 396)


def _round_times(longest: float) -> np.ndarray:
    power = 10 ** np.floor(np.log10(longest / 8))
    step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= longest / 8)
    return step * np.arange(int(longest / step + 1e-9) + 1)


def _forest(view: View, odds: pd.DataFrame) -> Figure | None:
    versus = view.summary.reference or 1
    others = [k for k in view.clusters if k != versus]
    odds = odds[(odds["versus"] == versus) & odds["cluster"].isin(view.clusters)]
    ends = np.log10(odds[["lower", "upper"]].to_numpy(dtype=float).clip(1e-3, 1e3))
    if not np.isfinite(ends).any():
        return None
    traces = by_group(view, {k: odds.loc[odds["cluster"] == k, FIGURES] for k in others})
    for trace in traces:
        trace["name"] += f" against {label(view.summary.name(versus), 40)}"
    names = [label(_term(line), 48) for line in odds[odds["cluster"] == others[0]].to_dict("records")]
    low, high = min(np.nanmin(ends), 0), max(np.nanmax(ends), 0)
    reach, layout = [low - 0.05 * (high - low), high + 0.05 * (high - low)], named_lines(names)
    layout["xaxis"] = axis("odds ratio", type="log", range=reach, minorloglabels="complete")
    layout["shapes"].append(line_shape(1, 1, 0, 1, yref="paper"))
    return Figure(traces, layout | {"showlegend": True}, 100 + len(names) * max(32, 12 * len(traces)))
