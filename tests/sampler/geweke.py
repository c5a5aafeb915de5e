"""Geweke's (2004) joint-distribution test, with every cell type and every hyperparameter free.

Each trial draws parameters from the prior and a table from them, so that it starts in the joint
distribution. If every move is exact it is still there after any number of iterations, so each statistic's
change has mean zero. The trials are independent, which makes the standard errors exact too.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.special import softmax

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.state import State, make_cells
from dpmvs_dist.sampler.support.tally import new_tally
from tests.sampler.harness import prior_named
from tests.sampler.reference import NAMES, Model, draw_components

ROWS, TRIALS = 6, 3000
LIMIT = 4.5  # standard errors
# Censored on both sides, with gaps; ordinal; binary; nominal with three levels, with a gap.
STARTS = np.array([0, 1, 2, 3, 5])
PROBIT = np.array([False, False, True, True, True])
CUTS = np.array([-np.inf, -0.6, 0.1, 0.9, np.inf])
GAMMAS = np.array(list(product([False, True], repeat=4)))
PAIRS = np.triu_indices(5)
# A run takes the surplus's scatter from its data. Here the data change, so it is fixed as part of the prior.
EXPECTED = ROWS * (0.4 * np.eye(5) + 0.6)


def observe(z):
    lower, upper, level = np.full(z.shape, -np.inf), np.full(z.shape, np.inf), np.full((ROWS, 4), -1)
    lower[:, 0] = np.where(z[:, 0] < -0.7, -np.inf, np.minimum(z[:, 0], 0.8))
    upper[:, 0] = np.where(z[:, 0] > 0.8, np.inf, np.maximum(z[:, 0], -0.7))
    step = np.searchsorted(CUTS, z[:, 1])
    lower[:, 1], upper[:, 1] = CUTS[step - 1], CUTS[step]
    lower[z[:, 2] > 0, 2], upper[z[:, 2] <= 0, 2] = 0.0, 0.0
    level[1:, 3] = np.argmax(np.column_stack([np.zeros(ROWS), z[:, 3:]]), axis=1)[1:]
    lower[[1, 2, 3], [0, 1, 2]], upper[[1, 2, 3], [0, 1, 2]] = -np.inf, np.inf
    return LatentTable(lower, upper, STARTS, PROBIT, level)


@cache
def joint_draws(prior):
    """Each trial's state, with its table, the table's cells and the state's statistics."""
    rng = np.random.default_rng(2018)
    blank = Model(prior, STARTS, PROBIT, np.eye(0), *prior_named(prior, STARTS).medians, expected=EXPECTED)
    chances = softmax([blank.log_prior_gamma(gamma) for gamma in GAMMAS])
    draws = []
    while len(draws) < TRIALS:
        model, gamma = blank.from_hyperprior(rng), GAMMAS[rng.choice(16, p=chances)]
        # The weight exp(−surplus), by rejection. It reads no cell, so they can be drawn afterwards.
        if rng.standard_exponential() < model.surplus(np.zeros((ROWS, 5)), gamma):
            continue
        phi = model.draw_partition(ROWS, rng)
        parts = draw_components(model, np.zeros((0, 5)), gamma, np.zeros(0), sorted(set(phi)), rng)
        roots = {m: np.linalg.cholesky(covariance) for m, (_, covariance) in parts.items()}
        z = np.array([parts[m][0] + roots[m] @ rng.standard_normal(5) for m in phi])
        hyper = np.array([getattr(model, name) for name in NAMES])
        state, table = State(z, np.array(phi), gamma, hyper, model.psi, np.ones(len(hyper))), observe(z)
        draws.append((state, table, make_cells(table), statistics(state)))
    return draws


def statistics(state):
    """Bounded or logarithmic, since the prior's tails are heavy."""
    z, hyper, clusters = np.tanh(state.latent), np.log(state.hyper), state.labels.max()
    together = state.labels[:, None] == state.labels
    sizes = np.log((state.latent**2).sum(axis=0))
    gamma = np.repeat(state.selected, np.diff(STARTS))
    values = [hyper, hyper**2, state.selected, [clusters, together.mean(), clusters * hyper[0]]]
    values += [z.mean(axis=0), (z.T @ z)[PAIRS], sizes, sizes * gamma, np.diag(z.T @ together @ z) * gamma]
    values += [sizes[0] * hyper, [clusters * gamma.sum()]]
    if len(state.psi):
        spread = np.sqrt(np.diag(state.psi))
        correlation = state.psi / np.outer(spread, spread)
        values += [np.log(spread), np.log(spread) * gamma, np.log(spread) * sizes, correlation[PAIRS] ** 2]
        values += [(correlation * (z.T @ z))[PAIRS], [np.linalg.slogdet(state.psi)[1]]]
    return np.concatenate(values)


def worst_drift(prior, schedule, sampled_prior=None):
    """The largest mean change of any statistic, in standard errors."""
    load_kernels()
    rng, changes, tally = np.random.default_rng(1), [], new_tally()
    draws = joint_draws(prior)
    engine, target = Engine(draws[0][1]), sampled_prior or prior_named(prior, STARTS)
    engine.expected = EXPECTED
    for drawn, table, cells, before in draws:
        state, engine.cells = drawn.copy(), cells
        engine.run(state, target, schedule, 25, rng, tally)
        after = observe(state.latent)
        assert all(
            np.array_equal(getattr(after, name), getattr(table, name)) for name in ("lower", "upper", "level")
        )
        changes.append(statistics(state) - before)
    changes = np.array(changes)
    moved = changes.std(axis=0) > 1e-9
    assert moved.sum() > 5
    return np.abs(changes.mean(axis=0)[moved] / changes.std(axis=0)[moved]).max() * np.sqrt(TRIALS)
