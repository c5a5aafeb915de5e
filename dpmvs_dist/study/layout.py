"""The study's table for a terminal, as Markdown and as LaTeX."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from dpmvs_dist.study.methods import METHODS, is_sampled
from dpmvs_dist.study.plan import OURS, Sampling
from dpmvs_dist.study.table import LEVEL, MEASURES

HEADINGS = ("Case", "Method", "Fits", "Converged", "Acc", "FI", "ARI", "M", "K", "p1", "PVC", "Seconds")
DECIMALS = {"m": 1, "k": 1, "p1": 1, "seconds": 1}
PAPER_REPLICATES = 100


def plain(table: pd.DataFrame) -> str:
    """The main columns, narrow enough for a terminal."""
    rows = [["case", "method", "fits", "converged", "ARI", "paper's ARI", "K", "p1", "PVC", "seconds"]]
    for line in table.to_dict("records"):
        means = [mean_and_sd({name: line[name]}, name) for name in ("k", "p1", "pvc", "seconds")]
        aris = [mean_and_sd(line, "ari"), mean_and_sd(line, "ari", "paper_")]
        rows.append([line["case"], line["method"], *_counts(line), *aris, *means])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def markdown(table: pd.DataFrame, sampling: Sampling) -> str:
    lines = [" | ".join(HEADINGS), " | ".join(["---"] * 2 + ["---:"] * (len(HEADINGS) - 2))]
    lines += [" | ".join(row) for row in _rows(table, "**{}**", "*{}*")]
    notes = "".join(f"- {note}\n" for note in _notes(table, sampling))
    return "".join(f"| {line} |\n" for line in lines) + "\n" + notes


def latex(table: pd.DataFrame, sampling: Sampling) -> str:
    """One table for each family of cases, so that each fits a page."""
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for _, family in table.groupby(table["case"].str[0], sort=False):
        lines += [r"\begin{table}", r"\centering", rf"\caption{{{' '.join(_notes(family, sampling))}}}"]
        lines += [r"\resizebox{\textwidth}{!}{%", rf"\begin{{tabular}}{{ll{'r' * (len(HEADINGS) - 2)}}}"]
        lines += [r"\toprule", " & ".join(HEADINGS).replace("p1", "$p_1$") + r" \\"]
        for _, case in family.groupby("case", sort=False):
            rows = _rows(case, r"\textbf{{{}}}", r"\textit{{{}}}")
            lines += [r"\midrule", *(" & ".join(row) + r" \\" for row in rows)]
        lines += [r"\bottomrule", r"\end{tabular}}", r"\end{table}", ""]
    return "\n".join(lines)


def _rows(table: pd.DataFrame, bold: str, italic: str) -> Iterator[list[str]]:
    """Our lines, each followed by the paper's for the same method. `bold` and `italic` are templates."""
    for (case, published_as), ours in table.groupby(["case", "paper_method"], sort=False):
        for line in ours.to_dict("records"):
            figures = [(bold if line[f"{m}_best"] else "{}").format(mean_and_sd(line, m)) for m in MEASURES]
            yield [case, line["method"], *_counts(line), *figures]
        if pd.notna(line["paper_ari"]):
            texts = [f"paper: {published_as}", str(PAPER_REPLICATES), ""]
            texts += [mean_and_sd(line, measure, "paper_") for measure in MEASURES]
            yield [case, *(text and italic.format(text) for text in texts)]


def _counts(line: dict[Any, Any]) -> list[str]:
    fits = f"{line['replicates']}" + (f" + {line['failed']} failed" if line["failed"] else "")
    return [fits, "" if pd.isna(line["converged"]) else f"{line['converged']:.0f}"]


def mean_and_sd(line: dict[Any, Any], measure: str, prefix: str = "") -> str:
    mean, sd = line.get(prefix + measure), line.get(f"{prefix}{measure}_sd")
    if pd.isna(mean):
        return ""
    digits = 0 if prefix and measure == "seconds" else DECIMALS.get(measure, 2)
    return f"{mean:z.{digits}f}" + ("" if pd.isna(sd) else f" ({sd:.{digits}f})")


def _notes(table: pd.DataFrame, sampling: Sampling) -> list[str]:
    methods = list(dict.fromkeys(table["method"]))
    notes = [
        "Mean (sd) over the fits that finished. M is the posterior mode of the number of components, and K "
        "the number of groups in the point estimate.",
        "Bold: the best of our methods in a case, and any not shown to be worse by a paired t-test at level "
        f"{LEVEL} on the replicates that both have. For M, K and p1 the best is the nearest to the truth.",
        "Italic: as published by Storlie et al., from their own simulated data, code and machine.",
        "; ".join(f"{method}: {METHODS[method].about}" for method in methods) + ".",
    ]
    if any(map(is_sampled, methods)):
        exception = f", but {OURS} runs until it converges, up to {sampling.cap:,}" if sampling.cap else ""
        notes.append(
            f"Each dpm fit is {sampling.chains} chains of {sampling.iterations:,} iterations, of which "
            f"{sampling.warmup:,} are warm-up{exception}. Fits that did not converge count like the rest."
        )
    return notes
