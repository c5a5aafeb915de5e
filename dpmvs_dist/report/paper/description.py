"""The groups' parameters, the classification, Table 1 and the misfit."""

from typing import NamedTuple

import pandas as pd

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.followup import wording
from dpmvs_dist.followup.analysis import Description, ReportedFit
from dpmvs_dist.posterior.wording.english import listed
from dpmvs_dist.report.paper.cells import FIGURES, p_cell
from dpmvs_dist.report.paper.items import with_their_scales
from dpmvs_dist.report.tables import Cell, Table, group, group_heads, heads
from dpmvs_dist.report.text import decimal, short
from dpmvs_dist.report.view import View

MOST_COLUMNS = 80  # fitted ones, and as many others, in the page's Table 1
MOST_PAIRS = 10
SIGNIFICANT = 0.05


class DescriptionPart(NamedTuple):
    parameters: Table
    more_parameters: int  # variables that only the file has
    classification: Table
    table1: Table
    table1_note: str
    misfit: Table
    misfit_verdict: str


def part(view: View, posterior: ReportedFit) -> DescriptionPart | None:
    if (description := posterior.description) is None:
        return None
    variables = view.dataset.variables
    shown = range(len(variables)) if len(variables) <= 20 else with_their_scales(view, view.leading(8, 20))
    return DescriptionPart(
        _parameters(view, description.parameters, [variables[j].name for j in shown]),
        len(variables) - len(shown),
        _classification(view, description.classification),
        *_table_one(view, description),
        _misfit(description.misfit),
        _misfit_verdict(description),
    )


def _parameters(view: View, table: pd.DataFrame, names: list[str]) -> Table:
    def cells(lines: pd.DataFrame, share: bool) -> list[Cell]:
        figures = lines[FIGURES].head(len(view.clusters)).to_numpy(dtype=float).tolist()
        return [
            Cell("too few rows", style="faint")
            if pd.isna(own)
            else Cell(wording.interval(own, lower, upper, share), share=own if share else None)
            for own, lower, upper in figures
        ]

    count, of_shares = view.posterior.n_clusters, table["statistic"] == "share"
    rows = [[Cell("Share of rows"), *cells(table[of_shares], True)]] * view.grouped
    by_name = dict(iter(table[table["variable"].isin(names) & ~of_shares].groupby("variable")))
    for name in names:
        lines = by_name[name]
        blocks = [lines.iloc[start : start + count] for start in range(0, len(lines), count)]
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
    return Table([Cell(""), *group_heads(view)], rows)


def _classification(view: View, table: pd.DataFrame) -> Table:
    rows = [
        [
            group(line),
            Cell(f"{line['size']:,}"),
            *(Cell(decimal(p := line[f"p_{k}"], 3), share=None if pd.isna(p) else p) for k in view.clusters),
        ]
        for line in table.head(len(view.clusters)).to_dict("records")
    ]
    return Table([*heads("Placed in", "Rows"), *group_heads(view)], rows)


def _table_one(view: View, description: Description) -> tuple[Table, str]:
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


def _misfit(table: pd.DataFrame) -> Table:
    rows = [
        [
            Cell(
                f"{short(line['variable'], 40)} and {short(line['other'], 40)}",
                style="strong" * (line["p_adjusted"] < SIGNIFICANT),
            ),
            Cell(decimal(line["residual"], 1)),
            p_cell(line["p"]),
            p_cell(line["p_adjusted"]),
            Cell(line["measure"]),
            *(Cell(f"{line[key]:z.2f}") for key in ("observed", "expected")),
        ]
        for line in table.head(MOST_PAIRS).to_dict("records")
    ]
    return Table(
        heads("Pair", "Residual", "p", "Adjusted p", "Measure", "Observed", "Expected"), rows, (0, 4)
    )


def _misfit_verdict(description: Description) -> str:
    if not (pairs := len(description.misfit)):
        return (
            description.misfit_scope or "No pair of variables is observed together in enough rows to check."
        )
    count = int((description.misfit["p_adjusted"] < SIGNIFICANT).sum())
    found = f"The groups leave a relation unexplained in {f'{count:,}' if count else 'none'}"
    return f"{found} of the {counted(pairs, 'pair')} of variables checked. {description.misfit_scope}"
