"""The finding and how far to trust it, in plain words."""

from typing import Any

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.wording.english import listed, percent
from dpmvs_dist.settings import RELEASED

Summary = dict[str, Any]

SURE = 0.8  # a row is placed surely if its group has at least this probability
LIKELY, MOST = 0.5, 0.8  # for a number of groups, and for a range of numbers
MOST_NAMES = 10
MOST_ANSWERS = 6


def describe(summary: Summary) -> list[str]:
    """Short paragraphs from summary.json. Any reason for distrust comes first."""
    found = [finding(summary), *details(summary)]
    return [*found, *trust(summary)] if usable(summary) else [*trust(summary), *found]


def usable(summary: Summary) -> bool:
    """Whether the groups can be relied on. Summaries of release 0.2.0 lack the later keys."""
    return bool(
        summary["converged"] or (summary.get("groups_agree") and summary["stopped"] in ("stuck", "cap"))
    )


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
    if _is_ranked(summary) and not summary["groups_found"]:
        return f"{text} Some chains divide them, but predict no better for it."
    if _is_ranked(summary):
        return f"By the answer that predicts best: {text}"
    pooled = summary["chains_disagree"] and not summary.get("groups_agree")
    return f"Pooled over chains that disagree: {text}" if pooled else text


def _is_ranked(summary: Summary) -> bool:
    return any(answer.get("held_out_se") is not None for answer in summary["answers"])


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


def trust(summary: Summary) -> list[str]:
    """The verdict of the convergence checks, and what to do if they failed."""
    length = counted(summary["iterations"], "iteration")
    if summary["converged"]:
        text = f"Converged: all {summary['chains']} chains agree after {length} each"
        if summary["max_rhat"] is not None:
            text += f" (R-hat at most {summary['max_rhat']:.3f}, at least {int(summary['min_ess']):,} "
            text += "effective draws)"
        return [f"{text}."]
    if usable(summary):
        return [
            _same_groups(summary),
            f"The run as a whole has not converged after {length}.",
            *_sets(summary),
            *summary["problems"],
            _advice(summary),
        ]
    opening = f"Not converged after {length}: do not rely on these results yet."
    if summary.get("stuck"):
        opening = f"Not converged after {length}: the chains have settled apart, so no one answer is certain."
    return [opening, *_disagreement(summary), *summary["problems"], _advice(summary)]


def _same_groups(summary: Summary) -> str:
    found = f"the same {summary['n_clusters']} groups" if summary["groups_found"] else "no groups"
    sets = [answer["selected"] for answer in summary["answers"]]
    disputed = list(dict.fromkeys(name for own in sets for name in own if not all(name in s for s in sets)))
    opening = f"All {summary['chains']} chains find {found}; they differ"
    if disputed:
        which = "helps" if len(disputed) == 1 else "help"
        return f"{opening} on whether {_names(disputed)} {which} to define them."
    return f"{opening} in details of the model."


def _sets(summary: Summary) -> list[str]:
    answers = [answer for answer in summary["answers"][:MOST_ANSWERS] if answer["selected"]]
    return [f"{_chains(answer).capitalize()} selected {_names(answer['selected'])}." for answer in answers]


def _names(names: list[str]) -> str:
    return listed([quoted(name) for name in names], MOST_NAMES)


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
        f"{_names(found['variables'])} stand in for each other: at least one is selected in "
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


def _disagreement(summary: Summary) -> list[str]:
    answers = summary["answers"]
    if not answers:
        return []
    lines = [
        f"The chains found {len(answers)} different answers. The results pool them all, so they are an "
        "average of those answers, not one posterior. answers.csv has each answer's clusters."
    ]
    if _is_ranked(summary):
        lines[0] = (
            f"The chains found {len(answers)} different answers, ranked here by how well they predict rows "
            "left out. The results are those of the first. answers.csv has each answer's clusters."
        )
    lines += [_answer(answer, answers[0]) + _behind(answer, answers[0]) for answer in answers[:MOST_ANSWERS]]
    if len(answers) > MOST_ANSWERS:
        lines.append(f"summary.json describes the other {len(answers) - MOST_ANSWERS}.")
    return lines


def _chains(answer: dict[str, Any]) -> str:
    return f"{'chains' if len(answer['chains']) > 1 else 'chain'} {listed(answer['chains'], 16)}"


def _answer(answer: dict[str, Any], first: dict[str, Any]) -> str:
    who = _chains(answer).capitalize()
    if answer["n_clusters"] == 1:
        return f"{who} found no groups."
    sizes = listed([f"{size:,}" for size in answer["sizes"]], MOST_NAMES)
    text = f"{who} found {answer['n_clusters']} clusters of {sizes} rows"
    text += f", defined by {_names(answer['selected'])}" if answer["selected"] else ""
    if answer is first or first["n_clusters"] == 1:
        return f"{text}."
    return f"{text}; the adjusted Rand index with {_chains(first)} is {answer['ari_with_first']:.2f}."


def _behind(answer: dict[str, Any], first: dict[str, Any]) -> str:
    if answer is first or answer.get("held_out_se") is None:
        return ""
    gap, error = -answer["held_out_difference"], answer["held_out_se"]
    verdict = "clearly worse" if gap > 2 * error else "about as well"
    return f" That predicts {verdict}: its log score differs by {-gap:+.1f} (standard error {error:.1f})."


def _advice(summary: Summary) -> str:
    if summary.get("stuck"):
        if summary["groups_agree"]:
            return "What to do: use the groups, but not the finer figures. More iterations would not help."
        return (
            "What to do: compare the answers, and rely on what they share. More iterations would not help; "
            "more --chains search more widely."
        )
    if summary["chains"] == 1:
        return "What to do: launch again with --chains 4."
    # The checks of a run in format 1 see only the draws that thinning keeps.
    step = (summary["thin"] or 1) if summary.get("categories_reason", RELEASED) == RELEASED else 1
    longer = max(2 * summary["iterations"], (summary["warmup"] or 0) + 1000 * step)
    text = f"What to do: run longer, with `dpmvs-dist resume RUN --iterations {longer}`."
    if summary["chains_disagree"]:
        text += (
            " If the chains stay apart, launch again with a longer --warmup; if they still do, the table "
            "supports more than one grouping, so compare the answers."
        )
    return text
