"""The Gibbs scan: each row in turn picks its cluster, with the clusters' parameters integrated out.

A cluster is held as its posterior mean and V⁻¹, which a row that joins or leaves changes by rank one.
Slot 0 holds the prior, and so stands for a new cluster.
"""

import math

from numpy.random import Generator

from dpmvs_dist.model.blas import divide_by_factor, factorise, gram
from dpmvs_dist.model.jit import Bools, Floats, Ints, kernel
from dpmvs_dist.model.marginal import add_prior
from dpmvs_dist.model.prior import CONCENTRATION, Base, cluster_base
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.statistics import count_rows
from dpmvs_dist.sampler.workspace import CLUSTERS, COLUMNS, Components, OutOfRoom, Statistics


@kernel
def _prepare(state: State, probit: Bools, base: Base, stats: Statistics, parts: Components) -> None:
    size, clusters, columns = stats.sizes[COLUMNS], stats.sizes[CLUSTERS], stats.columns
    means, precisions, values = parts.means, parts.precisions, parts.vector[0]
    for m in range(clusters + 1):
        for a in range(size):
            means[m, a] = 0.0
            for b in range(a + 1):
                precisions[m, a, b] = 0.0
    for i in range(len(state.labels)):
        m = state.labels[i]
        for a in range(size):
            values[a] = value = state.latent[i, columns[a]]
            means[m, a] += value
            for b in range(a + 1):
                precisions[m, a, b] += value * values[b]
    stats.counts[0] = 0
    for m in range(clusters + 1):
        add_prior(base, state.psi, probit, columns[:size], stats.counts[m], means[m], precisions[m])
        factorise(precisions[m], size)
        parts.log_dets[m] = 0.0
        for a in range(size):
            means[m, a] /= stats.counts[m] + base.shrinkage
            parts.log_dets[m] += 2.0 * math.log(precisions[m, a, a])
            for b in range(size):
                parts.root[a, b] = a == b
        divide_by_factor(parts.root[:size], precisions[m], size)
        gram(parts.root[:size], size, precisions[m])


@kernel
def _move_row(values: Floats, size: int, mass: float, sign: float, m: int, parts: Components) -> None:
    """Add a row to cluster m (sign 1) or take it out (sign −1); `mass` is n_m + λ before that."""
    mean, precision, pulled = parts.means[m], parts.precisions[m], parts.vector[1]
    distance = 0.0
    for a in range(size):
        total = 0.0
        for b in range(size):
            total += precision[a, b] * (values[b] - mean[b])
        pulled[a] = total
        distance += total * (values[a] - mean[a])
    weight = sign * mass / (mass + sign)
    growth = 1.0 + weight * distance
    parts.log_dets[m] += math.log(growth)
    for a in range(size):
        mean[a] += sign * (values[a] - mean[a]) / (mass + sign)
        scaled = weight / growth * pulled[a]
        for b in range(size):
            precision[a, b] -= scaled * pulled[b]


@kernel
def _count_terms(base: Base, size: int, count: int, concentration: float) -> float:
    """The terms of a row's log weight that depend only on how many other rows the cluster has."""
    mass, shape = count + base.shrinkage, 0.5 * (count + base.dof + 1.0)
    total = math.log(count if count else concentration) + 0.5 * size * math.log(mass / (mass + 1.0))
    return total + math.lgamma(shape) - math.lgamma(shape - 0.5 * size)


@kernel
def _open_cluster(counts: Ints, slots: int, size: int, parts: Components) -> int:
    """Copy the prior into the first empty slot."""
    m = 1
    while m < slots and counts[m]:
        m += 1
    if m == len(counts):
        raise OutOfRoom(CLUSTERS)
    parts.log_dets[m] = parts.log_dets[0]
    for a in range(size):
        parts.means[m, a] = 0.0
        for b in range(size):
            parts.precisions[m, a, b] = parts.precisions[0, a, b]
    return m


@kernel
def _close_gaps(labels: Ints, counts: Ints, slots: int) -> None:
    """Renumber the clusters so that none is empty. This spoils `counts`."""
    clusters = 0
    for m in range(1, slots):
        clusters += counts[m] > 0
        counts[m] = clusters
    for i in range(len(labels)):
        labels[i] = counts[labels[i]]


@kernel
def reassign_rows(
    state: State, probit: Bools, kind: int, stats: Statistics, parts: Components, rng: Generator
) -> float:
    """Redraw every label from its full conditional. Returns the sum of the log probabilities drawn."""
    count_rows(state.labels, stats)
    size, slots, counts, labels = stats.sizes[COLUMNS], stats.sizes[CLUSTERS] + 1, stats.counts, state.labels
    base = cluster_base(kind, state.hyper, size)
    _prepare(state, probit, base, stats, parts)
    values, centred, weights, by_count = parts.vector[0], parts.vector[1], parts.weights, parts.by_count
    for count in range(len(by_count)):
        by_count[count] = math.nan
    log_chance, chance = 0.0, 1.0
    for i in range(len(labels)):
        own, largest = labels[i], -math.inf
        for a in range(size):
            values[a] = state.latent[i, stats.columns[a]]
        for m in range(slots):
            others = counts[m] - (m == own)
            weights[m] = -math.inf
            # A row that is alone in its cluster takes that one as the new cluster.
            if m != own and others == 0 and (m > 0 or counts[own] == 1):
                continue
            slot = m if others else 0
            distance = 0.0
            for a in range(size):
                centred[a] = gap = values[a] - parts.means[slot, a]
                half = 0.5 * gap * parts.precisions[slot, a, a]
                for b in range(a):
                    half += parts.precisions[slot, a, b] * centred[b]
                distance += 2.0 * gap * half
            if math.isnan(by_count[others]):
                by_count[others] = _count_terms(base, size, others, state.hyper[CONCENTRATION])
            mass = others + base.shrinkage
            if slot == own:  # |V without the row| / |V| has a closed form, so the row need not leave
                power, ratio = others + base.dof, 1.0 - distance * (mass + 1.0) / mass
            else:
                power, ratio = -(others + base.dof + 1.0), 1.0 + distance * mass / (mass + 1.0)
            if ratio > 0.0:
                weights[m] = by_count[others] + 0.5 * (power * math.log(ratio) - parts.log_dets[slot])
            if weights[m] > largest:
                largest = weights[m]
        total = 0.0
        for m in range(slots):
            gap = weights[m] - largest
            weights[m] = 1.0 if gap == 0.0 else math.exp(gap) if gap > -40.0 else 0.0
            total += weights[m]
        target, chosen = rng.random() * total, own
        for m in range(slots):
            target -= weights[m]
            if target < 0.0:
                chosen = m
                break
        chance *= weights[chosen] / total
        if chance < 1e-200:
            log_chance, chance = log_chance + math.log(chance), 1.0
        if chosen == own:
            continue
        if chosen == 0:
            chosen = _open_cluster(counts, slots, size, parts)
            slots += chosen == slots
        for m, sign in ((own, -1), (chosen, 1)):
            _move_row(values, size, counts[m] + base.shrinkage, 1.0 * sign, m, parts)
            counts[m] += sign
        labels[i] = chosen
    _close_gaps(labels, counts, slots)
    return log_chance + math.log(chance)
