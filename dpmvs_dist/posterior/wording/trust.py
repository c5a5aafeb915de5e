"""How far the chains agree, and what to do if they do not."""

import math
from typing import Any

from dpmvs_dist.data.names import counted
from dpmvs_dist.posterior.wording.english import MOST_NAMES, listed, named

Summary = dict[str, Any]

MOST_ANSWERS = 6
MOST_TIMES = 20  # a projection beyond this many times the run's length is a guess
_OWN_ENDS = ("settled", "stuck", "cap")  # of a run that ran long enough to show a difference


def usable(summary: Summary) -> bool:
    """Whether the groups can be relied on. Summaries of earlier releases lack some keys."""
    if summary.get("stopped") == "time":
        return False
    return bool(summary["converged"] or (summary.get("groups_agree") and summary["stopped"] in _OWN_ENDS))


def trust(summary: Summary) -> list[str]:
    """The verdict in one line; then, unless the run converged, what is open and what to do."""
    if summary.get("stopped") == "time":
        return [*_out_of_time(summary), *_disagreement(summary), *summary["problems"], _advice(summary)]
    if summary["converged"]:
        text = f"Converged: all {summary['chains']} chains agree after {_length(summary)} each"
        if summary["max_rhat"] is not None:
            text += f" (R-hat at most {summary['max_rhat']:.3f}, at least {int(summary['min_ess']):,} "
            text += "effective draws)"
        return [f"{text}."]
    if usable(summary):
        return [*_same_groups(summary), *_selections(summary), *summary["problems"], _advice(summary)]
    opening = [*_different_groups(summary), *_kept_sets(summary)]
    return [*opening, *_disagreement(summary), *summary["problems"], _advice(summary)]


def is_ranked(summary: Summary) -> bool:
    return any(answer.get("held_out_se") is not None for answer in summary["answers"])


def _length(summary: Summary) -> str:
    return counted(summary["iterations"], "iteration")


def _out_of_time(summary: Summary) -> list[str]:
    when = "in warm-up" if summary.get("in_warmup") else f"after {_length(summary)}"
    opening = f"Stopped by the time limit {when}: this is only the best answer so far."
    if summary.get("in_warmup") or summary["chains"] == 1:
        return [opening]
    if summary["converged"]:
        return [opening, "The draws so far pass the convergence checks."]
    return [
        opening,
        f"The chains {'agree' if summary['groups_agree'] else 'do not yet agree'} on the groups.",
    ]


def _same_groups(summary: Summary) -> list[str]:
    found = f"the same {summary['n_clusters']} groups" if summary["groups_found"] else "no groups"
    opening = f"All {summary['chains']} chains find {found}, but have not converged after {_length(summary)}."
    sets = [answer["selected"] for answer in summary["answers"]]
    disputed = list(dict.fromkeys(name for own in sets for name in own if not all(name in s for s in sets)))
    if disputed:
        which = "helps" if len(disputed) == 1 else "help"
        return [opening, f"They differ on whether {named(disputed)} {which} to define the groups."]
    return [opening, "Still open are the finer figures, such as the probabilities of variables and of rows."]


def _different_groups(summary: Summary) -> list[str]:
    length, distinct = _length(summary), summary.get("n_distinct") or 1
    if summary.get("sets_agree") and summary["stopped"] in _OWN_ENDS and summary["groups_found"]:
        if distinct > 1:
            return [
                f"All {summary['chains']} chains part the same {distinct} distinct sets, but differ on the "
                "groups within them.",
                f"The run has not converged after {length}. Rely on the sets (`distinct` in "
                "memberships.csv), and not on the groups.",
            ]
        return ["Not converged: the chains cut the rows up differently, so this is no finding of groups."]
    if summary.get("stopped") == "settled":
        return [
            f"Not converged after {length}: the chains agree on the distinct sets of most rows, but not on "
            "every set, nor on the groups."
        ]
    if summary.get("stuck"):
        return [f"Not converged after {length}: the chains have settled apart, so no one answer is certain."]
    return [f"Not converged after {length}: do not rely on these results yet."]


def _kept_sets(summary: Summary) -> list[str]:
    kept, distinct = summary.get("kept_sets"), summary.get("n_distinct") or 1
    if not kept or len(kept) == distinct:
        return []
    rows = listed([f"{own['rows']:,}" for own in kept], MOST_NAMES)
    return [f"Every chain keeps {len(kept)} of the {distinct} distinct sets apart, with {rows} rows."]


def _selections(summary: Summary) -> list[str]:
    answers = [answer for answer in summary["answers"][:MOST_ANSWERS] if answer["selected"]]
    return [f"{_chains(answer).capitalize()} selected {named(answer['selected'])}." for answer in answers]


def _disagreement(summary: Summary) -> list[str]:
    answers = summary["answers"]
    if not answers:
        return []
    lines = [
        f"The chains found {len(answers)} different answers. The results pool them all, so they are an "
        "average of those answers, not one posterior. answers.csv has each answer's groups."
    ]
    if is_ranked(summary):
        lines[0] = (
            f"The chains found {len(answers)} different answers, ranked here by how well they predict rows "
            "left out; a near tie goes to fewer groups. The results are those of the first. answers.csv has "
            "each answer's groups."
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
    text = f"{who} found {answer['n_clusters']} groups of {sizes} rows"
    text += f", defined by {named(answer['selected'])}" if answer["selected"] else ""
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
    if summary.get("stopped") == "time":
        return "What to do: `dpmvs-dist resume RUN` goes on exactly where the run stopped."
    if summary.get("stopped") == "settled":
        return _worth_of_resuming(summary)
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
    step = 1 if summary.get("watched", "categories_reason" in summary) else summary["thin"] or 1
    longer = max(2 * summary["iterations"], (summary["warmup"] or 0) + 1000 * step)
    text = f"What to do: run longer, with `dpmvs-dist resume RUN --iterations {longer}`."
    if summary["chains_disagree"]:
        text += (
            " If the chains stay apart, launch again with a longer --warmup; if they still do, the table "
            "supports more than one grouping, so compare the answers."
        )
    return text


def _worth_of_resuming(summary: Summary) -> str:
    use, gain = "use the groups", "would sharpen the finer figures"
    if not summary["groups_agree"]:
        use, gain = "compare the answers, and rely on what they share", "may bring the chains together"
    times = (summary.get("projected_iterations") or math.inf) / summary["iterations"]
    cost = f"about {max(round(times), 2)}" if times <= MOST_TIMES else f"over {MOST_TIMES}"
    return (
        f"What to do: {use}. `dpmvs-dist resume RUN` {gain}; at this "
        f"rate, convergence takes {cost} times as many iterations."
    )
