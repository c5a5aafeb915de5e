"""A methods paragraph that can be pasted into a paper. Every statement comes from this run."""

from collections import Counter

import numpy as np

from dpmvs_dist.data.names import counted
from dpmvs_dist.data.prepare.categories import SHORT_SCALE, categorical
from dpmvs_dist.followup.short_form import FOLDS
from dpmvs_dist.followup.wording import as_fitted, is_regrouped
from dpmvs_dist.posterior.checks.mixing import MAX_RHAT, MIN_ESS
from dpmvs_dist.posterior.estimates.selection import SELECTED_ABOVE
from dpmvs_dist.posterior.wording.english import listed
from dpmvs_dist.posterior.wording.findings import usable
from dpmvs_dist.report.paper import methods as paper
from dpmvs_dist.report.sections import scores
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View
from dpmvs_dist.version import __version__

CITATION = (
    "Storlie CB, Myers SM, Katusic SK, Weaver AL, Voigt R, Croarkin PE, Stoeckel RE, Port JD (2018). "
    "Clustering and variable selection in the presence of mixed variable types and missing data. "
    "Statistics in Medicine. doi:10.1002/sim.7697."
)
PRIORS = {
    "adaptive": "the software's adaptive prior, which unlike that of Storlie et al. gives the components and "
    "the non-informative variables separate hyperparameters",
    "paper": "the prior of Storlie et al.",
    "independent": "the prior of Storlie et al. for the components, with the non-informative variables taken "
    "as independent",
}
BY_VI = "The groups were chosen to minimise the posterior expected variation of information."
ALIGNED = "Labels were aligned by Stephens' algorithm, and each row was put in its most probable group."
GAPS = (
    "Two groups were called distinct if the rows' density along their cross-fitted linear discriminant fell "
    "significantly below both peaks, or if two latent classes fitted their categorical variables clearly "
    "better than a continuous trait did."
)


def methods_paragraph(view: View) -> str:
    summary = view.posterior.summary
    return " ".join(
        [
            *_model(view),
            *_sampling(view),
            *([BY_VI] if summary["estimate"] == "vi" else []),
            ALIGNED,
            f"Components of fewer than {summary['smallest_group']} rows were not counted as groups.",
            f"Variables were selected if their posterior inclusion probability exceeded {SELECTED_ABOVE}.",
            *[GAPS] * bool(summary.get("distinct") and view.grouped),
            *_follow_up(view),
        ]
    )


def _follow_up(view: View) -> list[str]:
    summary, sentences = view.posterior.summary, []
    if is_regrouped(summary):
        count, found = summary["n_clusters"], as_fitted(summary)["n_clusters"]
        how = "dividing them where the draws did, and otherwise by two-means"
        how = "joining the nearest by Ward's criterion" if count < found else how
        sentences.append(
            f"The model found {counted(found, 'group')}; we chose to report {count}, {how}."
            if found > 1
            else f"The model found no groups; the {count} reported are two-means slices of one population."
        )
    if entry := summary.get("weights"):
        sentences.append(
            f"Sampling weights ({short(entry['column'])}) were applied to the groups' shares, profiles and "
            "outcome comparisons, but not to the fit, whose groups are those of the sample; intervals ignore "
            "any strata and sampling clusters."
        )
    if outcomes := summary.get("outcomes"):
        names = listed([f"{short(one['outcome'])} ({one['missing']:,} missing)" for one in outcomes], 12)
        sentences.append(
            f"We kept {names} out of the fit, and compared the groups on the observed values by the "
            "Bolck-Croon-Hagenaars method with proportional assignment, which assumes that an outcome is "
            "independent of the fitted variables within each group. Intervals use a sandwich variance, "
            "widened for the posterior uncertainty of the classification."
        )
    sentences += paper.sentences(summary)
    if entry := summary.get("short_form"):
        priced = "" if entry["cost_of_all"] is None else " with regard to cost"
        sentences.append(
            f"A short form was chosen by forward selection{priced}, and its agreement "
            f"with the full classification was estimated by {FOLDS}-fold cross-validation."
        )
    return sentences


def _model(view: View) -> list[str]:
    dataset, settings = view.dataset, view.settings
    kinds = Counter(str(column.kind) for column in dataset.variables)
    learned, classes = settings.shape == "learned" and "continuous" in kinds, settings.categories == "classes"
    by_kind = listed([f"{count} {kind}" for kind, count in kinds.most_common()])
    sentences = [
        f"We clustered {dataset.n_rows:,} rows on {by_kind} "
        f"variable{'s' * (kinds.total() > 1)} with a Dirichlet process "
        f"mixture of {'t distributions' if learned else 'Gaussians'} with variable selection "
        "(Storlie et al., 2018), as implemented in dpmvs-dist "
        f"{__version__}.",
        f"We used {PRIORS[settings.prior].removesuffix('.')}.",
    ]
    if summary_of_view := scores.methods_sentences(view):
        sentences += summary_of_view
        if settings.view == "scores":
            return sentences
    if logged := [short(column.name) for column in dataset.variables if column.log]:
        sentences.append(f"We modelled {listed(logged, 12)} on a log scale.")
    if learned:
        sentences += _shapes(view)
    if settings.inclusion and not summary_of_view:
        given = [f"{short(name)} ({chance:g})" for name, chance in settings.inclusion.items()]
        sentences.append(f"Prior inclusion probabilities were fixed for {listed(given, 12)}.")
    missing, censored = int(dataset.missing().sum()), int(np.count_nonzero(dataset.censoring()))
    if missing:
        share = 100 * missing / dataset.n_rows / len(dataset.variables)
        sentences.append(
            f"Missing values ({counted(missing, 'cell')}, {share:.2g}%) were taken as missing at random and "
            "sampled within the model."
        )
    coarse = [f"censored values ({counted(censored, 'cell')})"] * bool(censored)
    coarse += ["ordinal variables"] * any(
        c.kind == "ordinal" and not (classes and len(c.levels) <= SHORT_SCALE) for c in dataset.variables
    )
    if coarse:
        how = "taken as exact" if settings.exact_cells else "modelled as ranges of a latent Gaussian variable"
        sentences.append(f"{listed(coarse).capitalize()} were {how}.")
    if classes and categorical(dataset):
        sentences.append(
            f"Binary and nominal variables, and ordinal ones with at most {SHORT_SCALE} levels, were "
            "modelled as independent within a group, with Dirichlet(1/2) priors on their probabilities."
        )
    elif kinds["binary"] or kinds["nominal"]:
        sentences.append("Binary and nominal variables were modelled through latent probit variables.")
    return sentences


def _shapes(view: View) -> list[str]:
    shapes = view.posterior.summary.get("shapes", {})
    bent = [short(name) for name, shape in shapes.items() if shape["corrects"] != "nothing"]
    sentences = [
        "The degrees of freedom and a monotone transformation of each continuous variable were "
        "estimated with the groups, and tied values were treated as rounded.",
        f"The data favoured transforming {listed(bent, 12) if bent else 'no variable'}.",
    ]
    if apart := [short(name) for name, shape in shapes.items() if shape["zeros_apart"]]:
        sentences.append(
            f"Zeros in {listed(apart, 12)} were unrelated to other variables, and taken as missing."
        )
    return sentences


def _sampling(view: View) -> list[str]:
    summary = view.posterior.summary
    thinned = f" and keeping one draw in {summary['thin']}" if (summary["thin"] or 1) > 1 else ""
    ran = (
        f"We ran {counted(summary['chains'], 'chain')} of {summary['iterations']:,} iterations with seed "
        f"{summary['seed']}, discarding the first {summary['warmup']:,} as warm-up{thinned}."
    )
    checks = (
        f"the convergence checks (rank-normalised split R-hat at most {MAX_RHAT}, bulk and tail effective "
        f"sample sizes of at least {MIN_ESS}, and agreement between chains on inclusion and co-clustering "
        "probabilities)"
    )
    if summary["converged"]:
        return [ran, f"The chains passed {checks}."]
    if usable(summary):
        return [ran, f"The chains agreed on the groups, but did not pass all of {checks}."]
    leading = summary.get("leading_chains") or range(summary["chains"])
    best = f"We report the {counted(len(leading), 'chain')} whose grouping best predicted rows left out."
    return [
        ran,
        f"The run did not pass {checks}, so its results are provisional.",
        *[best] * (len(leading) < summary["chains"]),
    ]
