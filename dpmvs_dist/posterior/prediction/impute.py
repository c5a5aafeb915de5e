"""The fitted table with its missing cells filled."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.encode import Cuts, cut_points
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.prediction.from_scores import drawn_cells, likeliest_cells
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, draw_mixtures, reduction_of, sampled
from dpmvs_dist.sampler.records import Mixture
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.reduction import Scores

AVERAGED_DRAWS = 400
AVERAGED_SPACING = 3
SCORE_DRAWS = 48  # under scores a draw gives expected values, so fewer are enough
SPACING = 25  # between multiple imputations, which the pooling rules take to be independent


def impute(run: FittedRun, draws: int | None = None) -> list[pd.DataFrame]:
    """`draws` completed tables for multiple imputation; without it, one table of best guesses."""
    if draws is not None and draws < 1:
        raise InputError(f"cannot make {draws} completed tables.\nAsk for 1 or more, or leave --draws out.")
    reduction = reduction_of(run)
    if reduction is None or reduction.sampled is run.dataset:
        return _by_the_sampler(run, draws)
    if reduction.scores is not None:
        mixtures = draw_mixtures(run, draws or SCORE_DRAWS, SPACING)
        if draws is None:
            return [run.dataset.complete(likeliest_cells(reduction.scores, mixtures), "frequency")]
        latents = drawn_cells(reduction.scores, mixtures, np.random.default_rng(run.settings.seed))
        return [run.dataset.complete(latent, "frequency") for latent in latents]
    # The sampler holds only the screened columns. The others are filled from the scores of one population.
    scores, rng = Scores.fitted(Margins(run.dataset)), np.random.default_rng(run.settings.seed)
    rest = [likeliest_cells(scores, [None])] if draws is None else drawn_cells(scores, [None] * draws, rng)
    tables = [run.dataset.complete(latent, "frequency") for latent in rest]
    for table, own in zip(tables, _by_the_sampler(run, draws), strict=True):
        table[own.columns] = own
    return tables


def _by_the_sampler(run: FittedRun, draws: int | None) -> list[pd.DataFrame]:
    dataset = sampled(run)
    cuts = run.settings.resolved(dataset).cuts
    assert cuts is not None
    table, rng = run.settings.latent(dataset), np.random.default_rng(run.settings.seed)
    count, spacing = (AVERAGED_DRAWS, AVERAGED_SPACING) if draws is None else (draws, SPACING)
    values = dataset.values()
    zeros = {j: values.iloc[:, table.owners[j]].dropna().eq(0).mean() for j in table.inflated}
    latents = (
        _all_latent(one, table, zeros, dataset, cuts, rng) for one in draw_mixtures(run, count, spacing)
    )
    if draws is not None:
        return [dataset.complete(latent, cuts) for latent in latents]
    return [dataset.complete(best_guess(latents, dataset.latent(cuts)), cuts)]


def _all_latent(
    mixture: Mixture,
    table: LatentTable,
    zeros: dict[int, float],
    dataset: Dataset,
    cuts: Cuts,
    rng: np.random.Generator,
) -> Floats:
    """One draw's cells in the columns that `Dataset.complete` reads, where every variable has its own.

    `zeros` gives the share of zeros in each column whose zeros are taken as missing.
    """
    latent = mixture.latent
    for column, origin in zip(table.shaped, table.origins, strict=True):
        if table.upper[:, column].min() > origin - 1e-9:  # no value is negative, so no imputed one is
            latent[:, column] = np.maximum(latent[:, column], origin + 1e-12)
    for column, share in zeros.items():
        latent[rng.random(len(latent)) < share, column] = table.origins[table.shaped.index(column)] + 1e-12
    blocks = np.split(latent, table.starts[1:-1], axis=1)
    for variable, chances in mixture.chances.items():
        codes = (rng.random((len(latent), 1)) > chances.cumsum(axis=1)[mixture.labels, :-1]).sum(axis=1)
        blocks[variable] = _within_levels(dataset.variables[variable], cuts)[codes]
    return np.hstack(blocks)


def _within_levels(column: Column, cuts: Cuts) -> Floats:
    """(levels, latent columns): a point of each level."""
    if column.kind == "nominal":
        return 2 * np.eye(len(column.levels))[:, 1:] - 1
    edges = cut_points(column, cuts)
    edges = np.concatenate([edges[:1] - 1, edges, edges[-1:] + 1])
    return (edges[:-1, None] + edges[1:, None]) / 2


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
