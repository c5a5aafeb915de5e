"""A result in a few lines, for the terminal and for `print`."""

from rich.cells import cell_len, set_cell_size

from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.safe import printable
from dpmvs_dist.followup.records import ReportedSummary
from dpmvs_dist.followup.wording import p_equals
from dpmvs_dist.posterior.wording.advice import Python, Shell, followed, next_step
from dpmvs_dist.posterior.wording.english import listed
from dpmvs_dist.posterior.wording.findings import basis, beyond

MOST_WORDS = 120
MOST_GROUPS, MOST_MARKS, WIDTH = 10, 3, 110


def brief(summary: ReportedSummary, spell: Shell | Python, report: str | None) -> list[str]:
    """The table gives up marks, and then its smallest groups, until the whole is short enough."""
    above = [summary.finding, " ".join([basis(summary), *beyond(summary)])]
    below = [*followed(summary, spell), *_tests(summary), f"Next: {next_step(summary, spell)}"]
    below += [f"Report: {report}"] * bool(report)
    if summary.n_clusters == 1:
        return [*above, *below]
    most = min(summary.n_clusters, MOST_GROUPS)
    sizes = [(most, marks) for marks in range(MOST_MARKS, 1, -1)] + [(rows, 1) for rows in range(most, 0, -1)]
    for rows, marks in sizes:
        table = _table(summary, rows, marks)
        lines = [*above, "", *table, "", *below]
        if len(" ".join(lines).split()) <= MOST_WORDS and (marks == 1 or max(map(cell_len, table)) <= WIDTH):
            break
    return lines


def _table(summary: ReportedSummary, rows: int, marks: int) -> list[str]:
    cells = [["group", "rows", "support", "marks (vs other rows)"]]
    for k, support in enumerate(summary.support[:rows]):
        word = "firm" if summary.firm[k] else "doubtful"
        firmness = "-" if support is None else f"{summary.shown_support[k]} {word}"
        shown = ", ".join(f"{_cut(mark.label)} {mark.figures}" for mark in summary.marks[k][:marks])
        group = f"{k + 1} {_cut(summary.name(k + 1))}" if summary.names else str(k + 1)
        cells.append([group, f"{summary.sizes[k]:,}", firmness, shown or "near the average"])
    first, size, firm = (max(cell_len(line[column]) for line in cells) for column in range(3))
    lines = [f"  {set_cell_size(a, first)}  {b:>{size}}  {c:<{firm}}  {d}" for a, b, c, d in cells]
    return lines + [f"  and {summary.n_clusters - rows} smaller"] * (rows < summary.n_clusters)


def _cut(text: str) -> str:
    """The end of a long label stays, since that is where its level is."""
    text = printable(text)
    return text if len(text) <= 36 else f"{text[:18]}...{text[-15:]}"


def _tests(summary: ReportedSummary) -> list[str]:
    tested = [(one.outcome, one.p) for one in summary.outcomes]
    tested += [(summary.survival.time, summary.survival.p)] if summary.survival else []
    found = [f"{quoted(name)} ({p_equals(p)})" for name, p in tested if p is not None]
    return [f"Compared across the groups: {listed(found, 2)}."] if found else []
