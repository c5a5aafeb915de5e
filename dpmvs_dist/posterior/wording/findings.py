"""The finding in plain words: a headline of at most four lines, and the details that go below it."""

from typing import Any

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.wording.english import MOST_NAMES, listed, named, percent
from dpmvs_dist.posterior.wording.kinds import artefact_lines, artefacts_named, kinds
from dpmvs_dist.posterior.wording.trust import is_ranked, trust, usable
from dpmvs_dist.scores.wording import view_lines

Summary = dict[str, Any]

SURE = 0.8  # a row is placed surely if its group has at least this probability
WEAK = 0.8  # the share of divided draws from which "no groups" would be untrue; the prior alone divides 0.6
RIVAL = 0.1  # the probability from which another number of groups is named
HEADLINE_NAMES = 5


def describe(summary: Summary) -> list[str]:
    """Short paragraphs from summary.json."""
    return [*headline(summary), *trust(as_fitted(summary))[1:], *details(summary)]


def as_fitted(summary: Summary) -> Summary:
    """The summary with the fit's own groups in place of any chosen number."""
    return summary | summary["chosen"]["found"] if summary.get("chosen") else summary


def headline(summary: Summary) -> list[str]:
    """What was found, how many, what to beware of, and whether the chains agree; distrust comes first."""
    found = [line for line in (lead(summary), _number(summary), _third(summary)) if line]
    verdict = trust(as_fitted(summary))[0]
    return [*found, verdict] if usable(summary) else [verdict, *found]


def finding(summary: Summary) -> str:
    """The answer in a sentence or two."""
    return f"{lead(summary)} {_number(summary)}".strip()


def lead(summary: Summary) -> str:
    if summary["n_clusters"] > 1 and not summary["groups_found"]:
        text = f"No groups were found: the {summary['n_clusters']} reported are slices of one population."
    elif summary["n_clusters"] > 1:
        text = artefacts_named(summary) or kinds(summary)
    elif summary["groups_found"] or summary.get("exactly"):
        text = f"All {summary['n_rows']:,} rows are taken as one group, as asked."
    elif is_weak(summary):
        text = (
            f"Structure too weak to place rows: {percent(_divided(summary))} of draws divide the "
            f"{summary['n_rows']:,} rows, but in no one way."
        )
    else:
        text = f"No groups were found in the {summary['n_rows']:,} rows."
    if is_ranked(summary) and not summary["groups_found"]:
        return f"{text} Some chains divide them, but predict no better for it."
    return (
        f"Pooled over chains that disagree: {text}"
        if _is_pooled(summary) and summary["n_clusters"] == 1
        else text
    )


def _is_pooled(summary: Summary) -> bool:
    return summary["chains_disagree"] and not summary.get("groups_agree") and not is_ranked(summary)


def is_weak(summary: Summary) -> bool:
    """Whether no groups are reported, though nearly all draws have some."""
    return not summary["groups_found"] and _divided(summary) >= WEAK


def _divided(summary: Summary) -> float:
    return float(summary.get("divided", 1 - summary["n_groups_posterior"].get("1", 0)))


def _number(summary: Summary) -> str:
    if (count := summary["n_clusters"]) == 1:
        return ""
    sizes = listed([f"{size:,}" for size in summary["sizes"]], MOST_NAMES)
    if count != as_fitted(summary)["n_clusters"]:
        asked = ", as asked" * (count == summary["chosen"]["asked"])
        return f"{count} groups are reported{asked}, of {sizes} rows."
    if summary.get("exactly"):
        return f"{count} groups were fitted{', as asked' * (count == summary['exactly'])}, of {sizes} rows."
    probability = percent(summary["n_groups_posterior"].get(str(count), 0))
    text = f"{count} groups, of {sizes} rows"
    if summary.get("in_warmup"):  # those draws are not of the posterior
        return f"So far {text}."
    if is_ranked(summary):  # its own chains' draws would overstate the probability
        return f"The leading answer has {text}."
    opening = "Pooled over chains that disagree: " * _is_pooled(summary)
    return f"{opening}{text}; the probability of that number is {probability}."


def _third(summary: Summary) -> str:
    if summary.get("artefacts"):
        return artefact_lines(summary)[0]
    if summary["groups_found"]:
        return _defined_by(summary) if summary["n_clusters"] > 1 else ""
    if summary["n_clusters"] > 1 or summary.get("exactly"):
        return ""
    if is_weak(summary):
        return "More rows, or other variables, might show the groups; --exactly 2 fits the best two."
    return "Groups could have been missed if they are very small, overlap much, or differ in one column only."


def _defined_by(summary: Summary) -> str:
    inclusion = summary["inclusion"]
    if not inclusion:
        return "No one variable is more likely than not to define them; variables.csv ranks the candidates."
    ranked = [quoted(name) for name in sorted(inclusion, key=lambda name: -inclusion[name])]
    count = f"{len(ranked):,} of {counted(summary['n_variables'], 'variable')}"
    verb = "They differ in" if summary.get("view") == "scores" else "They are defined by"
    return f"{verb} {count}: {listed(ranked, HEADLINE_NAMES)}."


def details(summary: Summary) -> list[str]:
    """What the headline leaves out: further artefacts, doubtful variables, numbers and members."""
    artefacts, summary = artefact_lines(summary)[1:], as_fitted(summary)
    if not summary["groups_found"]:
        return [*artefacts, *_no_groups(summary), *_outliers(summary), *view_lines(summary)]
    return [
        *artefacts,
        *view_lines(summary),
        *([_defined_by(summary)] if summary.get("artefacts") else []),
        *_doubtful_variables(summary),
        *map(_stand_in, summary["stand_ins"]),
        _sureness(summary),
        *_outliers(summary),
    ]


def _doubtful_variables(summary: Summary) -> list[str]:
    if summary.get("view") == "scores":
        return []
    doubtful = sorted((share, name) for name, share in summary["inclusion"].items() if share < 0.95)
    shown = listed([f"{quoted(name)} ({share:.2f})" for share, name in doubtful[::-1]], MOST_NAMES)
    return [f"Selected with some doubt, with their probabilities: {shown}."] if doubtful else []


def _stand_in(found: dict[str, Any]) -> str:
    return (
        f"{named(found['variables'])} stand in for each other: at least one is selected in "
        f"{percent(found['any'])} of draws, but more than one in {percent(found['together'])}."
    )


def _sureness(summary: Summary) -> str:
    shares, reported = summary["n_groups_posterior"], summary["n_clusters"]
    sides = {"more": 0.0, "fewer": 0.0}
    for count, share in shares.items():
        if int(count) != reported:
            sides["more" if int(count) > reported else "fewer"] += share
    rivals = [f"{percent(share)} have {side}" for side, share in sides.items() if share >= RIVAL]
    text = f"Of the draws, {' and '.join(rivals)} than {reported} groups. " if rivals else ""
    if summary["n_unsure"]:
        return f"{text}For {counted(summary['n_unsure'], 'row')}, no group is {SURE:.0%} sure."
    return f"{text}Every row's group is at least {SURE:.0%} sure."


def _no_groups(summary: Summary) -> list[str]:
    lines = ["With no groups to define, no variable is selected."]
    if RIVAL <= _divided(summary) < WEAK and not summary["chains_disagree"]:
        lines.append(f"The rows are divided in {percent(_divided(summary))} of draws, but in no one way.")
    return lines


def _outliers(summary: Summary) -> list[str]:
    count = summary["n_outliers"]
    if not count:
        return []
    return [
        f"{counted(count, 'row')} {'fits' if count == 1 else 'fit'} no group: memberships.csv marks each "
        "outlier, and counts it in the nearest group."
    ]
