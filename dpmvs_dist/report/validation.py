"""A validation's report.html: text and tables, in one file that fetches nothing."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from dpmvs_dist.followup import wording
from dpmvs_dist.posterior.naming import Naming
from dpmvs_dist.refits import validation as rules
from dpmvs_dist.refits.placed import COHORTS
from dpmvs_dist.report.methods.paragraph import CITATION
from dpmvs_dist.report.page import environment
from dpmvs_dist.report.paper.cells import FIGURES, Line, with_interval
from dpmvs_dist.report.tables import Cell, Table, group
from dpmvs_dist.report.text import decimal, measured, short
from dpmvs_dist.store.contents import REPORT
from dpmvs_dist.version import __version__

MOST_VARIABLES = 40


def page_files(validation: rules.Validation) -> dict[str, str]:
    """The text of the page and of its Methods paragraph, which goes on from the run's."""
    summary = validation.findings
    methods = (
        f"{summary.methods} We placed the {summary.new_rows:,} rows of a second cohort by the fitted model, "
        "fitted that cohort afresh, and compared the two groupings by the adjusted Rand index (ARI), and "
        f"each group with its match by the Jaccard index and Cohen's kappa. {summary.verdict}"
        + f" Of the cohort's rows, {summary.shared_rows:,} repeat rows of the first."
        * bool(summary.shared_rows)
    ).strip()
    return {"methods.txt": f"{methods}\n\n{CITATION}\n", REPORT: _page(validation, methods)}


def _page(validation: rules.Validation, methods: str) -> str:
    summary, tables = validation.findings, validation.tables
    names = list(dict.fromkeys([*summary.selected, *tables["profiles"]["variable"]]))
    profiles = tables["profiles"].set_index("variable").loc[names[:MOST_VARIABLES]].reset_index()
    scales = profiles.groupby("variable")["sd"].max()
    return (
        environment()
        .get_template("validation.html.jinja")
        .render(
            summary=summary,
            methods=methods,
            details=rules.details(summary),
            rules=rules,
            clusters=_clusters(tables["clusters"]),
            agreement=_agreement(tables["agreement"]),
            profiles=_paired(profiles, "variable", lambda line: _centre(line, scales), summary.selected),
            unshown=len(names[MOST_VARIABLES:]),
            outcomes=_paired(tables["outcomes"], "outcome", _outcome) if "outcomes" in tables else None,
            survival=_survival(tables, summary) if "hazard_ratios" in tables else None,
            comparisons=wording.comparisons(summary, summary.n_clusters > 1),
            assumption=wording.ASSUMPTION,
            version=__version__,
        )
    )


def _clusters(table: pd.DataFrame) -> Table:
    rows = [
        [
            group(line),
            *(
                Cell(f"{line[f'{new}size']:,} ({line[f'{new}share']:.0%})", share=line[f"{new}share"])
                for new in ("", "new_")
            ),
            Cell("none" if pd.isna(line["refit_cluster"]) else str(line["refit_cluster"])),
            Cell(decimal(line["jaccard"]), share=line["jaccard"]),
            Cell("yes") if line["recovered"] else Cell("no", style="failed"),
        ]
        for line in table.to_dict("records")
    ]
    head = ("Group", "First cohort", "Second cohort", "Match in the fresh fit", "Jaccard", "Recovered")
    return Table(list(map(Cell, head)), rows)


def _agreement(table: pd.DataFrame) -> Table:
    counts = table.filter(like="refit_").to_numpy()
    rows = [
        [group(own), *(Cell(f"{count:,}", share=count / max(line.sum(), 1)) for count in line)]
        for own, line in zip(table.to_dict("records"), counts, strict=True)
    ]
    return Table([Cell("Placed in"), *(Cell(f"Fresh {k + 1}") for k in range(counts.shape[1]))], rows)


def _paired(
    table: pd.DataFrame, key: str, show: Callable[[Line], Cell], bold: list[str] | None = None
) -> Table:
    """Two lines for each quantity, one a cohort, and a column for each group."""
    groups, rows = {line["cluster"]: group(line) for line in table.to_dict("records")}, []
    for name, own in table.fillna({"level": ""}).groupby(key, sort=False):
        # The second cohort may have more steps of a scale, so its order leads.
        levels = list(own.sort_values("cohort", ascending=False, kind="stable")["level"].unique())
        for level in levels[-1:] if len(levels) == 2 else levels:
            lines = {
                (line["cohort"], line["cluster"]): line
                for line in own[own["level"] == level].to_dict("records")
            }
            title = Cell(
                short(name) + f": {short(level, 30)}" * bool(level), style="strong" * (name in (bold or ()))
            )
            for cohort in COHORTS:
                cells = [
                    show(lines[cohort, k]) if (cohort, k) in lines else Cell("–") for k in sorted(groups)
                ]
                rows.append(
                    [title if cohort == COHORTS[0] else Cell(""), Cell(cohort, style="faint"), *cells]
                )
    return Table([Cell(key.title()), Cell("Cohort"), *map(groups.__getitem__, sorted(groups))], rows, (0, 1))


def _centre(line: Line, scales: pd.Series) -> Cell:
    if line["level"] and np.isfinite(line["mean"]):
        return Cell(f"{line['mean']:.0%}", share=line["mean"])
    return Cell(measured(line["mean"], line["sd"], scales[line["variable"]]))


def _outcome(line: Line) -> Cell:
    return with_interval(
        line, "estimate", partial(wording.interval, share=bool(line["level"])), "too few rows"
    )


def _survival(tables: dict[str, pd.DataFrame], naming: Naming) -> Table:
    def show(line: Line) -> Cell:
        if line["survival"] != "Median time":
            return with_interval(line, "estimate", wording.ratio, "no estimate")
        return Cell(
            "too few rows" if pd.isna(line["followed_to"]) else wording.median(*map(line.get, FIGURES))
        )

    versus, ratios = naming.reference or 1, tables["hazard_ratios"]
    ratios = ratios[ratios["versus"] == versus].assign(survival=f"Hazard ratio against {naming.name(versus)}")
    lines = pd.concat([tables["median_survival"].assign(survival="Median time"), ratios])
    return _paired(lines.assign(level=""), "survival", show)
