"""The answers in plain words, from summary.json. Summaries of release 0.2.0 lack all their keys."""

import math

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.wording import findings
from dpmvs_dist.posterior.wording.english import listed, percent
from dpmvs_dist.posterior.wording.findings import MOST_NAMES, Summary

ASSUMPTION = (
    "The correction assumes that, within a group, the outcome is unrelated to the fitted columns, and that "
    "whether it is missing does not depend on its value."
)


def describe(summary: Summary) -> list[str]:
    """Short paragraphs on the fit and on what was asked of it. Any reason for distrust comes first."""
    found, trust = [finding(summary), *details(summary)], findings.trust(as_fitted(summary))
    return [*found, *trust] if findings.usable(summary) else [*trust, *found]


def as_fitted(summary: Summary) -> Summary:
    """The summary with the fit's own groups in place of any chosen number."""
    return summary | summary["chosen"]["found"] if summary.get("chosen") else summary


def is_regrouped(summary: Summary) -> bool:
    return bool(summary["n_clusters"] != as_fitted(summary)["n_clusters"])


def finding(summary: Summary) -> str:
    if not is_regrouped(summary):
        return findings.finding(summary)
    count, sizes = summary["n_clusters"], listed([f"{size:,}" for size in summary["sizes"]], MOST_NAMES)
    if not summary["groups_found"]:
        return f"No groups were found: the {count} reported, of {sizes} rows, are slices of one population."
    asked = ", as asked" * (count == summary["chosen"]["asked"])
    return f"{counted(count, 'group')} {'are' if count > 1 else 'is'} reported{asked}, of {sizes} rows."


def details(summary: Summary) -> list[str]:
    return [
        *chosen(summary),
        *findings.details(as_fitted(summary)),
        *weights(summary),
        *(outcome(entry) for entry in summary.get("outcomes", [])),
        *([f"Short form: {short_form(summary)}"] if summary.get("short_form") else []),
    ]


def chosen(summary: Summary) -> list[str]:
    """How the reported groups came of the fit's own, and what the posterior says of their number."""
    if not (entry := summary.get("chosen")):
        return []
    count, found, lines = summary["n_clusters"], entry["found"]["n_clusters"], []
    if count < entry["asked"]:
        lines.append(f"The rows are too few or too alike to make the {entry['asked']} groups asked for.")
    if count == found:
        return lines or [f"The number of groups asked for, {count}, is the fit's own."]
    support = f"The probability of exactly {counted(count, 'group')} is {percent(entry['probability'])}."
    slices = sum(step["slice"] for step in summary["nesting"] if step["groups"] <= count)
    if found == 1:
        return [*lines, f"{support} Their borders are a convenience, and no evidence of distinct kinds."]
    how = "The nearest were joined." if count < found else "They were divided as some draws do."
    if slices:
        how = f"They were divided, and {counted(slices, 'split')} only "
        how += f"{'slices' if slices == 1 else 'slice'} a group that the draws keep whole."
    return [*lines, f"{support} The fit's own answer: {findings.finding(as_fitted(summary))} {how}"]


def weights(summary: Summary) -> list[str]:
    if not (entry := summary.get("weights")):
        return []
    shares = listed([f"{share:.1%}" for share in entry["shares"]], MOST_NAMES)
    opening = f"the groups' shares are {shares}" if summary["n_clusters"] > 1 else "the rows form one group"
    zeros = f" The weight is 0 in {counted(entry['zeros'], 'row')}." if entry["zeros"] else ""
    return [
        f"Weighted by {quoted(entry['column'])}, {opening}. Profiles and outcomes are weighted too; the fit "
        f"itself is not.{zeros}"
    ]


def outcome(entry: Summary) -> str:
    share = entry["level"] is not None
    figures = [
        interval(line[0], line[1], line[2], share) if line else "too few rows" for line in entry["by_cluster"]
    ]
    what = f"share of {quoted(entry['level'])}" if share else "mean"
    return (
        f"Outcome {quoted(entry['outcome'])}, {what}{' by cluster' * (len(figures) > 1)} with 95% interval: "
        f"{listed(figures, MOST_NAMES)}. {gaps(entry)}"
    )


def gaps(entry: Summary) -> str:
    text = "No row lacks it."
    if entry["missing"]:
        text = f"It is missing in {counted(entry['missing'], 'row')}, left out of this comparison."
    return text + f" Censored cells ({entry['censored']:,}) count at their limit." * bool(entry["censored"])


def interval(estimate: float, lower: float, upper: float, share: bool) -> str:
    """As in "4.1 (3.2 to 5.0)", to the place that gives the interval's width two digits."""
    width = upper - lower
    places = 1 - math.floor(math.log10(width)) if width > 1e-9 * abs(estimate) else None
    form = ".4g" if places is None or not -9 <= places <= 6 else f"z,.{max(places, 0)}f"
    form = f"z.{int(width < 0.05)}%" if share else form
    return f"{estimate:{form}} ({lower:{form}} to {upper:{form}})"


def alike(share: float) -> str:
    """A share of rows that is never rounded up to all of them."""
    return "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def short_form(summary: Summary) -> str:
    entry = summary["short_form"]
    count, names = len(entry["variables"]), listed([quoted(name) for name in entry["variables"]], 20)
    of_all = f"of the {counted(summary['n_variables'], 'variable')}"
    opening = f"These {count} {of_all} place" if count > 1 else f"One {of_all} places"
    text = (
        f"{opening} {alike(entry['agreement'])} of rows alike (95% interval {alike(entry['lower'])} to "
        f"{entry['upper']:.0%}): {names}."
    )
    if entry["cost_of_all"] is not None:
        text += f" That costs {entry['total_cost']:,g}, against {entry['cost_of_all']:,g} for all."
    return text
