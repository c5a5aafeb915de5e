"""Draws with a planted answer, made without the sampler."""

import numpy as np
from scipy.signal import lfilter

from dpmvs_dist.posterior.checks.monitor import Monitor
from dpmvs_dist.posterior.estimates.partitions import renumbered
from dpmvs_dist.sampler.records import Draws

TRUTH = np.repeat([0, 1, 2], [30, 20, 10])
NAMES = ["a", "b", "c", "d"]


def autoregression(rng, shape, correlation):
    """Stationary standard normal series along the last axis."""
    noise = rng.normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], noise)


def noisy_labels(rng, count, truth=TRUTH, noise=0.05):
    """Copies of `truth` in which each row is sometimes put in a random cluster."""
    wander = rng.random((count, len(truth))) < noise
    return np.where(wander, rng.integers(truth.max() + 1, size=wander.shape), truth)


def by_size(labels):
    return np.stack([renumbered(draw) + 1 for draw in labels]).astype(np.int16)


def chain(seed, count=600, *, labels=None, gamma=None, inclusion=(1, 1, 0.3, 0), warmup=0, thin=1, **scalars):
    """One chain of independent draws. Any part can be given instead."""
    rng = np.random.default_rng(seed)
    phi = by_size(noisy_labels(rng, count) if labels is None else labels)
    gamma = rng.random((count, len(inclusion))) < inclusion if gamma is None else gamma
    iteration = thin * np.arange(1, count + 1)
    own = {
        "n_clusters": phi.max(axis=1).astype(int),
        "n_selected": gamma.sum(axis=1),
        "alpha": rng.gamma(2, size=count),
        "log_likelihood": rng.normal(size=count),
    }
    return Draws(iteration, iteration <= warmup, {**own, **scalars}, gamma, phi)


def verdict(chains, upto=None):
    monitor = Monitor(len(chains), NAMES)
    for number, draws in enumerate(chains):
        monitor.add(number, draws)
    return monitor.check(upto or int(chains[0].iteration[-1]))


def failed(convergence):
    return list(convergence.table.loc[~convergence.table["passed"], "quantity"])
