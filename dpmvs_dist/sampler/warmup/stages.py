"""What the two searches have in common."""

import math

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.model.prior import NO_SURPLUS, PRESENT, Prior
from dpmvs_dist.sampler.schedule import NO_MOVES, Schedule
from dpmvs_dist.sampler.trace import Trace

SETTLE = NO_MOVES._replace(hyperparameters=True, cells=True, scale_matrix=True, tuning=0.3)
CHOOSE_VARIABLES = SETTLE._replace(flips=True, swaps=30, tuning=0.0)
TUNE = Schedule(tuning=0.1)


def without_floor(prior: Prior) -> Prior:
    """Variables are chosen by the present cells' surplus alone, so that moves of γ and of cells disagree.

    That is not exact. But the fixed scatter would bar a variable whose missing cells are still ill filled.
    """
    return prior if prior.surplus == NO_SURPLUS else prior._replace(surplus=PRESENT)


def search_prior(prior: Prior) -> Prior:
    """A variable costs a factor p in every prior's search, or a poor start would hide behind many."""
    cost = math.log(len(prior.log_odds)) if prior.dense else 0.0
    return without_floor(prior)._replace(log_odds=prior.log_odds - cost)


def log_prior(prior: Prior, trace: Trace) -> Floats:
    """Of each iteration's γ, up to a constant."""
    return np.where(trace.selected[:, prior.free], prior.log_odds[prior.free], 0.0).sum(axis=1)
