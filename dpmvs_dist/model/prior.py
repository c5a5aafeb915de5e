"""A `Model` as the values that kernels read, and the priors of the components and the background."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.compiler.jit import inlined, kernel
from dpmvs_dist.model.record import EXCESS_LOG_SD, Model

BACKGROUNDS = ("own", "tied", "independent")
OWN, TIED, INDEPENDENT = range(3)
# The scatter that the surplus is worked out from. The present cells' is not exact, and serves warm-up only.
NO_SURPLUS, PRESENT, FIXED = range(3)

# Places in the vector of hyperparameters.
CONCENTRATION = 0  # α; in a finite mixture, the Dirichlet parameter of each component's weight
SHRINKAGE = 1  # λ
EXCESS = 2  # e: a component's degrees of freedom less d + 1, which is the paper's η − p − 1
SPREAD = 3  # s: the scale of a component's covariance
TABLE_EXCESS = 4  # e0
TABLE_SPREAD = 5  # s0
N_HYPERPARAMETERS = 6

# The sampled hyperparameters of each prior, by their names in the draws.
SAMPLED = {
    "adaptive": {
        "alpha": CONCENTRATION,
        "excess_dof": EXCESS,
        "cluster_scale": SPREAD,
        "background_excess_dof": TABLE_EXCESS,
        "background_scale": TABLE_SPREAD,
    },
    "wishart": {"alpha": CONCENTRATION, "lambda": SHRINKAGE, "excess_dof": EXCESS},
}

# The adaptive prior's log-normal hyperpriors, in the order of the vector. λ stays at its median.
MEDIANS = (0.3, 0.25, 4.0, 0.25, 3.0, 3.0)
LOG_SDS = (0.25, 1.0, EXCESS_LOG_SD, 0.7, 2.0, 2.0)
# Every hyperprior ends here, or repeated rows could shrink a covariance until rounding made it singular.
SMALLEST = 1e-6
# The grouping power of a variable that is continuous or a long scale, of a class, and of a coarse latent one.
FINE, CLASS, COARSE, BROAD = 6.0, 4.0, 3.0, 12.0
# Of a finite mixture's weights. At 1, a component that the data do not need shrinks to a few wandering rows.
FINITE_CONCENTRATION = 4.0


class Prior(NamedTuple):
    dense: bool  # the components' scale matrix is a block of a sampled Ψ; otherwise it is diagonal
    background: int
    surplus: int
    sampled: Ints  # places of the hyperparameters that are sampled
    medians: Floats  # of the log-normal hyperpriors, and every hyperparameter's first value
    log_sds: Floats
    free: Ints  # variables that may enter and leave
    log_odds: Floats  # log ρ_j / (1 − ρ_j); ±∞ if forced in or out
    least: int  # the fewest variables that may be selected
    # The rest are for `partitions`.
    grouping_powers: Floats  # how much each variable can show of a grouping
    narrow_penalty: float
    exactly: int  # a finite mixture's number of components; 0 for the Dirichlet process
    smallest: int  # the fewest rows that one of those may have


def make_prior(
    model: Model,
    starts: Ints,
    inclusion: Sequence[float | None] = (),
    grouping_powers: Floats | None = None,
    smallest: int = 1,
) -> Prior:
    """The model's prior for variables that own the latent columns starts[j]:starts[j + 1].

    `inclusion` gives ρ_j where it is not None. Without `grouping_powers`, no set of variables is narrow.
    """
    adaptive, widths = model.component_prior == "adaptive", np.diff(starts)
    # Under `adaptive` each latent column pays for the number of variables that it was picked from.
    rho = (1 / max(len(widths), 2)) ** widths.clip(1) if adaptive else np.full(len(widths), 0.5)
    for variable, given in enumerate(inclusion):
        rho[variable] = rho[variable] if given is None else given
    with np.errstate(divide="ignore"):
        log_odds = np.log(rho) - np.log1p(-rho)
    sampled = list(SAMPLED[model.component_prior].values())
    medians = np.array(MEDIANS) if adaptive else np.ones(N_HYPERPARAMETERS)
    log_sds = np.array(LOG_SDS)
    log_sds[EXCESS] = model.excess_log_sd
    if model.exactly:
        sampled.remove(CONCENTRATION)
        medians[CONCENTRATION] = FINITE_CONCENTRATION
    return Prior(
        dense=not adaptive,
        background=BACKGROUNDS.index(model.background),
        surplus=NO_SURPLUS if model.surplus == "none" else FIXED,
        sampled=np.array(sampled),
        medians=medians,
        log_sds=log_sds,
        free=np.flatnonzero(np.isfinite(log_odds)),
        log_odds=log_odds,
        least=int(adaptive or bool(model.exactly)),
        grouping_powers=np.full(len(widths), BROAD) if grouping_powers is None else grouping_powers,
        narrow_penalty=float(model.narrow_penalty),
        exactly=model.exactly or 0,
        smallest=smallest,
    )


def with_independent_columns(prior: Prior) -> Prior:
    """The prior under which, with no variable selected, each column is on its own."""
    return prior._replace(dense=True, background=INDEPENDENT, surplus=NO_SURPLUS)


@inlined
def samples_scale_matrix(prior: Prior) -> bool:
    """If not, it is diagonal, which bridges and the rescaling of probit variables rely on."""
    return prior.dense


@inlined
def bears_on_background(prior: Prior, place: int) -> bool:
    """Whether a hyperparameter is one of the background's."""
    return place != CONCENTRATION and (prior.background == TIED or place >= TABLE_EXCESS)


@inlined
def background_share(prior: Prior) -> float:
    """1 if the background's scale matrix is Ψ, and otherwise 0."""
    return 1.0 if prior.background == TIED else 0.0


class Base(NamedTuple):
    """A normal-inverse-Wishart prior about zero, for a given number of columns."""

    shrinkage: float  # λ
    dof: float  # ν
    dense: bool  # its scale matrix is a block of the sampled Ψ; otherwise it is diagonal, with:
    ridge: float
    probit_ridge: float  # for binary and nominal columns. It is not learned, which pins their scale down


@kernel
def component_base(prior: Prior, hyper: Floats, size: int) -> Base:
    """The prior of one component's mean and covariance on `size` informative columns."""
    dof = size + 1.0 + hyper[EXCESS]
    return Base(hyper[SHRINKAGE], dof, prior.dense, hyper[SPREAD] * dof, 0.5 * (hyper[EXCESS] + 2.0))


@kernel
def table_base(prior: Prior, hyper: Floats, size: int) -> Base:
    """The prior of `size` columns taken as one group; under `independent`, of each column alone."""
    if prior.background == INDEPENDENT:
        return Base(0.1, 3.0, False, 1.0, 1.0)
    if prior.background == TIED:
        return Base(hyper[SHRINKAGE], size + 1.0 + hyper[EXCESS], True, 0.0, 0.0)
    return Base(1.0, size + 1.0 + hyper[TABLE_EXCESS], False, hyper[TABLE_SPREAD], hyper[TABLE_EXCESS] + 2.0)


@kernel
def reference_base(size: int) -> Base:
    """A fixed, loose prior of `size` columns as one group: a component's at the medians, with λ = 1."""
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
def log_hyperprior(prior: Prior, place: int, value: float) -> float:
    """The log density of a hyperparameter's logarithm, up to a constant."""
    if value < SMALLEST:
        return -math.inf
    if not prior.dense:
        distance = math.log(value / prior.medians[place]) / prior.log_sds[place]
        return -0.5 * distance * distance
    return 2.0 * (math.log(value) - value)  # Gamma(2, 2)
