"""Judge binary and nominal variables in warm-up by their observed levels.

Once such a variable is selected, its latent cells mould themselves to the components. Even noise then scores
highly, and is slow to leave.
"""

import numpy as np
from scipy.special import gammaln, log_softmax

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.schedule import NO_MOVES
from dpmvs_dist.sampler.state import Layout, State
from dpmvs_dist.sampler.support.tally import new_tally
from dpmvs_dist.sampler.trace import LOG_MASS_GIVEN_CELLS
from dpmvs_dist.sampler.warmup.stages import without_floor


def observed_evidence(state: State, engine: Engine, prior: Prior, rng: np.random.Generator) -> float:
    """LOG_MASS_GIVEN_CELLS, with the selected binary and nominal variables scored as latent classes."""
    layout, still = engine.layout, state.copy()
    probits = selected_probits(state, layout)
    still.selected[probits], still.steps[:] = False, 0.0
    scoring = NO_MOVES._replace(hyperparameters=True)
    trace = engine.run(still, without_floor(prior), scoring, 1, rng, new_tally())
    evidence = trace.scalars[0, LOG_MASS_GIVEN_CELLS]
    evidence += sum(_log_bayes_factor(_levels(state, layout, j), state.labels) for j in probits)
    # The evidence sums over partitions, so this one's own probability is divided out.
    chances = log_softmax(_weights(state, layout, state.selected), axis=1)
    return float(evidence - chances[np.arange(len(chances)), state.labels - 1].sum())


def drop_idle_probits(state: State, layout: Layout, prior: Prior) -> None:
    """Take out of γ those whose levels do not depend on the components.

    Noise that has cut a component by its own levels would pass that test, so it is made again with the
    components in which the other variables put the rows.
    """
    for variable in selected_probits(state, layout):
        if state.selected.sum() > 1 and prior.log_odds[variable] < np.inf:
            levels, state.selected[variable] = _levels(state, layout, variable), False
            by_others = _weights(state, layout, state.selected).argmax(axis=1) + 1
            state.selected[variable] = (
                _log_bayes_factor(levels, state.labels) > -prior.log_odds[variable]
                and _log_bayes_factor(levels, by_others) > 0
            )


def selected_probits(state: State, layout: Layout) -> Ints:
    return np.flatnonzero(state.selected & np.append(layout.probit, False)[layout.starts[:-1]])


def _levels(state: State, layout: Layout, variable: int) -> Floats:
    """(rows, levels): 1 at each row's level."""
    block = state.latent[:, layout.starts[variable] : layout.starts[variable + 1]]
    return np.eye(block.shape[1] + 1)[np.column_stack([np.zeros(len(block)), block]).argmax(axis=1)]


def _cross_table(levels: Floats, labels: Ints) -> Floats:
    """The counts of the levels by cluster."""
    return np.eye(labels.max())[labels - 1].T @ levels


def _weights(state: State, layout: Layout, selected: Bools) -> Floats:
    """(rows, components): each row's log weight for each component, by these variables' observed values."""
    probit = layout.probit[layout.starts[:-1]]
    weights = _normal_weights(
        state.latent[:, np.repeat(selected & ~probit, np.diff(layout.starts))], state.labels
    )
    for variable in np.flatnonzero(selected & probit):
        levels = _levels(state, layout, int(variable))
        counts = _cross_table(levels, state.labels) + 0.5
        weights += levels @ np.log(counts / counts.sum(axis=1, keepdims=True)).T
    return weights


def _log_bayes_factor(levels: Floats, labels: Ints) -> float:
    """For each component's own probabilities of the levels against common ones, under Jeffreys' prior."""
    counts = _cross_table(levels, labels)
    counts, mass = np.vstack([counts.sum(axis=0), counts]), counts.shape[1] / 2
    fits = (
        (gammaln(counts + 0.5) - gammaln(0.5)).sum(axis=1)
        + gammaln(mass)
        - gammaln(counts.sum(axis=1) + mass)
    )
    return float(fits[1:].sum() - fits[0])


def _normal_weights(z: Floats, labels: Ints) -> Floats:
    """(rows, components): the log of each component's size times its fitted normal density."""
    weights = []
    for component in range(1, labels.max() + 1):
        size, centred = np.sum(labels == component), z - z[labels == component].mean(axis=0)
        covariance = (centred[labels == component].T @ centred[labels == component] + np.eye(z.shape[1])) / (
            size + 1
        )
        distances = (centred * np.linalg.solve(covariance, centred.T).T).sum(axis=1)
        weights.append(np.log(size) - 0.5 * (np.linalg.slogdet(covariance)[1] + distances))
    return np.column_stack(weights)
