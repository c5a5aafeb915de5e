"""The section on a run's check, and the same tables as plain text."""

from typing import Any

import pandas as pd

from dpmvs_dist.posterior.estimates.consensus import FIRM
from dpmvs_dist.refits import splits
from dpmvs_dist.refits.check import Check
from dpmvs_dist.refits.tables import ALIKE
from dpmvs_dist.refits.verdict import cautions
from dpmvs_dist.report.tables import Cell, Table, by_columns, column, count, group, heads, shaded
from dpmvs_dist.report.text import decimal, short

MOST_VARIABLES = 25
SELDOM = 0.1  # a variable that the run left out is listed if more of the subsamples select it


def section(check: Check | None) -> dict[str, Any] | None:
    """What check.html.jinja shows."""
    if check is None:
        return None
    facts = {
        "folds": splits.FOLDS,
        "share": splits.SHARE,
        "stable": FIRM,
        "alike": ALIKE,
        "cautions": cautions(check.summary),
    }
    return check.summary | facts | {"tables": _tables(check)}


def plain(check: Check) -> str:
    """For a terminal, without the lists of variables."""
    text = ""
    for name, table in _tables(check).items():
        if table.rows and name != "selection":
            shown = slice(-1 if name == "sensitivity" else None)
            lines = [[cell.text for cell in row[shown]] for row in (table.head, *table.rows)]
            widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
            for line in lines:
                cells = [one.rjust(width) for one, width in zip(line, widths, strict=True)]
                text += "  ".join(["", line[0].ljust(widths[0]), *cells[1:]]).rstrip() + "\n"
            text += "\n"
    return text.removesuffix("\n")


def _tables(check: Check) -> dict[str, Table]:
    makers = {
        "numbers": _numbers,
        "stability": _stability,
        "selection": _selection,
        "sensitivity": _sensitivity,
    }
    made = {name: getattr(check, name) for name in makers}
    if check.summary["n_clusters"] == 1:
        made["stability"] = None  # there is no group to come back
    return {name: Table([]) if made[name] is None else make(made[name]) for name, make in makers.items()}


def _numbers(table: pd.DataFrame) -> Table:
    rows, top, lowest = [], table["score"].max(), table["bic"].min()
    for line in table.to_dict("records"):
        figures = [decimal(line[key], 1) for key in ("score", "difference", "se", "log_likelihood")]
        figures += [count(line["parameters"])]
        figures += [decimal(line["aic"], 1), decimal(line["bic"], 1), decimal(line["entropy"])]
        smallest = "" if pd.isna(line["smallest"]) else f"{line['smallest']:,} ({line['smallest_share']:.0%})"
        notes = {
            "chosen": line["best"],
            "highest": line["score"] == top and not line["best"],
            "least BIC": line["bic"] == lowest,
            f"{line['failed']} failed": line["failed"],
            "fits differ": line["groups_agree"] is False,
        }
        texts = [str(line["groups"]), *figures, smallest, ", ".join(note for note in notes if notes[note])]
        rows.append([Cell(text, style="strong" * line["best"]) for text in texts])
    head = (
        "Groups",
        "Score",
        "Lead",
        "SE",
        "Log lik.",
        "Parameters",
        "AIC",
        "BIC",
        "Entropy",
        "Smallest",
        "",
    )
    return Table(list(map(Cell, head)), rows, words=(0, len(head) - 1))


def _stability(table: pd.DataFrame) -> Table:
    lines = table.to_dict("records")
    return by_columns(
        column("Group", lines, group),
        column("Rows", table["size"], count),
        column("Mean Jaccard", table["jaccard"], shaded),
        column("Lowest", table["jaccard_min"], decimal),
        column("Comes back in", lines, "{0[recovered]} of {0[subsamples]}".format),
        column("", table["verdict"], lambda word: Cell(word, style="failed" * (word == "unstable"))),
        words=(0, 5),
    )


def _selection(table: pd.DataFrame) -> Table:
    shown = table[table["selected"] | (table["frequency"] > SELDOM)].dropna()
    shown = shown.sort_values("frequency", ascending=False, kind="stable")[:MOST_VARIABLES]
    rows = [
        [Cell(short(name), style="strong" * selected), Cell(f"{share:.0%}", share=share)]
        for name, selected, share in shown.itertuples(index=False)
    ]
    return Table([Cell("Variable"), Cell("Selected in")], rows)


def _sensitivity(table: pd.DataFrame) -> Table:
    rows = []
    for line in table.to_dict("records"):
        cells = [Cell(""), Cell(""), Cell("failed", style="failed"), Cell(short(line["error"], 200))]
        if pd.isna(line["error"]):
            word = ("agrees" if line["agrees"] else "differs") + "; unsteady" * (not line["groups_agree"])
            cells = [
                Cell(str(line["groups"])),
                shaded(line["ari"]),
                Cell(word, style="" if line["agrees"] else "failed"),
                Cell(short(line["selected"], 300) or "none"),
            ]
        rows.append([Cell(line["setting"]), *cells])
    return Table(heads("Setting", "Groups", "ARI with the run", "", "Selected"), rows, (0, 3, 4))
