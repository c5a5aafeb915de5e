"""The whole paragraph, and its sentences on how the groups were reached and tested."""

import numpy as np

from dpmvs_dist.data.names import counted
from dpmvs_dist.data.safe import printable
from dpmvs_dist.posterior.checks.mixing import MAX_RHAT, MIN_ESS
from dpmvs_dist.posterior.estimates.consensus import FIRM, TOGETHER
from dpmvs_dist.posterior.estimates.partitions import Partitions, renumbered
from dpmvs_dist.posterior.estimates.selection import SELECTED_ABOVE
from dpmvs_dist.posterior.estimates.variation import minimise_vi
from dpmvs_dist.posterior.wording.english import listed
from dpmvs_dist.refits.check import Check
from dpmvs_dist.report.methods import followup, model
from dpmvs_dist.report.view import View

CITATION = (
    "Storlie CB, Myers SM, Katusic SK, Weaver AL, Voigt R, Croarkin PE, Stoeckel RE, Port JD (2018). "
    "Clustering and variable selection in the presence of mixed variable types and missing data. "
    "Statistics in Medicine. doi:10.1002/sim.7697."
)
CHECKS = (
    f"the convergence checks (rank-normalised split R-hat at most {MAX_RHAT}, bulk and tail effective sample "
    f"sizes of at least {MIN_ESS}, and agreement between chains on inclusion and co-clustering)"
)
GAP_TESTS = {
    False: "the density along their cross-fitted linear discriminant fell significantly below both peaks",
    True: "two latent classes fitted their categorical variables clearly better than a continuous trait did",
}
REFITS = {
    "numbers": "with each number of groups",
    "subsamples": "to subsamples",
    "settings": "under other settings",
}


def paragraph(view: View, check: Check | None) -> str:
    sentences = [*model.sentences(view), *_sampling(view), *_estimate(view), *_tests(view)]
    sentences += [view.summary.finding, *followup.sentences(view.summary)]
    if check is not None and check.summary["finished"]:
        how = listed([REFITS[part] for part in check.summary["parts"]])
        sentences += [f"We tested the answer by fitting anew {how}.", check.verdict]
    return printable(" ".join(sentences))


def _sampling(view: View) -> list[str]:
    summary, found = view.summary, []
    if summary.fits:
        found.append(
            f"We made {counted(summary.fits, 'brief independent fit')}, each of which searched a random "
            "sample of the rows for a mode and then placed every row."
        )
    if summary.in_warmup:
        found.append(
            f"The run (seed {summary.seed}) was stopped before its Markov chains left their warm-up."
        )
    else:
        thinned = f" and keeping one draw in {summary.thin}" * (summary.thin > 1)
        found += [
            f"We ran {counted(summary.chains, 'Markov chain')} of {summary.iterations:,} iterations"
            f"{' from the best of the first fits' * bool(summary.fits)} (seed {summary.seed}), discarding "
            f"the first {summary.warmup:,} as warm-up{thinned}.",
            f"The run {'passed' if summary.converged else 'did not pass'} {CHECKS}.",
        ]
    if summary.basis == "consensus":
        halves = (
            ""
            if summary.agreement is None
            else f" (adjusted Rand index {summary.agreement:z.2f} between halves)"
        )
        found.append(
            f"We therefore report the consensus of the {summary.merged}{halves}. Its probabilities are "
            "shares of their draws, and measure only how far they agree."
        )
    elif not summary.converged:
        found.append("The pooled results are therefore provisional.")
    return found


def _estimate(view: View) -> list[str]:
    summary = view.summary
    aligned = "Labels were aligned by Stephens' algorithm, and each row was put in its most probable group"
    if summary.exactly:
        estimate = view.posterior.estimate_by(summary.estimate)
        topped_up = (estimate.labels != estimate.probabilities.argmax(axis=1) + 1).any()
        return [
            aligned
            + ", but for those given to a component that would have had too few" * int(topped_up)
            + "."
        ]
    found = []
    if view.posterior.estimate_by.by_consensus:
        found.append(
            "The groups were the branches of an average-linkage tree whose rows were together in at least "
            f"{TOGETHER:.0%} of the draws."
        )
    elif summary.estimate == "vi" and _is_least_vi(view):
        found.append("The groups were chosen to minimise the mean variation of information from the draws.")
    return [*found, f"{aligned}; a group needed at least {summary.smallest_group} rows."]


def _is_least_vi(view: View) -> bool:
    """The most probable labels take its place where it would join groups that most draws keep apart."""
    estimates = view.posterior.estimate_by
    least = renumbered(minimise_vi(Partitions(estimates.phi).pilot))
    return np.array_equal(least + 1, estimates("vi").partition)


def _tests(view: View) -> list[str]:
    """Of the variables, of each group and of the gaps between them."""
    summary, separation = view.summary, view.posterior.separation
    if not view.grouped or separation is None:
        return []
    found = [f"A variable was selected if more than {SELECTED_ABOVE:.0%} of the draws included it."]
    if summary.view == "scores":
        found = [
            f"A variable was selected if the probability that its mean differs between the groups exceeded "
            f"{SELECTED_ABOVE}, by an analysis of variance with an empirical Bayes prior; since the groups "
            "were found in the same variables, this describes them and does not test them."
        ]
    if summary.shown_support:
        found.append(
            f"A group's support is its mean Jaccard index with its counterpart in each of the "
            f"{'fits' if summary.fits else 'chains'}, and it was called firm from {FIRM}; the supports were "
            f"{listed(summary.shown_support, 30)}."
        )
    tests = sorted({pair.basis == "categories" for pair in separation.pairs})
    return [
        *found,
        f"Two groups were called distinct if {', or if '.join(map(GAP_TESTS.__getitem__, tests))}.",
    ]
