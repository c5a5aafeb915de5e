"""The fitted table with its gaps filled."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dpmvs_dist.data.latent import LatentTable
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.prediction.interval_chances import Floats
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, draw_mixtures

AVERAGED_DRAWS = 400
AVERAGED_SPACING = 3
SPACING = 25  # between multiple imputations, which the pooling rules take to be independent


def impute(run: FittedRun, draws: int | None = None) -> list[pd.DataFrame]:
    """`draws` completed tables for multiple imputation; without it, one table of best guesses."""
    if draws is not None and draws < 1:
        raise InputError(f"cannot make {draws} completed tables.\nAsk for 1 or more, or leave --draws out.")
    dataset, cuts = run.dataset, run.settings.resolved(run.dataset).cuts
    assert cuts is not None
    if draws is not None:
        return [dataset.complete(mixture.latent, cuts) for mixture in draw_mixtures(run, draws, SPACING)]
    latents = (mixture.latent for mixture in draw_mixtures(run, AVERAGED_DRAWS, AVERAGED_SPACING))
    return [dataset.complete(best_guess(latents, run.settings.latent(dataset)), cuts)]


def best_guess(latents: Iterable[Floats], table: LatentTable) -> Floats:
    """The mean latent table; for a binary or nominal variable, a point within its most frequent level."""
    spans = [slice(a, b) for a, b in zip(table.starts[:-1], table.starts[1:], strict=True) if table.probit[a]]
    total, count = np.zeros(table.lower.shape), 0
    for latent in latents:
        votes = latent.copy()
        for span in spans:
            votes[:, span] = latent[:, span] == latent[:, span].max(axis=1, keepdims=True, initial=0)
        total, count = total + votes, count + 1
    mean = total / count
    for span in spans:
        shares = mean[:, span]
        level = np.column_stack([1 - shares.sum(axis=1), shares]).argmax(axis=1)
        mean[:, span] = np.where(level[:, None] == np.arange(1, shares.shape[1] + 1), 1.0, -1.0)
    return mean
