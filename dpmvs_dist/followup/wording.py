"""The answers in plain words, from summary.json. Summaries of release 0.2.0 lack all their keys."""

import math

from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.posterior.wording import findings
from dpmvs_dist.posterior.wording.english import listed, percent
from dpmvs_dist.posterior.wording.findings import MOST_NAMES, Summary, as_fitted

ASSUMPTION = (
    "The correction assumes that, within a group, these columns are unrelated to the fitted ones, and that "
    "whether a value is missing does not depend on the value."
)


def describe(summary: Summary) -> list[str]:
    """Short paragraphs on the fit and on what was asked of it. Any reason for distrust comes first."""
    return [*findings.headline(summary), *findings.trust(as_fitted(summary))[1:], *details(summary)]


def is_regrouped(summary: Summary) -> bool:
    return bool(summary["n_clusters"] != as_fitted(summary)["n_clusters"])


def details(summary: Summary) -> list[str]:
    return [
        *chosen(summary),
        *findings.details(summary),
        *weights(summary),
        *comparisons(summary),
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
    sizes = listed([f"{size:,}" for size in entry["found"]["sizes"]], MOST_NAMES)
    return [*lines, f"{support} The fit's own answer is {found} groups, of {sizes} rows. {how}"]


def weights(summary: Summary) -> list[str]:
    if not (entry := summary.get("weights")):
        return []
    shares = listed([f"{share:.1%}" for share in entry["shares"]], MOST_NAMES)
    opening = f"the groups' shares are {shares}" if summary["n_clusters"] > 1 else "the rows form one group"
    zeros = f" The weight is 0 in {counted(entry['zeros'], 'row')}." if entry["zeros"] else ""
    return [
        f"Weighted by {quoted(entry['column'])}, {opening}. Profiles and comparisons are weighted too; the "
        f"fit itself is not.{zeros}"
    ]


def comparisons(summary: Summary) -> list[str]:
    """A paragraph for each outcome, for survival and for the covariates."""
    grouped = summary.get("n_clusters") != 1
    return [
        *map(outcome, summary.get("outcomes", [])),
        *([survival(summary["survival"])] if summary.get("survival") else []),
        *([covariates(summary["covariates"])] if summary.get("covariates") and grouped else []),
    ]


def outcome(entry: Summary) -> str:
    share = entry["level"] is not None
    figures = [
        interval(line[0], line[1], line[2], share) if line else "too few rows" for line in entry["by_cluster"]
    ]
    what = f"share of {quoted(entry['level'])}" if share else "mean"
    return (
        f"Outcome {quoted(entry['outcome'])}, {what}{' by group' * (len(figures) > 1)} with 95% interval: "
        f"{listed(figures, MOST_NAMES)}.{overall(entry)} {missing(entry)}"
    )


def survival(entry: Summary) -> str:
    medians = listed([median(*line) for line in entry["medians"]], MOST_NAMES)
    text = f"Survival, median {quoted(entry['time'])}{' by group' * (len(entry['medians']) > 1)}: {medians}."
    if ratios := [ratio(*line) if line else "no estimate" for line in entry["hazard_ratios"]]:
        text += f" Hazard ratio{'s' * (len(ratios) > 1)} against group 1: {listed(ratios, MOST_NAMES)}."
    return f"{text}{overall(entry)} {events(entry)}"


def events(entry: Summary) -> str:
    text = f"An event is {quoted(entry['event'])} = {quoted(entry['event_level'])}"
    text += f", in {counted(entry['events'], 'row')}."
    return (
        text
        + f" The time or the event is missing in {counted(entry['missing'], 'row')}, left out."
        * bool(entry["missing"])
    )


def covariates(entry: Summary) -> str:
    names = listed([quoted(name) for name in entry["columns"]], MOST_NAMES)
    text = f"Covariates {names}: odds ratios of membership are in odds_ratios.csv."
    if len(entry["columns"]) == 1:
        text = text.replace("Covariates", "Covariate", 1)
    if entry["without_estimate"]:
        text += f" Too few rows leave {entry['without_estimate']:,} of them without an estimate."
    if entry["missing"]:
        text += f" A covariate is missing in {counted(entry['missing'], 'row')}, left out of these and of "
        text += "adjusted figures."
    return text


def overall(entry: Summary) -> str:
    """The sentence on an outcome's overall test, after a space; nothing if there is no test."""
    if entry.get("p") is None:
        return ""
    adjusted = "" if entry["adjusted_p"] is None else f", and {p_equals(entry['adjusted_p'])} adjusted"
    return f" Overall {p_equals(entry['p'])}{adjusted}."


def missing(entry: Summary) -> str:
    text = "No row lacks it."
    if entry["missing"]:
        text = f"It is missing in {counted(entry['missing'], 'row')}, left out of this comparison."
    return text + f" Censored cells ({entry['censored']:,}) count at their limit." * bool(entry["censored"])


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_equals(p: float) -> str:
    return f"p {'' if p < 0.001 else '= '}{p_value(p)}"


def median(estimate: float | None, lower: float | None, upper: float | None) -> str:
    """A median time. It and its ends are None or NaN where the curve does not fall so far."""
    own, low, high = (
        "not reached"
        if value is None or math.isnan(value)
        else f"{value:,.0f}"
        if value >= 100
        else f"{value:.3g}"
        for value in (estimate, lower, upper)
    )
    return own if low == "not reached" else f"{own} ({low} to {high})"


def ratio(estimate: float, lower: float, upper: float) -> str:
    """As in "1.52 (1.10 to 2.09)", with more decimals if the interval is narrow or near zero."""
    finest = min(upper - lower, lower) if lower > 0.001 else 0
    form = f",.{max(1 - math.floor(math.log10(finest)), 2)}f" if finest > 1e-9 and upper < 100 else ".3g"
    return f"{estimate:{form}} ({lower:{form}} to {upper:{form}})"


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
