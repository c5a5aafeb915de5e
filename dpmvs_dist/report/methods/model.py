"""The sentences on what was fitted, and to what."""

from collections import Counter

import numpy as np

from dpmvs_dist.data.names import counted
from dpmvs_dist.data.prepare.categories import SHORT_SCALE, categorical
from dpmvs_dist.posterior.wording.english import listed
from dpmvs_dist.report.text import short
from dpmvs_dist.report.view import View
from dpmvs_dist.version import __version__

PRIORS = {
    "adaptive": "the software's adaptive prior, which unlike that of Storlie et al. gives the components and "
    "the non-informative variables separate hyperparameters",
    "paper": "the prior of Storlie et al.",
    "independent": "the prior of Storlie et al. for the components, with the non-informative variables taken "
    "as independent",
}


def names(columns: list[str]) -> str:
    return listed([short(name) for name in columns], 12)


def sentences(view: View) -> list[str]:
    dataset, settings, sampled = view.dataset, view.settings, view.sampled.dataset
    kinds = Counter(str(column.kind) for column in dataset.variables)
    classed = categorical(sampled) if settings.categories == "classes" else []
    learned = settings.shape == "learned" and any(c.kind == "continuous" for c in sampled.variables)
    parts = "t distributions" if learned else "Gaussians"
    parts = "latent classes" if len(classed) == len(sampled.variables) else parts
    mixture = f"Dirichlet process mixture of {parts}"
    if settings.exactly:
        mixture = f"Bayesian finite mixture of {parts}, its number of components fixed at {settings.exactly},"
    by_kind = listed([f"{count} {kind}" for kind, count in kinds.most_common()])
    found = [
        f"We clustered {dataset.n_rows:,} rows on {by_kind} "
        f"variable{'s' * (kinds.total() > 1)} by a {mixture} with variable selection "
        f"(after Storlie et al., 2018), in dpmvs-dist {__version__}.",
        f"We used {PRIORS[settings.prior].removesuffix('.')}.",
        *_adjustments(view),
    ]
    if settings.view == "scores":
        return [
            *found,
            f"The mixture was fitted to {counted(len(sampled.variables), 'factor score')} of the variables' "
            "normal scores. The factor model was estimated once by EM and then held fixed, with any missing "
            "values taken as missing at random, and any categorical or censored ones as ranges of a latent "
            "Gaussian. A score that was measured worse than usual entered the mixture as an interval.",
        ]
    if view.reduction and view.reduction.narrows:
        found.append(
            f"The variables were first screened for two peaks and for correlation. The "
            f"{len(sampled.variables)} kept had the prior inclusion probability that they had among all."
        )
    elif given := [f"{short(name)} ({chance:g})" for name, chance in settings.inclusion.items()]:
        found.append(f"Prior inclusion probabilities were fixed for {listed(given, 12)}.")
    if logged := [column.name for column in sampled.variables if column.log]:
        found.append(f"We modelled {names(logged)} on a log scale.")
    return found + (_shapes(view) if learned else []) + _cells(view.sampled, classed)


def _adjustments(view: View) -> list[str]:
    variables, found = view.dataset.variables, []
    if circles := [column.name for column in variables if column.period]:
        found.append(f"We opened the circular {names(circles)} into a line where the data were sparsest.")
    if view.summary.rarefied:
        found.append("Each row's counts were first thinned at random to a common depth.")
    if ranked := [column.name for column in variables if column.ranked]:
        found.append(
            f"The ranks {names(ranked)} were replaced by one draw of their utilities under Thurstone's model."
        )
    if view.summary.adjusted_for:
        found.append(
            f"The effect of {names(view.summary.adjusted_for)} on each variable was estimated by a mixture "
            "of regressions with common slopes, then held fixed and taken out; the groups are described in "
            "unadjusted units."
        )
    return found


def _shapes(view: View) -> list[str]:
    shapes = view.summary.shapes
    bent = [name for name, shape in shapes.items() if shape.corrects != "nothing"]
    apart = [name for name, shape in shapes.items() if shape.zeros_apart]
    return [
        "The degrees of freedom and a monotone transformation of each continuous variable were "
        "estimated with the groups, and tied values were treated as rounded.",
        *[f"The data favoured transforming {names(bent)}."] * bool(bent),
        *[f"Zeros in {names(apart)} were unrelated to other variables, and taken as missing."] * bool(apart),
    ]


def _cells(view: View, classed: list[int]) -> list[str]:
    """How missing, censored and categorical values entered the model."""
    dataset, found = view.dataset, []
    missing, censored = int(dataset.missing().sum()), int(np.count_nonzero(dataset.censoring()))
    if missing:
        share = 100 * missing / dataset.n_rows / len(dataset.variables)
        found.append(
            f"Missing values ({counted(missing, 'cell')}, {share:.2g}%) were taken as missing at random."
        )
    latent = {str(column.kind) for j, column in enumerate(dataset.variables) if j not in classed}
    coarse = [f"censored values ({counted(censored, 'cell')})"] * bool(censored)
    if coarse := coarse + [f"{'longer ' * bool(classed)}ordinal scales"] * ("ordinal" in latent):
        how = "taken as exact" if view.settings.exact_cells else "modelled as ranges of a latent Gaussian"
        found.append(f"{listed(coarse).capitalize()} were {how}.")
    if classed:
        found.append(
            f"Binary and nominal variables, and ordinal ones with at most {SHORT_SCALE} levels, were "
            "modelled as independent within a group, with Dirichlet(1/2) priors on their probabilities."
        )
    elif latent & {"binary", "nominal"}:
        found.append("Binary and nominal variables were modelled through latent probit variables.")
    return found
