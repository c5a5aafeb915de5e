"""Judge binary and nominal variables in warm-up by their observed levels.

Once such a variable is selected, its latent cells mould themselves to the clusters. Even noise then scores
highly, and is slow to leave.
"""

import numpy as np
from scipy.special import gammaln, log_softmax

from dpmvs_dist.model.jit import Floats, Ints
from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.state import Layout, State
from dpmvs_dist.sampler.sweep import EVIDENCE, NO_MOVES
from dpmvs_dist.sampler.tally import new_tally


def observed_evidence(state: State, engine: Engine, prior: Prior, rng: np.random.Generator) -> float:
    """A trace's EVIDENCE, with the selected binary and nominal variables scored as latent classes."""
    layout, still = engine.layout, state.copy()
    probits = selected_probits(state, layout)
    still.selected[probits], still.steps[:] = False, 0.0
    scoring = NO_MOVES._replace(hyperparameters=True)
    trace = engine.run(still, prior, scoring, 1, rng, new_tally(), searching=True)
    evidence = trace.scalars[0, EVIDENCE] + sum(_log_bayes_factor(state, layout, j) for j in probits)
    # The evidence sums over partitions, so this one's own chance is divided out.
    weights = _normal_weights(
        state.latent[:, np.repeat(still.selected, np.diff(layout.starts))], state.labels
    )
    for variable in probits:
        levels, counts = _cross_table(state, layout, variable)
        weights += np.log((counts + 0.5) / (counts + 0.5).sum(axis=1, keepdims=True)).T[levels]
    return float(evidence - log_softmax(weights, axis=1)[np.arange(len(weights)), state.labels - 1].sum())


def drop_idle_probits(state: State, layout: Layout, prior: Prior) -> None:
    """Take out of γ those whose levels do not depend on the clusters."""
    for variable in selected_probits(state, layout):
        if state.selected.sum() > 1:
            state.selected[variable] = _log_bayes_factor(state, layout, variable) > -prior.log_odds[variable]


def selected_probits(state: State, layout: Layout) -> Ints:
    return np.flatnonzero(state.selected & layout.probit[layout.starts[:-1]])


def _cross_table(state: State, layout: Layout, variable: int) -> tuple[Ints, Floats]:
    """Each row's level, and the counts of the levels by cluster."""
    block = state.latent[:, layout.starts[variable] : layout.starts[variable + 1]]
    levels = np.column_stack([np.zeros(len(block)), block]).argmax(axis=1)
    counts = np.zeros((state.labels.max(), block.shape[1] + 1))
    np.add.at(counts, (state.labels - 1, levels), 1)
    return levels, counts


def _log_bayes_factor(state: State, layout: Layout, variable: int) -> float:
    """For each cluster's own chances of the levels against common ones, under Jeffreys' prior."""
    counts = _cross_table(state, layout, variable)[1]
    counts, mass = np.vstack([counts.sum(axis=0), counts]), counts.shape[1] / 2
    fits = (
        (gammaln(counts + 0.5) - gammaln(0.5)).sum(axis=1)
        + gammaln(mass)
        - gammaln(counts.sum(axis=1) + mass)
    )
    return float(fits[1:].sum() - fits[0])


def _normal_weights(z: Floats, labels: Ints) -> Floats:
    """(rows, clusters): the log of each cluster's size times its fitted normal density."""
    weights = []
    for cluster in range(1, labels.max() + 1):
        size, centred = np.sum(labels == cluster), z - z[labels == cluster].mean(axis=0)
        covariance = (centred[labels == cluster].T @ centred[labels == cluster] + np.eye(z.shape[1])) / (
            size + 1
        )
        distances = (centred * np.linalg.solve(covariance, centred.T).T).sum(axis=1)
        weights.append(np.log(size) - 0.5 * (np.linalg.slogdet(covariance)[1] + distances))
    return np.column_stack(weights)
