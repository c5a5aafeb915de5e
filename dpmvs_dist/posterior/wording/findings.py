"""The finding and how far to trust it, in plain words."""

from typing import Any

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.wording.english import MOST_NAMES, listed, named, percent
from dpmvs_dist.posterior.wording.trust import is_ranked, trust, usable

Summary = dict[str, Any]

SURE = 0.8  # a row is placed surely if its group has at least this probability
LIKELY, MOST = 0.5, 0.8  # for a number of groups, and for a range of numbers


def describe(summary: Summary) -> list[str]:
    """Short paragraphs from summary.json. Any reason for distrust comes first."""
    found = [finding(summary), *details(summary)]
    return [*found, *trust(summary)] if usable(summary) else [*trust(summary), *found]


def finding(summary: Summary) -> str:
    """The answer in a sentence, after any doubt about the number of groups."""
    if summary["groups_found"]:
        sizes = listed([f"{size:,}" for size in summary["sizes"]], MOST_NAMES)
        text = f"{summary['n_clusters']} clusters were found, of {sizes} rows."
        if summary["n_groups_posterior"].get(str(summary["n_clusters"]), 0) < LIKELY:
            text = (
                f"{_doubt(summary)} The best summary has {summary['n_clusters']} clusters, of {sizes} rows."
            )
    else:
        text = f"No groups were found: the {summary['n_rows']:,} rows are best described as one cluster."
    if is_ranked(summary) and not summary["groups_found"]:
        return f"{text} Some chains divide them, but predict no better for it."
    if is_ranked(summary):
        return f"By the answer that predicts best: {text}"
    pooled = summary["chains_disagree"] and not summary.get("groups_agree")
    return f"Pooled over chains that disagree: {text}" if pooled else text


def _doubt(summary: Summary) -> str:
    """The shortest range of numbers of groups that holds most of the posterior."""
    shares = {int(count): share for count, share in summary["n_groups_posterior"].items()}
    held = {
        (a, b): sum(s for k, s in shares.items() if a <= k <= b) for a in shares for b in shares if a <= b
    }
    low, high = min(
        (ends for ends in held if held[ends] >= MOST), key=lambda ends: (ends[1] - ends[0], -held[ends])
    )
    span = f"{low} to {high}" if high > low else f"{low}"
    text = f"The number of groups is in doubt: probably {span} ({percent(held[low, high])})"
    return (
        f"{text}, but not all are the same from draw to draw." if summary["n_clusters"] < low else f"{text}."
    )


def details(summary: Summary) -> list[str]:
    """What defines the groups, and how sure their number and their members are."""
    if not summary["groups_found"]:
        return [*_no_groups(summary), *_outliers(summary)]
    return [
        _variables(summary),
        *map(_stand_in, summary["stand_ins"]),
        _sureness(summary),
        *_outliers(summary),
    ]


def _variables(summary: Summary) -> str:
    inclusion = summary["inclusion"]
    if not inclusion:
        return (
            "No single variable is more likely than not to define them; variables.csv ranks the candidates."
        )
    ranked = [
        f"{quoted(name)} ({inclusion[name]:.2f})" for name in sorted(inclusion, key=lambda n: -inclusion[n])
    ]
    return (
        f"Informative variables, {len(inclusion)} of {summary['n_variables']}, with their probabilities: "
        f"{listed(ranked, MOST_NAMES)}."
    )


def _stand_in(found: dict[str, Any]) -> str:
    return (
        f"{named(found['variables'])} stand in for each other: at least one is selected in "
        f"{percent(found['any'])} of draws, but more than one in {percent(found['together'])}."
    )


def _sureness(summary: Summary) -> str:
    shares, reported = summary["n_groups_posterior"], str(summary["n_clusters"])
    text = f"The probability of exactly {reported} groups is {percent(shares.get(reported, 0))}"
    rival = max((count for count in shares if count != reported), key=shares.get, default=None)
    if rival is not None and shares[rival] >= 0.1:
        text += f", and of {rival} it is {percent(shares[rival])}"
    sentences = [f"{text}."] if shares.get(reported, 0) >= LIKELY else []  # or the finding has said so
    if summary["n_unsure"]:
        sentences.append(f"For {counted(summary['n_unsure'], 'row')}, no cluster is {SURE:.0%} sure.")
    return " ".join(sentences) or f"Every row's cluster is at least {SURE:.0%} sure."


def _no_groups(summary: Summary) -> list[str]:
    divided = 1 - summary["n_groups_posterior"].get("1", 0)
    lines = ["With no groups to define, no variable is selected."]
    if divided >= 0.1 and not summary["chains_disagree"]:
        lines.append(
            f"The rows are divided in {percent(divided)} of draws, but not in any one way consistently "
            "enough to report."
        )
    return lines


def _outliers(summary: Summary) -> list[str]:
    count = summary["n_outliers"]
    if not count:
        return []
    return [
        f"{counted(count, 'row')} {'fits' if count == 1 else 'fit'} no cluster: memberships.csv marks each "
        "outlier, and counts it in the nearest cluster."
    ]
