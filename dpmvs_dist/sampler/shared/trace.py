"""The record of each iteration."""

import math
from typing import NamedTuple

from dpmvs_dist.model.compiler.jit import Bools, Floats, Ints, kernel
from dpmvs_dist.model.prior import CONCENTRATION, N_HYPERPARAMETERS
from dpmvs_dist.sampler.shared.workspace import CLUSTERS, COLUMNS, LABELS_CHANCE, SCORE, TABLE, Workspace
from dpmvs_dist.sampler.state import State

# Places in a row of Trace.scalars, after the hyperparameters.
LOG_LIKELIHOOD, N_CLUSTERS, EVIDENCE = range(N_HYPERPARAMETERS, N_HYPERPARAMETERS + 3)
N_SCALARS = N_HYPERPARAMETERS + 3


class Trace(NamedTuple):
    """One row for each iteration."""

    scalars: Floats
    selected: Bools
    labels: Ints


@kernel
def record(state: State, work: Workspace, trace: Trace, draw: int) -> None:
    """Write γ, the hyperparameters, and φ numbered by falling size."""
    stats, ranks, fit = work.stats, work.grouped.ends, work.fit
    scalars, selected, labels = trace.scalars[draw], trace.selected[draw], trace.labels[draw]
    scalars[LOG_LIKELIHOOD], scalars[EVIDENCE] = fit[SCORE] + fit[TABLE], fit[SCORE] - fit[LABELS_CHANCE]
    clusters, counts = stats.sizes[CLUSTERS], stats.counts
    for m in range(1, clusters + 1):
        ranks[m] = 1
        for other in range(1, clusters + 1):
            ahead = counts[other] > counts[m] or (counts[other] == counts[m] and other < m)
            ranks[m] += (
                ahead and stats.sizes[COLUMNS] > 0
            )  # with no informative column the clusters are alike
        scalars[EVIDENCE] += math.lgamma(counts[m]) + math.log(state.hyper[CONCENTRATION])
    scalars[EVIDENCE] += math.lgamma(state.hyper[CONCENTRATION]) - math.lgamma(
        state.hyper[CONCENTRATION] + len(labels)
    )
    scalars[N_CLUSTERS] = clusters if stats.sizes[COLUMNS] else 1
    for place in range(N_HYPERPARAMETERS):
        scalars[place] = state.hyper[place]
    for variable in range(len(selected)):
        selected[variable] = state.selected[variable]
    for i in range(len(labels)):
        labels[i] = ranks[state.labels[i]]
