"""The three priors, as values that the same kernels read."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpmvs_dist.model.compiler.jit import Bools, Floats, Ints, kernel

ADAPTIVE, PAPER, INDEPENDENT = range(3)
KINDS = {"adaptive": ADAPTIVE, "paper": PAPER, "independent": INDEPENDENT}

# Places in the vector of hyperparameters.
CONCENTRATION = 0  # α
SHRINKAGE = 1  # λ
EXCESS = 2  # e: a cluster's degrees of freedom less d + 1, which is the paper's η − p − 1
SPREAD = 3  # s: the scale of a cluster's covariance
TABLE_EXCESS = 4  # e0
TABLE_SPREAD = 5  # s0
N_HYPERPARAMETERS = 6

# The sampled hyperparameters of each prior, by their names in the draws.
_TIED = {"alpha": CONCENTRATION, "lambda": SHRINKAGE, "excess_dof": EXCESS}
SAMPLED = {
    ADAPTIVE: {
        "alpha": CONCENTRATION,
        "excess_dof": EXCESS,
        "cluster_scale": SPREAD,
        "background_excess_dof": TABLE_EXCESS,
        "background_scale": TABLE_SPREAD,
    },
    PAPER: _TIED,
    INDEPENDENT: _TIED,
}

# The adaptive prior's log-normal hyperpriors, in the order of the vector. λ stays at its median.
MEDIANS = (0.3, 0.25, 4.0, 0.25, 3.0, 3.0)
LOG_SDS = (0.25, 1.0, 0.7, 0.7, 2.0, 2.0)
# Every hyperprior ends here, or repeated rows could shrink a covariance until rounding made it singular.
SMALLEST = 1e-6
# The breadth of a variable that is continuous or a long scale, of a class, and of a coarse latent one.
FINE, CLASS, COARSE, BROAD = 6.0, 4.0, 3.0, 12.0
NARROW_COST = 8.0


class Prior(NamedTuple):
    kind: int
    sampled: Ints  # places of the hyperparameters that are sampled
    medians: Floats  # of the log-normal hyperpriors, and every hyperparameter's first value
    log_sds: Floats
    free: Ints  # variables that may enter and leave
    log_odds: Floats  # log ρ_j / (1 − ρ_j); ±∞ if forced in or out
    least: int  # the fewest variables that may be selected
    breadths: Floats  # how much each variable can show of a grouping; see `cluster_cost`


def make_prior(
    name: str, starts: Ints, inclusion: Sequence[float | None] = (), breadths: Floats | None = None
) -> Prior:
    """The named prior for variables that own the latent columns starts[j]:starts[j + 1].

    `inclusion` gives ρ_j where it is not None. Without `breadths`, no set of variables is narrow.
    """
    kind, widths = KINDS[name], np.diff(starts)
    # Under `adaptive` each latent column pays for the number of variables that it was picked from.
    rho = (1 / max(len(widths), 2)) ** widths.clip(1) if kind == ADAPTIVE else np.full(len(widths), 0.5)
    for variable, given in enumerate(inclusion):
        rho[variable] = rho[variable] if given is None else given
    with np.errstate(divide="ignore"):
        log_odds = np.log(rho) - np.log1p(-rho)
    return Prior(
        kind=kind,
        sampled=np.array(list(SAMPLED[kind].values())),
        medians=np.array(MEDIANS) if kind == ADAPTIVE else np.ones(N_HYPERPARAMETERS),
        log_sds=np.array(LOG_SDS),
        free=np.flatnonzero(np.isfinite(log_odds)),
        log_odds=log_odds,
        least=int(kind == ADAPTIVE),
        breadths=np.full(len(widths), BROAD) if breadths is None else breadths,
    )


class Base(NamedTuple):
    """A normal-inverse-Wishart prior about zero, for a given number of columns."""

    shrinkage: float  # λ
    dof: float  # ν
    dense: bool  # its scale matrix is a block of the sampled Ψ; otherwise it is diagonal, with:
    ridge: float
    probit_ridge: float  # for binary and nominal columns. It is not learned, which pins their scale down


@kernel
def cluster_base(kind: int, hyper: Floats, size: int) -> Base:
    """The prior of one cluster's mean and covariance on `size` informative columns."""
    dof = size + 1.0 + hyper[EXCESS]
    return Base(hyper[SHRINKAGE], dof, kind != ADAPTIVE, hyper[SPREAD] * dof, 0.5 * (hyper[EXCESS] + 2.0))


@kernel
def table_base(kind: int, hyper: Floats, size: int) -> Base:
    """The prior of `size` columns taken as one group; under `independent`, of each column alone."""
    if kind == INDEPENDENT:
        return Base(0.1, 3.0, False, 1.0, 1.0)
    if kind == PAPER:
        return Base(hyper[SHRINKAGE], size + 1.0 + hyper[EXCESS], True, 0.0, 0.0)
    return Base(1.0, size + 1.0 + hyper[TABLE_EXCESS], False, hyper[TABLE_SPREAD], hyper[TABLE_EXCESS] + 2.0)


@kernel
def reference_base(size: int) -> Base:
    """A fixed, loose prior of `size` columns as one group: a cluster's at the medians, with λ = 1."""
    dof = size + 1.0 + MEDIANS[EXCESS]
    return Base(1.0, dof, False, MEDIANS[SPREAD] * dof, MEDIANS[EXCESS] + 2.0)


@kernel
def scale_entry(base: Base, psi: Floats, probit: Bools, row: int, column: int) -> float:
    """One entry of the prior's scale matrix, by latent column."""
    if base.dense:
        return psi[row, column]
    if row != column:
        return 0.0
    return base.probit_ridge if probit[row] else base.ridge


@kernel
def cluster_cost(prior: Prior, selected: Bools, leaving: int, entering: int) -> float:
    """What each cluster but the first takes off the log prior, once a variable has left and one entered.

    Groups in one column cannot be told from its shape, nor those in a few coarse ones from their
    correlation. The likelihood would hardly object to any number of them, so the prior does.
    """
    breadth = 0.0
    for variable in range(len(selected)):
        if (selected[variable] and variable != leaving) or variable == entering:
            breadth += prior.breadths[variable]
    return NARROW_COST if 0.0 < breadth < BROAD else 0.0


@kernel
def log_hyperprior(prior: Prior, place: int, value: float) -> float:
    """The log density of a hyperparameter's logarithm, up to a constant."""
    if value < SMALLEST:
        return -math.inf
    if prior.kind == ADAPTIVE:
        distance = math.log(value / prior.medians[place]) / prior.log_sds[place]
        return -0.5 * distance * distance
    return 2.0 * (math.log(value) - value)  # Gamma(2, 2)
