"""The report's tables. Cells are plain text, which the template escapes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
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
    return [text if isinstance(text, Cell) else Cell(str(text)) for text in texts]


def column(head: str | Cell, values: Iterable[Any], form: Callable[[Any], str | Cell] = str) -> list[Cell]:
    return heads(head, *map(form, values))


def by_columns(*columns: list[Cell], words: tuple[int, ...] = (0,)) -> Table:
    """A column that lacks even a head is left out."""
    head, *rows = map(list, zip(*filter(None, columns), strict=True))
    return Table(head, rows, words)


def count(number: int | None) -> str:
    return "" if pd.isna(number) else f"{number:,}"


def shaded(share: float, places: int = 2) -> Cell:
    return Cell(decimal(share, places), share=None if pd.isna(share) else max(share, 0))


def group(line: Mapping[Any, Any]) -> Cell:
    """The group of a line of a result table."""
    return Cell(line.get("name", f"Group {line['cluster']}"), cluster=line["cluster"])


def named(view: View, cluster: int) -> Cell:
    return Cell(view.summary.name(cluster), cluster=int(cluster))


def group_heads(view: View) -> list[Cell]:
    return [named(view, k) for k in view.clusters] if view.grouped else heads("All rows")


def variable_tables(view: View) -> tuple[Table, Table]:
    """Of the leading variables, and of the next."""
    order = view.ranking if view.grouped else sorted(view.ranking)
    shown = len(order) if len(order) <= 12 else len(view.leading(8, 25))
    return _variable_table(view, order[:shown]), _variable_table(view, order[shown : shown + MOST_LISTED])


def _variable_table(view: View, variables: list[int]) -> Table:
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
        rows.append([first, *[shaded(view.inclusion[j])] * found, *(_centre(line, scale) for line in lines)])
    return Table([Cell("Variable"), *heads("Inclusion")[:found], *group_heads(view)], rows)


def _centre(line: dict[Any, Any], scale: float) -> Cell:
    if pd.notna(line["mode_share"]):
        return Cell(f"{short(line['mode'], 30)} ({line['mode_share']:.0%})", style="wrap")
    return Cell(measured(line["mean"], line["sd"], scale))


def set_table(view: View) -> Table:
    sets = [found for found in view.summary.variable_sets[:5] if found.probability >= 0.01]
    names = [", ".join(short(name, 40) for name in found.variables) or "none" for found in sets]
    shares = [found.probability for found in sets]
    return by_columns(column("Set of variables", names), column("Share of draws", shares, shaded))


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
    return by_columns(
        column(short(view.dataset.id_name), chosen, lambda row: short(view.ids[row])),
        column("Placed in", estimate.labels[chosen], partial(named, view)),
        *(
            column(head, estimate.probabilities[chosen, k], shaded)
            for k, head in enumerate(group_heads(view))
        ),
        column("Outlier", estimate.outlier_probability[chosen], shaded),
        column("Missing", gaps),
    )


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
    rates = view.summary.acceptance
    return by_columns(
        column("Move", [move.replace("_", " ") for move in rates]),
        column("Accepted", rates.values(), lambda rate: "never proposed" if rate is None else f"{rate:.2%}"),
    )


def column_table(view: View) -> Table:
    rows = []
    for place, one in enumerate(view.dataset.columns):
        if place < MOST_LISTED or not one.modelled:
            counts = [count(cells or None) for cells in (one.missing, one.censored)]
            rows.append(
                heads(short(one.name), one.kind, *counts, short(_range(one), 120), short(one.reason, 240))
            )
    if more := len(view.dataset.columns) - len(rows):
        rows.append(heads(f"{more:,} more", "modelled", "", "", "", "run.json describes every column"))
    head = heads("Column", "Read as", "Missing", "Censored", "Levels or limits", "Why")
    return Table(head, rows, words=(0, 1, 4, 5))


def shape_table(view: View) -> Table:
    shapes = view.summary.shapes
    corrects = [
        one.corrects + "; its zeros are taken as missing" * one.zeros_apart for one in shapes.values()
    ]
    return by_columns(
        column("Column", shapes, short),
        column("Its curve corrects", corrects),
        column("Probability that it is bent", [one.probability_bent for one in shapes.values()], decimal),
        words=(0, 1),
    )


def _range(column: Column) -> str:
    if column.levels:
        return (", " if column.kind == "nominal" else " < ").join(short(level, 30) for level in column.levels)
    limits = (("lower", column.lower), ("upper", column.upper))
    return ", ".join(f"{side} {short(limit)}" for side, limit in limits if limit is not None)
