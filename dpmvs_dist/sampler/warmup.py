"""Warm-up."""

import math

import numpy as np

from dpmvs_dist.model.prior import Prior
from dpmvs_dist.sampler.state import State


def start(state: State, prior: Prior, rng: np.random.Generator) -> None:
    if len(prior.free):
        state.selected[rng.choice(prior.free)] = True


def sparse(prior: Prior) -> Prior:
    return prior._replace(log_odds=prior.log_odds - math.log(len(prior.log_odds)))
