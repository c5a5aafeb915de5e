"""The methods paragraph's sentences on these sections."""

from typing import Any

from dpmvs_dist.posterior.wording.english import listed
from dpmvs_dist.report.text import short


def sentences(summary: dict[str, Any]) -> list[str]:
    found = []
    if (entropy := summary.get("entropy")) is not None:
        found.append(
            f"The relative entropy was {entropy:.2f}. The groups' shares, means and level probabilities "
            "count each row by its membership probabilities, and their intervals include the posterior "
            "variance of the memberships."
        )
    if entry := summary.get("survival"):
        found.append(
            f"Survival ({short(entry['time'])}; {entry['events']:,} events) was estimated by the "
            "Kaplan-Meier method, and the groups were compared by Cox regression with Efron's rule for ties "
            "and by its score (log-rank) test."
        )
    if covariates := summary.get("covariates"):
        found.append(
            f"Membership was related to {listed([short(name) for name in covariates['columns']], 12)} by "
            "multinomial logistic regression, and adjusted comparisons include these covariates as linear "
            f"terms; {covariates['missing']:,} rows that lacked one were left out of those analyses."
        )
    if entry or covariates:
        found.append(
            "These columns were kept out of the fit, and the estimates were corrected for misclassification "
            "with Bolck-Croon-Hagenaars weights, which assumes that the columns are independent of the "
            "fitted variables within each group."
        )
    return found
