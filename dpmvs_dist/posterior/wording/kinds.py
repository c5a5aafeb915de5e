"""Whether the groups are distinct kinds, slices or artefacts, in plain words."""

from collections import Counter
from typing import Any

from dpmvs_dist.posterior.wording.english import listed

Summary = dict[str, Any]

# What a group is, in the singular and the plural, for each cause.
_CAUSES = {
    "filled_value": ("is the rows with a filled-in value", "are the rows with a filled-in value"),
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


def kinds(summary: Summary) -> str:
    """The distinct sets in a sentence. A summary of an earlier release has none."""
    count, sets = summary["n_clusters"], summary.get("distinct")
    if not sets:
        return f"{count} groups were found."
    sizes, most = Counter[int](sets), summary["most_distinct"]
    touching, all_touch = most < count, most == len(sizes)
    if len(sizes) == 1 and not touching:
        return f"Too few rows to tell whether these {count} groups are distinct or slices of one population."
    if len(sizes) == 1:
        doubt = "" if all_touch else ", though some have too few rows to tell"
        return f"No gap: these {count} groups may be slices of one population{doubt}."
    opening = f"{len(sizes)} distinct kinds"
    divided = sorted(number for number, size in sizes.items() if size > 1)
    if not divided:
        return f"{opening}: {'a gap parts the two' if count == 2 else 'gaps part all the'} groups."
    how = "that touch" if all_touch else f"that {'touch or ' * touching}have too few rows to show a gap"
    if len(divided) > 1:
        which = "each divides" if len(divided) == len(sizes) else f"{len(divided)} of them divide"
        return f"{opening}; {which} into groups {how}."
    places = {1: "the larger", 2: "the smaller"} if len(sizes) == 2 else {1: "the largest"}
    return f"{opening}; {places.get(divided[0], 'one')} divides into {sizes[divided[0]]} groups {how}."


def artefacts_named(summary: Summary) -> str:
    """The lead of a headline whose groups include artefacts; empty if they do not."""
    groups, count = [entry["cluster"] for entry in summary.get("artefacts", [])], summary["n_clusters"]
    if not groups:
        return ""
    if len(groups) == count:
        return f"The {count} groups seem to be artefacts of how the table was made."
    what = "seem to be artefacts" if len(groups) > 1 else "seems to be an artefact"
    return f"Of the {count} groups, {_groups(groups, count).lower()} {what} of how the table was made."


def artefact_lines(summary: Summary) -> list[str]:
    """For each cause: its groups, the evidence and the way out."""
    by_cause: dict[tuple[str, str, str], list[int]] = {}
    for entry in summary.get("artefacts", []):
        by_cause.setdefault((entry["cause"], entry["evidence"], entry["advice"]), []).append(entry["cluster"])
    return [
        f"{_groups(groups, summary['n_clusters'])} {_CAUSES[cause][len(groups) > 1]}: {evidence}. {advice}"
        for (cause, evidence, advice), groups in by_cause.items()
    ]


def _groups(groups: list[int], count: int) -> str:
    return "The groups" if len(groups) == count else f"Group{'s' * (len(groups) > 1)} {listed(groups, 6)}"
