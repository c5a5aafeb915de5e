"""The groups compared on each outcome."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpmvs_dist.followup import wording
from dpmvs_dist.followup.analysis import ReportedFit
from dpmvs_dist.followup.records import OutcomeSummary
from dpmvs_dist.report.figure import Figure, axis, dodged, intervals, label, named_lines
from dpmvs_dist.report.palette import cluster_colour
from dpmvs_dist.report.paper.cells import FIGURES, Line, p_cell, with_interval
from dpmvs_dist.report.tables import Cell, Table, group, group_heads, heads
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View

MOST_PLOTTED_LEVELS = 8


class OutcomePart(NamedTuple):
    name: str
    caption: str
    figure: str
    estimates: Table
    differences: Table


def figures(view: View, posterior: ReportedFit) -> dict[str, Figure | None]:
    by_outcome = posterior.compared.tables["outcomes"].groupby("outcome", sort=False)
    return {f"outcome_{n}": _figure(view, lines) for n, (_, lines) in enumerate(by_outcome)}


def parts(view: View, posterior: ReportedFit) -> list[OutcomePart]:
    return [_part(view, posterior, *numbered) for numbered in enumerate(view.summary.outcomes)]


def treatment_table(view: View) -> Table | None:
    if not (entry := view.summary.treatment) or not entry.effects:
        return None
    rows = [
        [
            Cell(short(wording.effect_name(one), 90)),
            Cell(f"{short(one.arm, 24)} against {short(entry.reference, 24)}"),
            *(Cell(wording.effect(one, line)) for line in one.by_cluster[: len(view.clusters)]),
            p_cell(np.nan if one.interaction_p is None else one.interaction_p),
        ]
        for one in entry.effects
    ]
    return Table([*heads("Effect", "Arms"), *group_heads(view), Cell("Interaction p")], rows, (0, 1))


def overall_test(line: Line) -> str:
    """A line of outcome_tests.csv as a paper would give it, after a space."""
    if pd.isna(line["p"]):
        return ""
    freedom = f"{line['df']:.0f}" + ("" if pd.isna(line["df_error"]) else f", {line['df_error']:.1f}")
    name = {"chi-square": "χ²", "score": "Cox score χ²", "score F": "Cox score F"}.get(
        line["test"], line["test"]
    )
    text = f" Overall test: {name}({freedom}) = {line['statistic']:.2f}, {wording.p_equals(line['p'])}"
    adjusted = line.get("adjusted_p", np.nan)
    return f"{text}." if pd.isna(adjusted) else f"{text}; adjusted, {wording.p_equals(adjusted)}."


def _part(view: View, posterior: ReportedFit, number: int, entry: OutcomeSummary) -> OutcomePart:
    name, share = entry.outcome, entry.level is not None
    lines, pairs, tests = (
        table[table["outcome"] == name].to_dict("records")
        for table in map(
            posterior.compared.tables.__getitem__, ("outcomes", "outcome_differences", "outcome_tests")
        )
    )
    ways = {
        "estimate": "Corrected",
        **({"adjusted": "Adjusted"} if "adjusted" in lines[0] else {}),
        "plain": "Plain",
    }
    form, level_head = partial(wording.interval, share=share), heads("Level") * share

    def row(line: Line, who: Cell) -> list[Cell]:
        level = [Cell(short(line["level"], 40))] * share
        return [*level, who, *(with_interval(line, way, form, "too few rows") for way in ways)]

    estimates = [
        row(line, group(line)) + [Cell(f"{line[key]:,}") for key in ("observed", "missing")]
        for line in lines
        if line["cluster"] in view.clusters
    ]
    differences = [
        row(line, Cell(f"{view.summary.name(line['cluster'])} − {view.summary.name(line['versus'])}"))
        for line in pairs
        if max(line["cluster"], line["versus"]) in view.clusters or view.summary.reference
    ]
    if share and len(lines) == 2 * posterior.n_clusters:  # of two levels, one says it all
        estimates, differences = estimates[len(estimates) // 2 :], differences[len(differences) // 2 :]
    words, what = tuple(range(1 + share)), "The share of each level" if share else "The mean"
    return OutcomePart(
        short(name),
        f"{what} in each group.{overall_test(tests[0])} {wording.missing(entry)}",
        f"outcome_{number}",
        Table([*level_head, *heads("Group", *ways.values(), "Rows", "Missing")], estimates, words),
        Table([*level_head, *heads("Difference", *ways.values())], differences, words),
    )


def _figure(view: View, lines: pd.DataFrame) -> Figure | None:
    levels = list(dict.fromkeys(lines["level"]))
    share, levels = len(levels) > 1, levels[len(levels) == 2 :]
    if len(levels) > MOST_PLOTTED_LEVELS:
        return None
    traces = []
    for k in view.clusters:
        own = lines.loc[lines["cluster"] == k, FIGURES].tail(len(levels))
        places = np.arange(len(levels)) + dodged(k, len(view.clusters), 0.7)
        traces.append(intervals(view.label(k), cluster_colour(k), places, own))
    name = label(lines["outcome"].iloc[0], 60)
    across = axis(f"{name}: share", tickformat=".0%") if share else axis(f"{name}: mean")
    layout = {"xaxis": across, **named_lines([label(level) for level in levels])}
    return Figure(traces, layout, 90 + len(levels) * max(50, 18 * len(view.clusters)))
