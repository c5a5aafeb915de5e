"""The groups' parameters, the classification, Table 1 and the misfit."""

from functools import partial

import pandas as pd

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.followup import wording
from dpmvs_dist.followup.analysis import Description
from dpmvs_dist.posterior.wording.english import listed
from dpmvs_dist.report.paper.cells import FIGURES, p_column
from dpmvs_dist.report.paper.items import with_their_scales
from dpmvs_dist.report.tables import (
    Cell,
    Table,
    by_columns,
    column,
    count,
    group,
    group_heads,
    heads,
    named,
    shaded,
)
from dpmvs_dist.report.text import decimal, short
from dpmvs_dist.report.view import View

MOST_COLUMNS = 80  # fitted ones, and as many others, in the page's Table 1
MOST_PAIRS = 10
SIGNIFICANT = 0.05


def parameters(view: View, table: pd.DataFrame) -> tuple[Table, int]:
    """And the number of variables that only the file has."""

    def cells(lines: pd.DataFrame, share: bool) -> list[Cell]:
        figures = lines[FIGURES].head(len(view.clusters)).to_numpy(dtype=float).tolist()
        return [
            Cell("too few rows", style="faint")
            if pd.isna(own)
            else Cell(wording.interval(own, lower, upper, share), share=own if share else None)
            for own, lower, upper in figures
        ]

    variables = view.dataset.variables
    shown = range(len(variables)) if len(variables) <= 20 else with_their_scales(view, view.leading(8, 20))
    names = [variables[j].name for j in shown]
    groups, of_shares = view.posterior.n_clusters, table["statistic"] == "share"
    rows = [[Cell("Share of rows"), *cells(table[of_shares], True)]] * view.grouped
    by_name = dict(iter(table[table["variable"].isin(names) & ~of_shares].groupby("variable")))
    for name in names:
        lines = by_name[name]
        blocks = [lines.iloc[start : start + groups] for start in range(0, len(lines), groups)]
        style = "strong" * (name in view.posterior.selected)
        if lines["statistic"].iloc[0] == "mean":
            rows.append([Cell(f"{short(name)}, mean", style=style), *cells(blocks.pop(0), False)])
        elif len(blocks) == 2:  # of two levels, one says it all
            level = short(blocks[1]["level"].iloc[0], 30)
            rows.append([Cell(f"{short(name)}: {level}", style=style), *cells(blocks[1], True)])
            continue
        else:
            rows.append([Cell(short(name), style=style), *heads("") * len(view.clusters)])
        rows += [[Cell(short(one["level"].iloc[0], 40), style="inner"), *cells(one, True)] for one in blocks]
    return Table([Cell(""), *group_heads(view)], rows), len(variables) - len(shown)


def classification(view: View, table: pd.DataFrame) -> Table:
    table, thousandths = table.head(len(view.clusters)), partial(shaded, places=3)
    return by_columns(
        column("Placed in", table.to_dict("records"), group),
        column("Rows", table["size"], count),
        *(column(named(view, k), table[f"p_{k}"], thousandths) for k in view.clusters),
    )


def table_one(view: View, description: Description) -> tuple[Table, str]:
    table, columns = description.table1.query("statistic != 'name'"), view.dataset.columns
    names = [view.dataset.variables[j].name for j in view.ranking[:MOST_COLUMNS]]
    names += [column.name for column in columns if column.kind == "excluded"][:MOST_COLUMNS]
    width, rows, before = 1 + len(view.clusters) * view.grouped, [], None
    for name, level, statistic, *cells in table[table["variable"].isin(["", *names])].to_numpy().tolist():
        figures, missing = heads(*cells[:width]), statistic.startswith("missing")
        if name != before:
            whole = level == "" and not missing
            first = f"{short(name) or 'Rows'}, {'n (%)' if missing else statistic}"
            rows.append([Cell(first), *(figures if whole else heads("") * width)])
        if level != "" or missing:
            rows.append([Cell("missing" if missing else short(level, 40), style="inner"), *figures])
        before = name
    note = ""
    if more := len(set(table["variable"]) - {"", *names}):
        note += f" results/table1.csv has {counted(more, 'more column')}."
    if description.not_in_table1:
        others = listed([quoted(name) for name in description.not_in_table1], 10)
        note += f" Left out, as neither numbers nor a few levels: {others}."
    return Table([*heads("", "Overall"), *group_heads(view) * view.grouped], rows), note


def misfit(table: pd.DataFrame) -> Table:
    table = table.head(MOST_PAIRS)
    pairs = [
        Cell(f"{short(one, 40)} and {short(other, 40)}", style="strong" * (p < SIGNIFICANT))
        for one, other, p in table[["variable", "other", "p_adjusted"]].itertuples(index=False)
    ]
    return by_columns(
        heads("Pair", *pairs),
        column("Residual", table["residual"], partial(decimal, places=1)),
        p_column("p", table, "p"),
        p_column("Adjusted p", table, "p_adjusted"),
        column("Measure", table["measure"]),
        *(column(key.title(), table[key], "{:z.2f}".format) for key in ("observed", "expected")),
        words=(0, 4),
    )


def misfit_verdict(description: Description) -> str:
    if not (pairs := len(description.misfit)):
        return (
            description.misfit_scope or "No pair of variables is observed together in enough rows to check."
        )
    worst = int((description.misfit["p_adjusted"] < SIGNIFICANT).sum())
    found = f"The groups leave a relation unexplained in {f'{worst:,}' if worst else 'none'}"
    return f"{found} of the {counted(pairs, 'pair')} of variables checked. {description.misfit_scope}"
