"""The verdict, its one wording, and what it rests on."""

from typing import TypeVar

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.records import Summary, Verdict
from dpmvs_dist.posterior.wording.english import listed, percent

AnySummary = TypeVar("AnySummary", bound=Summary)

# What a group is, in the singular and the plural, for each cause.
_CAUSES = {
    "filled_value": ("is the rows with a filled-in value", "are the rows with a filled-in value"),
    "carried_forward": (
        "is the rows with a value carried forward",
        "are the rows with a value carried forward",
    ),
    "two_units": ("is the rows in another unit", "are the rows in another unit"),
    "same_answer": ("is a style of answering", "are styles of answering"),
    "extreme_answers": ("is a style of answering", "are styles of answering"),
    "repeated_rows": ("is made of repeats", "are the repeats"),
    "repeated_ids": ("is made of a few ids' rows", "are made of a few ids' rows each"),
    "stacked_imputations": ("is made of copies of rows", "are made of copies of rows"),
    "missing_pattern": ("is a pattern of missing cells", "are patterns of missing cells"),
    "batch": ("follows the batches", "are the batches"),
    "fixed_sum": ("may come of a fixed sum", "may come of a fixed sum"),
}


def concluded(summary: AnySummary) -> AnySummary:
    """With the verdict that its other fields come to, and the finding that every output quotes."""
    summary = summary.but(verdict=_verdict(summary))
    parts = (_caution(summary), _statement(summary), _firmness(summary), _other_numbers(summary))
    return summary.but(finding=" ".join(filter(None, parts)))


def headline(summary: Summary) -> list[str]:
    return [summary.finding, basis(summary), *artefact_lines(summary)[:1]]


def basis(summary: Summary) -> str:
    """Whether the answer is a posterior or a consensus."""
    chains = counted(summary.chains, "chain")
    if summary.converged:
        inferred = summary.groups_found and not summary.exactly
        return f"The {chains} converged." + f" {share_with(summary, summary.n_clusters)}" * inferred
    if summary.basis == "posterior":
        return f"This pools {chains} of {counted(summary.iterations, 'iteration')}."
    merged = counted(summary.fits, "brief fit") if summary.merged == "fits" else chains
    return f"This is the consensus of {merged}, not a posterior."


def share_with(summary: Summary, count: int) -> str:
    """Only converged chains give a probability."""
    share, groups = percent(summary.n_groups_posterior.get(str(count), 0)), counted(count, "group")
    if summary.converged:
        return f"The probability of {groups} is {share}."
    return f"Of the draws, {share} have {groups}."


def artefact_lines(summary: Summary, evidence: bool = True) -> list[str]:
    """For each cause: its groups, the evidence and the way out."""
    by_cause: dict[tuple[str, str, str], list[int]] = {}
    for entry in summary.artefacts:
        by_cause.setdefault((entry.cause, entry.evidence, entry.advice), []).append(entry.cluster)
    return [
        f"{_groups(groups, summary)} {_CAUSES[cause][len(groups) > 1]}{f': {fact}' * evidence}. {advice}"
        for (cause, fact, advice), groups in by_cause.items()
    ]


def beyond(summary: Summary) -> list[str]:
    """What was taken out of the table before its groups were sought."""
    causes = [*map(quoted, summary.adjusted_for), *["each row's total count"] * summary.rarefied]
    return [f"Adjusted for {listed(causes)}."] * bool(causes)


def _verdict(summary: Summary) -> Verdict:
    if summary.n_clusters == 1:
        return "none" if summary.steady else "unsure"
    if not summary.groups_found:
        return "slices"
    if summary.artefacts:
        return "artefact"
    if not summary.steady:
        return "unsure"
    if summary.n_distinct > 1:
        return "kinds"
    return "slices" if summary.most_distinct < summary.n_clusters else "unsure"


def _caution(summary: Summary) -> str:
    if not summary.provisional:
        return ""
    causes = {"time": "Stopped by the time limit", None: "Unfinished"}
    return f"{causes.get(summary.stopped, 'Not converged')}, so provisional."


def _statement(summary: Summary) -> str:
    count, rows = summary.n_clusters, f"{summary.n_rows:,} rows"
    asked = summary.regrouped or count == summary.exactly
    groups = f"{count} groups{' that were asked for' * asked}"
    match summary.verdict:
        case "none" if asked:
            return f"All {rows} are taken as one group, as asked."
        case "none":
            return f"No groups were found in the {rows}."
        case "slices" if not summary.groups_found:
            return f"No groups were found: the {groups} are slices of one population."
        case "slices":
            return f"No gap parts the {groups}: they may be slices of one population."
        case "kinds" if summary.n_distinct == count:
            return f"The {groups} are distinct kinds, parted by gaps."
        case "kinds":
            return f"The {groups} form {summary.n_distinct} distinct kinds, parted by gaps."
        case "artefact":
            which = [entry.cluster for entry in summary.artefacts]
            what = "seem to be artefacts" if len(which) > 1 else "seems to be an artefact"
            some = f"Of the {groups}, {_groups(which, summary).lower()}"
            return f"{f'The {groups}' if len(which) == count else some} {what} of how the table was made."
    if count == 1:
        return f"Unsure: some fits or chains divide the {rows}, but in no one way."
    if not summary.steady:
        return f"Unsure: independent fits do not find the {groups} again."
    return f"Unsure: the data cannot tell whether the {groups} are distinct kinds or slices."


def _firmness(summary: Summary) -> str:
    count, firm = summary.n_clusters, sum(summary.firm)
    if None in summary.support or not (summary.steady and summary.groups_found) or summary.artefacts:
        return ""
    if firm == count:
        return f"{'Both' if count == 2 else 'All'} groups are firm."
    if not firm:  # and yet steady
        return "Only the long chains agree on them: none is firm."
    return f"{counted(firm, 'group')} {'is' if firm == 1 else 'are'} firm and {count - firm} doubtful."


def _other_numbers(summary: Summary) -> str:
    own = [f"The fit itself has {summary.fitted_groups}."] * (summary.regrouped and summary.groups_found)
    if (preferred := summary.preferred_number) in (None, summary.n_clusters):
        return " ".join(own)
    return " ".join([*own, f"But the check prefers {preferred} group{'s' * (preferred != 1)}."])


def _groups(groups: list[int], summary: Summary) -> str:
    if len(groups) == summary.n_clusters:
        return "The groups"
    return f"Group{'s' * (len(groups) > 1)} {listed(groups, 6)}"
