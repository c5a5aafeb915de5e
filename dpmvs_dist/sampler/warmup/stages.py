"""What the two searches have in common."""

import math

import numpy as np

from dpmvs_dist.model.compiler.jit import Floats
from dpmvs_dist.model.prior import ADAPTIVE, Prior
from dpmvs_dist.sampler.sweep import NO_MOVES, Schedule, Trace

SETTLE = NO_MOVES._replace(hyperparameters=True, cells=True, scale_matrix=True, tuning=0.3)
CHOOSE_VARIABLES = SETTLE._replace(flips=True, swaps=30, tuning=0.0)
TUNE = Schedule(tuning=0.1)


def sparse_prior(prior: Prior) -> Prior:
    """A variable costs a factor p in every prior's search, or a poor start would hide behind many."""
    cost = 0.0 if prior.kind == ADAPTIVE else math.log(len(prior.log_odds))
    return prior._replace(log_odds=prior.log_odds - cost)


def log_prior(prior: Prior, trace: Trace) -> Floats:
    """Of each iteration's γ, up to a constant."""
    return np.where(trace.selected[:, prior.free], prior.log_odds[prior.free], 0.0).sum(axis=1)
