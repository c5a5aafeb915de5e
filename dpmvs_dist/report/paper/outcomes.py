"""The groups compared on each outcome."""

from functools import partial

import numpy as np
import pandas as pd

from dpmvs_dist.followup import wording
from dpmvs_dist.followup.records import OutcomeSummary, TreatmentSummary
from dpmvs_dist.report.figure import Figure, axis, label, named_lines
from dpmvs_dist.report.paper.cells import FIGURES, Tables, by_group, interval_column, p_text, pair_column
from dpmvs_dist.report.tables import Cell, Table, by_columns, column, count, group, group_heads, heads
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View

MOST_PLOTTED_LEVELS = 8
WAYS = {"estimate": "Corrected", "adjusted": "Adjusted", "plain": "Plain"}


def figures(view: View, tables: Tables) -> dict[str, Figure | None]:
    by_outcome = tables["outcomes"].groupby("outcome", sort=False)
    return {f"outcome_{n}": _figure(view, lines) for n, (_, lines) in enumerate(by_outcome)}


def treatment_table(view: View, entry: TreatmentSummary) -> Table:
    rows = [
        heads(
            short(wording.effect_name(one), 90),
            f"{short(one.arm, 24)} against {short(entry.reference, 24)}",
            *(wording.effect(one, line) for line in one.by_cluster[: len(view.clusters)]),
            p_text(one.interaction_p),
        )
        for one in entry.effects
    ]
    return Table(heads("Effect", "Arms", *group_heads(view), "Interaction p"), rows, (0, 1))


def overall_test(tables: Tables, place: int) -> str:
    """A line of outcome_tests.csv as a paper would give it, after a space."""
    line = tables["outcome_tests"].iloc[place]
    if pd.isna(line["p"]):
        return ""
    freedom = f"{line['df']:.0f}" + ("" if pd.isna(line["df_error"]) else f", {line['df_error']:.1f}")
    name = {"chi-square": "χ²", "score": "Cox score χ²", "score F": "Cox score F"}.get(
        line["test"], line["test"]
    )
    text = f" Overall test: {name}({freedom}) = {line['statistic']:.2f}, {wording.p_equals(line['p'])}"
    adjusted = line.get("adjusted_p", np.nan)
    return f"{text}." if pd.isna(adjusted) else f"{text}; adjusted, {wording.p_equals(adjusted)}."


def outcome_tables(view: View, tables: Tables, entry: OutcomeSummary) -> tuple[Table, Table]:
    """The groups' estimates, and their differences."""
    lines, pairs = (
        tables[name][tables[name]["outcome"] == entry.outcome] for name in ("outcomes", "outcome_differences")
    )
    share = entry.level is not None
    if share and len(lines) == 2 * view.posterior.n_clusters:  # of two levels, one says it all
        lines, pairs = lines.iloc[len(lines) // 2 :], pairs.iloc[len(pairs) // 2 :]
    lines = lines[lines["cluster"].isin(view.clusters)]
    if not view.summary.reference:
        pairs = pairs[pairs["cluster"].isin(view.clusters) & pairs["versus"].isin(view.clusters)]

    def shown(table: pd.DataFrame, who: list[Cell], *counts: list[Cell]) -> Table:
        levels = column("Level", table["level"], partial(short, most=40)) * share
        form = partial(wording.interval, share=share)
        figures = (interval_column(head, table, way, form, "too few rows") for way, head in WAYS.items())
        return by_columns(levels, who, *figures, *counts, words=tuple(range(1 + share)))

    counts = column("Rows", lines["observed"], count), column("Missing", lines["missing"], count)
    estimates = shown(lines, column("Group", lines.to_dict("records"), group), *counts)
    return estimates, shown(pairs, pair_column("Difference", view, pairs, " − "))


def _figure(view: View, lines: pd.DataFrame) -> Figure | None:
    levels = list(dict.fromkeys(lines["level"]))
    share, levels = len(levels) > 1, levels[len(levels) == 2 :]
    if len(levels) > MOST_PLOTTED_LEVELS:
        return None
    own = {k: lines.loc[lines["cluster"] == k, FIGURES].tail(len(levels)) for k in view.clusters}
    name = label(lines["outcome"].iloc[0], 60)
    across = axis(f"{name}: share", tickformat=".0%") if share else axis(f"{name}: mean")
    layout = {"xaxis": across, **named_lines([label(level) for level in levels])}
    return Figure(by_group(view, own, 0.7), layout, 90 + len(levels) * max(50, 18 * len(view.clusters)))
