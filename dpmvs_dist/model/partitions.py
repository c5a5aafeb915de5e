"""The prior on partitions of the rows: a Dirichlet process, or a finite mixture.

For M components of n_m rows, and up to a constant:

    Dirichlet process   p(φ) = α^M ∏ Γ(n_m) Γ(α) / Γ(α + n) × exp(−(M − 1) narrow_penalty)
    finite mixture      p(φ) = ∏ Γ(n_m + α), if M is `exactly` and no n_m is below `smallest`
"""

import math

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.compiler.jit import NONE, inlined, kernel
from dpmvs_dist.model.prior import BROAD, CONCENTRATION, Prior


@inlined
def may_open(prior: Prior) -> bool:
    """Whether the number of components can change. The moves that change it are not made otherwise."""
    return prior.exactly == 0


@inlined
def may_leave(prior: Prior, count: int) -> bool:
    """Whether a component of `count` rows can give one up."""
    return prior.exactly == 0 or count > prior.smallest


@inlined
def joining_weight(prior: Prior, hyper: Floats, others: int) -> float:
    """A row's prior weight for a component that has `others` rows, at least one."""
    return others + (hyper[CONCENTRATION] if prior.exactly else 0.0)


@kernel
def log_opening(prior: Prior, hyper: Floats, selected: Bools, leaving: int, entering: int) -> float:
    """A row's log prior weight for a new component, once a variable has left and one entered (−1: none)."""
    if prior.exactly:
        return -math.inf
    return math.log(hyper[CONCENTRATION]) - narrow_penalty(prior, selected, leaving, entering)


@kernel
def narrow_penalty(prior: Prior, selected: Bools, leaving: int, entering: int) -> float:
    """What each component but the first takes off the log prior, once a variable has left and one entered.

    Groups in one column cannot be told from its shape, nor those in a few coarse ones from their
    correlation. The likelihood would hardly object to any number of them, so the prior does.
    """
    power = 0.0
    for variable in range(len(selected)):
        if (selected[variable] and variable != leaving) or variable == entering:
            power += prior.grouping_powers[variable]
    return prior.narrow_penalty if 0.0 < power < BROAD else 0.0


@kernel
def concentration_terms(concentration: float, components: int, rows: int) -> float:
    """The terms of the Dirichlet process's log p(φ) that depend on α."""
    return (
        components * math.log(concentration) + math.lgamma(concentration) - math.lgamma(concentration + rows)
    )


@kernel
def log_partition(prior: Prior, hyper: Floats, selected: Bools, counts: Ints, components: int) -> float:
    """log p(φ). counts[0] is the number of rows, and the components' follow it."""
    total = 0.0
    for m in range(1, components + 1):
        total += math.lgamma(joining_weight(prior, hyper, counts[m]))
    if prior.exactly:
        return total
    total += concentration_terms(hyper[CONCENTRATION], components, counts[0])
    return total - (components - 1) * narrow_penalty(prior, selected, NONE, NONE)
