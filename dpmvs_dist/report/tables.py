"""The report's tables. Cells are plain text, which the template escapes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dpmvs_dist.data.column import Column
from dpmvs_dist.posterior.records import SURE
from dpmvs_dist.report.text import decimal, measured, short
from dpmvs_dist.report.view import View

LEAST_SURE_ROWS = 15
FEW_VALUES = 12
MOST_COMPARISONS = 12
MOST_LISTED = 500  # of a wide table's columns


class Cell(NamedTuple):
    text: str
    cluster: int = 0  # show this cluster's colour before the text
    share: float | None = None  # shade this share of the cell
    style: str = ""  # a class in style.css


@dataclass(frozen=True)
class Table:
    head: list[Cell]
    rows: list[list[Cell]] = field(default_factory=list)
    words: tuple[int, ...] = (0,)  # the columns that hold words, and so are set flush left


def heads(*texts: object) -> list[Cell]:
    return [Cell(str(text)) for text in texts]


def group(line: Mapping[Any, Any]) -> Cell:
    """The group of a line of a result table."""
    return Cell(line.get("name", f"Group {line['cluster']}"), cluster=line["cluster"])


def group_heads(view: View) -> list[Cell]:
    return (
        [Cell(view.summary.name(k), cluster=k) for k in view.clusters] if view.grouped else heads("All rows")
    )


def variable_table(view: View, variables: list[int]) -> Table:
    """The paper's table: inclusion probabilities and each cluster's centre."""
    lines_of = view.posterior.profiles
    lines_of = lines_of[lines_of["variable"].isin([view.dataset.variables[j].name for j in variables])]
    profiles = {(line["variable"], line["cluster"]): line for line in lines_of.to_dict("records")}
    rows, found = [], view.grouped and view.summary.groups_found
    for j in variables:
        name = view.dataset.variables[j].name
        lines = [profiles[name, k] for k in view.clusters]
        scale = max((line["sd"] for line in lines if line["sd"] > 0), default=np.nan)
        first = Cell(short(name), style="strong" if name in view.posterior.selected else "")
        chance = [Cell(decimal(view.inclusion[j]), share=view.inclusion[j])] if found else []
        rows.append([first, *chance, *(_centre(line, scale) for line in lines)])
    return Table([Cell("Variable"), *heads("Inclusion")[:found], *group_heads(view)], rows)


def _centre(line: dict[Any, Any], scale: float) -> Cell:
    if pd.notna(line["mode_share"]):
        return Cell(f"{short(line['mode'], 30)} ({line['mode_share']:.0%})", style="wrap")
    return Cell(measured(line["mean"], line["sd"], scale))


def set_table(view: View) -> Table:
    rows = [
        [
            Cell(", ".join(short(name, 40) for name in found.variables) or "none"),
            Cell(decimal(found.probability), share=found.probability),
        ]
        for found in view.summary.variable_sets[:5]
        if found.probability >= 0.01
    ]
    return Table(heads("Set of variables", "Share of draws"), rows)


def least_sure_table(view: View) -> Table:
    """Outliers first, then the rows with the lowest probability of their own cluster."""
    estimate = view.posterior.estimate
    certainty = view.sureness * (1 - estimate.outlier_probability)
    doubtful = np.flatnonzero((view.sureness < SURE) | estimate.outlier)
    chosen = doubtful if len(doubtful) >= 5 else np.flatnonzero(certainty < 0.995)
    chosen = chosen[np.argsort(certainty[chosen], kind="stable")][
        : min(LEAST_SURE_ROWS, max(len(doubtful), 5))
    ]
    gaps = view.dataset.missing()[chosen][:, view.posterior.variables["selected"].to_numpy()].sum(axis=1)
    rows = []
    for row, missing in zip(chosen, gaps, strict=True):
        shares = [*estimate.probabilities[row, : len(view.clusters)], estimate.outlier_probability[row]]
        cluster = Cell(view.summary.name(estimate.labels[row]), cluster=int(estimate.labels[row]))
        chances = [Cell(decimal(share), share=share) for share in shares]
        rows.append([Cell(short(view.ids[row])), cluster, *chances, Cell(str(missing))])
    head = [*heads(short(view.dataset.id_name), "Placed in"), *group_heads(view)]
    return Table([*head, *heads("Outlier", "Missing")], rows)


def comparison_tables(view: View) -> list[Table]:
    """The clusters against each column that the model never saw and that has few values."""
    excluded = {column.name for column in view.dataset.columns if column.kind == "excluded"}
    tables: list[Table] = []
    for name, cells in view.dataset.frame.items():
        if name not in excluded or len(tables) == MOST_COMPARISONS:
            continue
        places, levels = pd.factorize(cells, sort=cells.dtype != object)
        if not 2 <= len(levels) <= min(FEW_VALUES, len(cells) // 2):
            continue
        rows = []
        for place in [*range(len(levels)), *([-1] if (places < 0).any() else [])]:
            counts = np.bincount(view.posterior.labels[places == place], minlength=len(view.clusters) + 1)
            total = counts.sum()
            first = Cell(short(levels[place])) if place >= 0 else Cell("missing", style="faint")
            own = [Cell(f"{counts[k]:,}", share=counts[k] / total) for k in view.clusters]
            rows.append([first, *own, Cell(f"{total:,}")])
        tables.append(Table([Cell(short(name)), *group_heads(view), Cell("All")], rows))
    return tables


def diagnostic_tables(view: View) -> tuple[Table, Table]:
    """The checks of mixing, and the checks of agreement that failed or that concern a leading variable."""
    leading = {f"inclusion[{view.dataset.variables[j].name}]" for j in view.leading(3, 8)}
    mixing = Table(heads("Quantity", "R-hat", "Bulk ESS", "Tail ESS", "Check"))
    agreement = Table(heads("Probability", "Range over chains", "Allowed", "Monte Carlo error", "Check"))
    for line in view.posterior.diagnostics.to_dict("records"):
        name = line["quantity"]
        verdict = Cell("passed") if line["passed"] else Cell("failed", style="failed")
        if pd.isna(line["tolerance"]):
            figures = [decimal(line["rhat"], 3), decimal(line["ess_bulk"], 0), decimal(line["ess_tail"], 0)]
            if line["passed"] and pd.isna(line["rhat"]):
                figures = ["constant", "", ""]
            mixing.rows.append([*heads(name, *figures), verdict])
        elif name in leading or not name.startswith("inclusion[") or not line["passed"]:
            figures = [decimal(line[key], 3) for key in ("chain_range", "tolerance", "mcse")]
            agreement.rows.append([*heads(short(name), *figures), verdict])
    return mixing, agreement


def acceptance_table(view: View) -> Table:
    rows = [
        heads(move.replace("_", " "), "never proposed" if rate is None else f"{rate:.2%}")
        for move, rate in view.summary.acceptance.items()
    ]
    return Table(heads("Move", "Accepted"), rows)


def column_table(view: View) -> Table:
    rows = [
        heads(
            short(column.name),
            column.kind,
            f"{column.missing:,}" if column.missing else "",
            f"{column.censored:,}" if column.censored else "",
            short(_range(column), 120),
            short(column.reason, 240),
        )
        for place, column in enumerate(view.dataset.columns)
        if place < MOST_LISTED or not column.modelled
    ]
    if more := len(view.dataset.columns) - len(rows):
        rows.append(heads(f"{more:,} more", "modelled", "", "", "", "run.json describes every column"))
    head = heads("Column", "Read as", "Missing", "Censored", "Levels or limits", "Why")
    return Table(head, rows, words=(0, 1, 4, 5))


def shape_table(view: View) -> Table:
    rows = [
        heads(
            short(name),
            shape.corrects + "; its zeros are taken as missing" * shape.zeros_apart,
            f"{shape.probability_bent:.2f}",
        )
        for name, shape in view.summary.shapes.items()
    ]
    return Table(heads("Column", "Its curve corrects", "Probability that it is bent"), rows, words=(0, 1))


def _range(column: Column) -> str:
    if column.levels:
        return (", " if column.kind == "nominal" else " < ").join(short(level, 30) for level in column.levels)
    limits = (("lower", column.lower), ("upper", column.upper))
    return ", ".join(f"{side} {short(limit)}" for side, limit in limits if limit is not None)
