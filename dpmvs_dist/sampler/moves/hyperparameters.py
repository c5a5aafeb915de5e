"""Random-walk updates of the scalar hyperparameters on the log scale, with the components integrated out."""

import math

from numpy.random import Generator

from dpmvs_dist.model.compiler.jit import NO, YES, kernel
from dpmvs_dist.model.partitions import concentration_terms
from dpmvs_dist.model.prior import (
    CONCENTRATION,
    TABLE_EXCESS,
    TABLE_SPREAD,
    bears_on_background,
    log_hyperprior,
)
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.context import Context
from dpmvs_dist.sampler.support.tally import HYPERPARAMETERS, accept, log_uniform
from dpmvs_dist.sampler.support.workspace import COMPONENTS, SCORE, TABLE, Workspace
from dpmvs_dist.sampler.target.background import keep_proposed, log_table
from dpmvs_dist.sampler.target.score import score

_WANTED_ACCEPTANCE = 0.44


@kernel
def update_hyperparameters(state: State, context: Context, work: Workspace, rng: Generator) -> None:
    """Propose a step for each, and note the two parts of log f(Z | γ, φ): the score and the whole table's.

    In warm-up `tuning` is positive, and each step's length moves towards the wanted acceptance rate.
    """
    prior, hyper, tuning = context.prior, state.hyper, context.schedule.tuning
    if not context.schedule.hyperparameters:
        work.fit[SCORE] = work.fit[TABLE] = math.nan
        return
    components, (n, q) = work.stats.sizes[COMPONENTS], state.latent.shape
    present = score(state, context, work)
    table = log_table(state, context, work, NO)
    for k in range(context.schedule.walks * len(prior.sampled)):
        place = prior.sampled[k % len(prior.sampled)]
        if k >= len(prior.sampled) and place >= TABLE_EXCESS and q * q > n:
            continue
        old, old_spread = hyper[place], hyper[TABLE_SPREAD]
        hyper[place] = new = old * math.exp(state.steps[place] * rng.standard_normal())
        log_ratio = log_hyperprior(prior, place, new) - log_hyperprior(prior, place, old)
        if place == TABLE_EXCESS:
            # The data fix s0 / (q + 1 + e0) far better than either, so s0 follows: a shear on the log scale.
            hyper[TABLE_SPREAD] *= (q + 1.0 + new) / (q + 1.0 + old)
            log_ratio += log_hyperprior(prior, place + 1, hyper[TABLE_SPREAD])
            log_ratio -= log_hyperprior(prior, place + 1, old_spread)
        proposed, proposed_table = present, table
        whole = bears_on_background(prior, place)
        if place == CONCENTRATION:
            log_ratio += concentration_terms(new, components, n) - concentration_terms(old, components, n)
        elif log_ratio > -math.inf:
            proposed = score(state, context, work)
            if whole:
                proposed_table = log_table(state, context, work, YES)
            log_ratio += proposed - present + proposed_table - table
        accepted = accept(log_ratio, log_uniform(rng), context.tally, HYPERPARAMETERS)
        if accepted:
            present, table = proposed, proposed_table
            if whole:
                keep_proposed(work.background)
        else:
            hyper[TABLE_SPREAD], hyper[place] = old_spread, old
        state.steps[place] *= 1.0 + tuning * (accepted - _WANTED_ACCEPTANCE)
    work.fit[SCORE], work.fit[TABLE] = present, table
