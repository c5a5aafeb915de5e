"""Compare how often a move visits each (γ, φ) of a tiny table with the posterior, summed term by term."""

from itertools import product

import numpy as np
from scipy.special import softmax

from tests.sampler.harness import Bench, canonical, exact_table

ROWS = 5
LIMIT = 5.0  # Monte Carlo standard errors


def partitions(n):
    found = [(1,)]
    for _ in range(n - 1):
        found = [(*phi, m) for phi in found for m in range(1, max(phi) + 2)]
    return np.array(found)


def tiny_bench(prior, inclusion=(), widths=(1, 1, 1), probit=None):
    z = np.random.default_rng(5).standard_normal((ROWS, sum(widths))) * 0.6
    z[:2, :2] += 1.0
    return Bench(prior, exact_table(z, list(widths), probit), inclusion=inclusion)


def worst_error(bench, schedule, iterations, moves_gamma=True, moves_phi=True):
    """The largest gap between visits and posterior, in standard errors, over single states and margins.

    What a move leaves alone is held at the bench's value, and the posterior is conditioned on it.
    """
    state, model = bench.state, bench.model
    every_gamma = np.array(list(product([False, True], repeat=len(state.selected))))
    gammas = every_gamma if moves_gamma else state.selected[None].copy()
    phis = partitions(ROWS) if moves_phi else canonical(state.labels)
    posterior = softmax([[model.log_posterior(state.latent, gamma, phi) for phi in phis] for gamma in gammas])
    trace = bench.run(schedule, iterations)
    visited = _places(trace.selected, gammas) * len(phis)
    if moves_phi:
        visited += _places(canonical(trace.labels), phis)
    batches = np.array([np.bincount(part, minlength=posterior.size) for part in np.split(visited, 50)])
    shares = batches.reshape(50, *posterior.shape) / (iterations / 50)
    assert not shares[:, posterior == 0].any()
    by_count = phis.max(axis=1)[:, None] == np.arange(1, ROWS + 1)

    def views(table):
        if moves_phi and not gammas[0].any():  # with no variable in, a draw records one cluster
            table = table.copy()
            table[0] = np.eye(len(phis))[0] * table[0].sum()
        return np.concatenate(
            [table.ravel(), table.sum(axis=1), table.sum(axis=0), table.sum(axis=0) @ by_count]
        )

    expected, seen = views(posterior), np.array([views(share) for share in shares])
    error = np.maximum(seen.std(axis=0, ddof=1) / np.sqrt(50), np.sqrt((expected + 1e-9) / iterations))
    common = expected * iterations > 200  # rarer states count through the margins
    return np.abs((seen.mean(axis=0) - expected) / error)[common].max()


def _places(rows, among):
    digits = (ROWS + 1) ** np.arange(among.shape[1])
    lookup = np.full(digits[-1] * (ROWS + 1), -1)
    lookup[among @ digits] = np.arange(len(among))
    return lookup[rows @ digits]
