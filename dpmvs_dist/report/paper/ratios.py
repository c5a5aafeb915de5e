"""Survival curves, medians and hazard ratios, and the odds ratios of membership."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpmvs_dist.followup import wording
from dpmvs_dist.followup.analysis import ReportedFit
from dpmvs_dist.posterior.thinning import spaced
from dpmvs_dist.report.figure import (
    Figure,
    Spec,
    axis,
    dodged,
    intervals,
    label,
    line_shape,
    named_lines,
    numbers,
    ticks,
)
from dpmvs_dist.report.palette import cluster_colour
from dpmvs_dist.report.paper.cells import FIGURES, Line, p_cell, with_interval
from dpmvs_dist.report.paper.outcomes import overall_test
from dpmvs_dist.report.tables import Cell, Table, group, heads
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View

MOST_STEPS = 600  # of one drawn curve
MOST_BANDS = 5  # more groups than this get no bands, which would hide one another
NONE = "no estimate"


class SurvivalPart(NamedTuple):
    caption: str
    medians: Table
    hazard_ratios: Table
    at: Table


def figures(view: View, posterior: ReportedFit) -> dict[str, Figure | None]:
    tables, entry = posterior.compared.tables, view.summary.survival
    return {
        "survival": _curves(view, tables["survival"], entry.time)
        if entry and len(tables["survival"])
        else None,
        "odds_ratios": _forest(view, tables["odds_ratios"]) if len(tables["odds_ratios"]) else None,
    }


def survival_part(view: View, posterior: ReportedFit) -> SurvivalPart | None:
    if not (entry := view.summary.survival):
        return None
    tables, adjusted = posterior.compared.tables, bool(view.summary.covariates)
    medians = [
        [
            group(line),
            *(Cell(f"{line[key]:,}") for key in ("observed", "events")),
            Cell(_median(line, FIGURES)),
            Cell(_median(line, ["plain", "plain_lower", "plain_upper"]), style="faint"),
        ]
        for line in tables["median_survival"].head(len(view.clusters)).to_dict("records")
    ]
    ratios = [
        [
            *_ratio_cells(view, line),
            *(
                [with_interval(line, "adjusted", wording.ratio, NONE), p_cell(line["adjusted_p"])]
                if adjusted
                else []
            ),
            with_interval(line, "plain", wording.ratio, NONE),
        ]
        for line in _shown(view, tables["hazard_ratios"])
    ]
    chosen = [
        [
            group(line),
            Cell(f"{line['time']:g}"),
            _at_cell(line, "survival"),
            _at_cell(line, "rmst"),
        ]
        for line in tables["survival_at"].sort_values("time", kind="stable").to_dict("records")
        if line["cluster"] in view.clusters
    ]
    return SurvivalPart(
        wording.events(entry)
        + overall_test(tables["outcome_tests"].iloc[-1].to_dict())
        + wording.proportionality(entry),
        Table(heads("Group", "Rows", "Events", f"Median {short(entry.time, 30)}", "Plain"), medians),
        Table(heads("Groups", "Hazard ratio", "p", *["Adjusted", "p"] * adjusted, "Plain"), ratios),
        Table(heads("Group", short(entry.time, 30), "Survival", "Restricted mean"), chosen),
    )


def odds_table(view: View, posterior: ReportedFit) -> Table | None:
    if not view.summary.covariates:
        return None
    lines, rows = _shown(view, posterior.compared.tables["odds_ratios"]), []
    for before, line in zip([None, *lines], lines, strict=False):
        first = "" if before and _term(before) == _term(line) else _term(line)
        rows.append(
            [Cell(first), *_ratio_cells(view, line), with_interval(line, "plain", wording.ratio, NONE)]
        )
    return Table(heads("Covariate", "Groups", "Odds ratio", "p", "Plain"), rows, words=(0, 1))


def _shown(view: View, table: pd.DataFrame) -> list[Line]:
    """Every pair of a few groups; of more, each against the reference."""
    wanted = (table["versus"] == (view.summary.reference or 1)) | (len(view.clusters) <= 4)
    lines = table[table["cluster"].isin(view.clusters) & wanted]
    return list(lines.to_dict("records"))


def _ratio_cells(view: View, line: Line) -> list[Cell]:
    pair = Cell(f"{view.summary.name(line['cluster'])} against {view.summary.name(line['versus'])}")
    return [pair, with_interval(line, "estimate", wording.ratio, NONE), p_cell(line["p"])]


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
    odds, traces = odds[(odds["versus"] == versus) & odds["cluster"].isin(view.clusters)], []
    if not np.isfinite(
        ends := np.log10(odds[["lower", "upper"]].to_numpy(dtype=float).clip(1e-3, 1e3))
    ).any():
        return None
    for place, k in enumerate(others, 1):
        own = odds.loc[odds["cluster"] == k, FIGURES]
        places = np.arange(len(own)) + dodged(place, len(others))
        traces.append(
            intervals(
                f"{view.label(k)} against {label(view.summary.name(versus), 40)}",
                cluster_colour(k),
                places,
                own,
            )
        )
    names = [label(_term(line), 48) for line in odds[odds["cluster"] == others[0]].to_dict("records")]
    low, high = min(np.nanmin(ends), 0), max(np.nanmax(ends), 0)
    reach, layout = [low - 0.05 * (high - low), high + 0.05 * (high - low)], named_lines(names)
    layout["xaxis"] = axis("odds ratio", type="log", range=reach, minorloglabels="complete")
    layout["shapes"].append(line_shape(1, 1, 0, 1, yref="paper"))
    return Figure(traces, layout | {"showlegend": True}, 100 + len(names) * max(32, 12 * len(traces)))
