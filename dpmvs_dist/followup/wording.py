"""The answers in plain words."""

import math

from dpmvs_dist.data.column import TakenCode
from dpmvs_dist.data.names import counted, quoted
from dpmvs_dist.followup.records import (
    HAZARDS,
    RISKS,
    ComparisonSummary,
    CovariateSummary,
    DesignSummary,
    Effect,
    FollowUpSummary,
    Interval,
    OutcomeSummary,
    ReportedSummary,
    ShortForm,
    SurvivalSummary,
    Tested,
    TreatmentSummary,
)
from dpmvs_dist.posterior.records import Summary
from dpmvs_dist.posterior.wording import details as of_fit
from dpmvs_dist.posterior.wording.english import MOST_NAMES, listed
from dpmvs_dist.posterior.wording.findings import share_with

ASSUMPTION = (
    "The correction assumes that, within a group, these columns are unrelated to the fitted ones, and that "
    "whether a value is missing does not depend on the value."
)


def details(summary: Summary) -> list[str]:
    followup = FollowUpSummary.of(summary)
    return [
        *chosen(summary, followup),
        *of_fit.details(summary),
        *missing_codes(followup.missing_codes),
        *weights(followup),
        *comparisons(followup, summary.n_clusters > 1),
        *([f"Short form: {short_form(form, summary.n_variables)}"] if (form := followup.short_form) else []),
    ]


def answers(summary: ReportedSummary) -> list[str]:
    """To what was asked of the fit."""
    return [*chosen(summary, summary), *weights(summary), *comparisons(summary, summary.n_clusters > 1)]


def chosen(summary: Summary, followup: FollowUpSummary) -> list[str]:
    """How the reported groups came of the fit's own, and what the draws say of their number."""
    if not (entry := summary.chosen):
        return []
    count, found = entry.asked, entry.found.n_clusters
    if count == found:
        return [f"The number of groups asked for, {count}, is the fit's own."]
    support = share_with(summary, count)
    slices = sum(step.slice for step in followup.nesting if step.groups <= count)
    if found == 1:
        return [f"{support} Their borders are a convenience, and no evidence of distinct kinds."]
    how = "The nearest were joined." if count < found else "They were divided as some draws do."
    if slices:
        how = f"They were divided, and {counted(slices, 'split')} only "
        how += f"{'slices' if slices == 1 else 'slice'} a group that the draws keep whole."
    sizes = listed([f"{size:,}" for size in entry.found.sizes], MOST_NAMES)
    return [f"{support} The fit's own answer is {found} groups, of {sizes} rows. {how}"]


def missing_codes(taken: list[TakenCode]) -> list[str]:
    found = [f"{one.code} in {quoted(one.column)} ({counted(one.count, 'row')})" for one in taken]
    return (
        [f"Read as missing, being far from the other values: {listed(found, MOST_NAMES)}."] if found else []
    )


def weights(followup: FollowUpSummary) -> list[str]:
    if not (entry := followup.weights):
        return []
    shares = listed([f"{share:.1%}" for share in entry.shares], MOST_NAMES)
    opening = f"the groups' shares are {shares}" if len(entry.shares) > 1 else "the rows form one group"
    zeros = f" The weight is 0 in {counted(entry.zeros, 'row')}." if entry.zeros else ""
    return [
        f"Weighted by {quoted(entry.column)}, {opening}. Profiles and comparisons are weighted too; the "
        f"fit itself is not.{zeros}"
    ]


def comparisons(summary: ComparisonSummary, grouped: bool) -> list[str]:
    """A paragraph for each outcome, for survival and for the covariates."""
    return [
        *map(outcome, summary.outcomes),
        *([survival(summary.survival, summary.name(summary.reference or 1))] if summary.survival else []),
        *([covariates(summary.covariates)] if summary.covariates and grouped else []),
        *(treatment(summary.treatment) if summary.treatment else []),
        *([design(summary.design)] if summary.design else []),
    ]


def outcome(entry: OutcomeSummary) -> str:
    share = entry.level is not None
    figures = [
        interval(line[0], line[1], line[2], share) if line else "too few rows" for line in entry.by_cluster
    ]
    what = f"share of {quoted(entry.level)}" if share else "mean"
    return (
        f"Outcome {quoted(entry.outcome)}, {what}{' by group' * (len(figures) > 1)} with 95% interval: "
        f"{listed(figures, MOST_NAMES)}.{overall(entry)} {missing(entry)}"
    )


def survival(entry: SurvivalSummary, reference: str) -> str:
    medians = listed([median(*line) for line in entry.medians], MOST_NAMES)
    text = f"Survival, median {quoted(entry.time)}{' by group' * (len(entry.medians) > 1)}: {medians}."
    if ratios := [ratio(*line) if line else "no estimate" for line in entry.hazard_ratios]:
        text += f" Hazard ratio{'s' * (len(ratios) > 1)} against {reference}: {listed(ratios, MOST_NAMES)}."
    return f"{text}{overall(entry)}{proportionality(entry)} {events(entry)}"


def proportionality(entry: SurvivalSummary) -> str:
    """After a space; nothing if there is no test."""
    if entry.proportional_p is None:
        return ""
    varying = " The ratios change with time, so compare the groups with --at." * (entry.proportional_p < 0.05)
    return f" Test of proportional hazards: {p_equals(entry.proportional_p)}.{varying}"


def treatment(entry: TreatmentSummary) -> list[str]:
    lines = [
        f"Treatment {quoted(entry.column)}, {quoted(one.arm)} against {quoted(entry.reference)}, "
        f"{effect_name(one)} by group: {listed([effect(one, line) for line in one.by_cluster], MOST_NAMES)}."
        + ("" if one.interaction_p is None else f" Interaction {p_equals(one.interaction_p)}.")
        for one in entry.effects
    ] or [f"Treatment {quoted(entry.column)}: name an --outcome or a --survival time to see its effect."]
    lines[-1] += _left_out("The treatment", entry.missing)
    return lines


def effect_name(entry: Effect) -> str:
    return f"{entry.measure} of {quoted(entry.outcome)}" + f" = {quoted(entry.level)}" * (entry.level != "")


def effect(entry: Effect, line: Interval | None) -> str:
    if line is None:
        return "no estimate"
    return ratio(*line) if entry.measure == HAZARDS else interval(*line, entry.measure == RISKS)


def design(entry: DesignSummary) -> str:
    units = [f"the {entry.n_units:,} sampling units of {quoted(entry.psu)}"] * (entry.psu is not None)
    strata = [f"the strata of {quoted(entry.strata)}"] * (entry.strata is not None)
    return f"Intervals and tests allow for {' and '.join(units + strata)}."


def events(entry: SurvivalSummary) -> str:
    text = f"An event is {quoted(entry.event)} = {quoted(entry.event_level)}"
    text += f", in {counted(entry.events, 'row')}."
    return text + _left_out("The time or the event", entry.missing)


def covariates(entry: CovariateSummary) -> str:
    names = listed([quoted(name) for name in entry.columns], MOST_NAMES)
    text = f"Covariates {names}: odds ratios of membership are in odds_ratios.csv."
    if len(entry.columns) == 1:
        text = text.replace("Covariates", "Covariate", 1)
    if entry.without_estimate:
        text += (
            f" Separation, or too few rows, leaves {entry.without_estimate:,} of them without an estimate."
        )
    return text + _left_out("A covariate", entry.missing, " of these and of adjusted figures")


def _left_out(what: str, rows: int, of: str = "") -> str:
    """After a space; nothing if no row is."""
    return f" {what} is missing in {counted(rows, 'row')}, left out{of}." if rows else ""


def overall(entry: Tested) -> str:
    """The sentence on an outcome's overall test, after a space; nothing if there is no test."""
    if entry.p is None:
        return ""
    adjusted = "" if entry.adjusted_p is None else f", and {p_equals(entry.adjusted_p)} adjusted"
    return f" Overall {p_equals(entry.p)}{adjusted}."


def missing(entry: OutcomeSummary) -> str:
    text = _left_out("It", entry.missing, " of this comparison").lstrip() or "No row lacks it."
    return text + f" Censored cells ({entry.censored:,}) count at their limit." * bool(entry.censored)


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


def short_form(entry: ShortForm, n_variables: int) -> str:
    count, names = len(entry.variables), listed([quoted(name) for name in entry.variables], 20)
    of_all = f"of the {counted(n_variables, 'variable')}"
    opening = f"These {count} {of_all} place" if count > 1 else f"One {of_all} places"
    text = (
        f"{opening} {alike(entry.agreement)} of rows alike (95% interval {alike(entry.lower)} to "
        f"{entry.upper:.0%}): {names}."
    )
    if entry.cost_of_all is not None:
        text += f" That costs {entry.total_cost:,g}, against {entry.cost_of_all:,g} for all."
    return text
