"""The finding and how far to trust it, in plain words."""

from typing import Any

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.wording.english import listed, percent

Summary = dict[str, Any]

SURE = 0.8  # a row is placed surely if its group has at least this probability
MOST_NAMES = 10
MOST_ANSWERS = 6


def describe(summary: Summary) -> list[str]:
    """Short paragraphs from summary.json. Any reason for distrust comes first."""
    found = [finding(summary), *details(summary)]
    return [*found, *trust(summary)] if summary["converged"] else [*trust(summary), *found]


def finding(summary: Summary) -> str:
    """The answer in one sentence."""
    if summary["groups_found"]:
        sizes = listed([f"{size:,}" for size in summary["sizes"]], MOST_NAMES)
        text = f"{summary['n_clusters']} clusters were found, of {sizes} rows."
    else:
        text = f"No groups were found: the {summary['n_rows']:,} rows are best described as one cluster."
    return f"Pooled over chains that disagree: {text}" if summary["chains_disagree"] else text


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
    opening = f"Not converged after {length}: do not rely on these results yet."
    return [opening, *_disagreement(summary), *summary["problems"], _advice(summary)]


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
    if not summary["n_unsure"]:
        return f"{text}."
    return f"{text}. For {counted(summary['n_unsure'], 'row')}, no cluster is {SURE:.0%} sure."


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
    lines += [_answer(answer, answers[0]) for answer in answers[:MOST_ANSWERS]]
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


def _advice(summary: Summary) -> str:
    if summary["chains"] == 1:
        return "What to do: launch again with --chains 4."
    longer = max(2 * summary["iterations"], (summary["warmup"] or 0) + 1000 * (summary["thin"] or 1))
    text = f"What to do: run longer, with `dpmvs-dist resume RUN --iterations {longer}`."
    if summary["chains_disagree"]:
        text += (
            " If the chains stay apart, launch again with a longer --warmup; if they still do, the table "
            "supports more than one grouping, so compare the answers."
        )
    return text
