"""How far the chains agree, and what to do if they do not."""

from typing import Any

from dpmvs_dist.data.names import counted
from dpmvs_dist.posterior.wording.english import MOST_NAMES, listed, named
from dpmvs_dist.settings import RELEASED

Summary = dict[str, Any]

MOST_ANSWERS = 6


def usable(summary: Summary) -> bool:
    """Whether the groups can be relied on. Summaries of release 0.2.0 lack the later keys."""
    return bool(
        summary["converged"] or (summary.get("groups_agree") and summary["stopped"] in ("stuck", "cap"))
    )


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


def is_ranked(summary: Summary) -> bool:
    return any(answer.get("held_out_se") is not None for answer in summary["answers"])


def _same_groups(summary: Summary) -> str:
    found = f"the same {summary['n_clusters']} groups" if summary["groups_found"] else "no groups"
    sets = [answer["selected"] for answer in summary["answers"]]
    disputed = list(dict.fromkeys(name for own in sets for name in own if not all(name in s for s in sets)))
    opening = f"All {summary['chains']} chains find {found}; they differ"
    if disputed:
        which = "helps" if len(disputed) == 1 else "help"
        return f"{opening} on whether {named(disputed)} {which} to define them."
    return f"{opening} in details of the model."


def _sets(summary: Summary) -> list[str]:
    answers = [answer for answer in summary["answers"][:MOST_ANSWERS] if answer["selected"]]
    return [f"{_chains(answer).capitalize()} selected {named(answer['selected'])}." for answer in answers]


def _disagreement(summary: Summary) -> list[str]:
    answers = summary["answers"]
    if not answers:
        return []
    lines = [
        f"The chains found {len(answers)} different answers. The results pool them all, so they are an "
        "average of those answers, not one posterior. answers.csv has each answer's clusters."
    ]
    if is_ranked(summary):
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
