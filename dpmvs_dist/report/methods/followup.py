"""The sentences on what was asked of the fit afterwards."""

from dpmvs_dist.data.names import counted
from dpmvs_dist.followup.records import ReportedSummary
from dpmvs_dist.followup.short_form import FOLDS
from dpmvs_dist.followup.wording import design
from dpmvs_dist.report.methods.model import names
from dpmvs_dist.report.text import short


def sentences(summary: ReportedSummary) -> list[str]:
    found = []
    if summary.regrouped:
        count, own = summary.n_clusters, summary.fitted_groups
        how = "dividing them where the draws did, and otherwise by two-means"
        how = "joining the nearest by Ward's criterion" if count < own else how
        found.append(
            f"The model found {own} groups; we chose to report {count}, {how}."
            if own > 1
            else "The slices were cut by two-means."
        )
    if summary.entropy is not None:
        found.append(
            f"The relative entropy was {summary.entropy:.2f}. Estimates of the groups' parameters count each "
            "row by its membership probabilities."
        )
    if summary.weights:
        found.append(
            f"Sampling weights ({short(summary.weights.column)}) were applied to shares, profiles "
            "and comparisons, but not to the fit, whose groups are those of the sample."
        )
    if summary.n_clusters > 1:
        found += _comparisons(summary)
    if summary.design:
        found.append(
            f"{design(summary.design)} They use Taylor linearisation, on {summary.design.df:,} degrees "
            "of freedom."
        )
    if form := summary.short_form:
        priced = "" if form.cost_of_all is None else " with regard to cost"
        found.append(
            f"A short form was chosen by forward selection{priced}, and its agreement "
            f"with the full classification was estimated by {FOLDS}-fold cross-validation."
        )
    return found


def _comparisons(summary: ReportedSummary) -> list[str]:
    found = []
    if outcomes := [f"{short(one.outcome, 60)} ({one.missing:,} missing)" for one in summary.outcomes]:
        found.append(f"The groups were compared on the observed values of {names(outcomes)}.")
    if entry := summary.survival:
        found.append(
            f"Survival ({short(entry.time)}; {counted(entry.events, 'event')}) was estimated by the "
            "Kaplan-Meier method, and the groups were compared by Cox regression with Efron's rule for ties "
            "and by its score test."
            + " Proportional hazards were tested by a score test of a trend on the Kaplan-Meier time scale."
            * (entry.proportional_p is not None)
        )
    if covariates := summary.covariates:
        found.append(
            f"Membership was related to {names(covariates.columns)} by multinomial logistic regression, and "
            "adjusted comparisons include these covariates as linear terms; "
            f"rows that lacked one ({covariates.missing:,}) were left out of those analyses."
        )
    if summary.treatment and summary.treatment.effects:
        ways = ["least squares"] * bool(outcomes) + ["Cox regression"] * bool(entry)
        found.append(
            f"The effect of {short(summary.treatment.column)} within each group was estimated by "
            f"{' and by '.join(ways)}, and the interaction was tested by Wald's test."
        )
    if found:
        found += [f"The reference group was {summary.name(summary.reference or 1)}."] * bool(
            summary.reference
        )
        found.append(
            "These columns were kept out of the fit, and the estimates were corrected for misclassification "
            "by the Bolck-Croon-Hagenaars method with proportional assignment, which assumes that they "
            "are independent of the fitted variables within each group. Intervals use a sandwich variance, "
            "widened for the uncertainty of the classification."
        )
    return found
