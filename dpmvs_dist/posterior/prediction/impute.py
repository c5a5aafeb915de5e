"""The fitted table, or new rows, with the missing cells filled."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.findings.skips import find_skips
from dpmvs_dist.data.prepare.encode import Cuts, cut_points
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.prediction.component_probabilities import (
    DRAWING_PARTICLES,
    Rectangles,
    drawn_latent,
    log_memberships,
)
from dpmvs_dist.posterior.prediction.from_scores import drawn_cells, likeliest_cells, noisy_memberships
from dpmvs_dist.posterior.prediction.interval_probabilities import stratified_uniforms
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, draw_mixtures, reduction_of, sampled
from dpmvs_dist.sampler.records import Mixture
from dpmvs_dist.scores.margins import Margins
from dpmvs_dist.scores.reduction import Scores, narrowed

AVERAGED_DRAWS = 400
AVERAGED_SPACING = 3
SCORE_DRAWS = 48  # under scores a draw gives expected values, so fewer are enough
SPACING = 25  # between multiple imputations, which the pooling rules take to be independent
NEW_DRAWS = 100  # that are averaged for new rows; they are independent


class NewCells(NamedTuple):
    rows: Dataset  # read like the fitted table
    mixtures: list[Mixture]  # the run's stored draws


class Imputed(NamedTuple):
    tables: list[pd.DataFrame]
    notes: list[str]


def impute(run: FittedRun, draws: int | None = None, new: NewCells | None = None) -> Imputed:
    """`draws` completed tables for multiple imputation; without it, one table of best guesses."""
    if draws is not None and draws < 1:
        raise InputError(f"cannot make {draws} completed tables.\nAsk for 1 or more, or leave --draws out.")
    reduction, rng = reduction_of(run), np.random.default_rng(run.settings.seed)
    rows, adjusted = (
        (run.dataset, reduction.adjusted) if new is None else (new.rows, reduction.adjust(new.rows))
    )
    if reduction.scores is not None:
        mixtures = _on_scores(
            run, reduction.scores, new and new._replace(rows=adjusted), draws or SCORE_DRAWS, rng
        )
        filled = _by_scores(reduction.scores, adjusted, mixtures, draws, rng)
    elif reduction.kept is None:
        filled = _by_the_mixture(run, new and new._replace(rows=adjusted), draws, rng)
    else:  # the mixture has only the screened columns, so the others come of the scores of one population
        filled = _by_scores(
            Scores.fitted(Margins(reduction.adjusted)), adjusted, [None] * (draws or 1), draws, rng
        )
        screened = _by_the_mixture(
            run, new and new._replace(rows=narrowed(adjusted, reduction.kept)), draws, rng
        )
        for whole, own in zip(filled, screened, strict=True):
            whole[:, reduction.kept] = own
    if reduction.adjustment:
        filled = reduction.adjustment.restored(rows, filled, rng if draws else None)
    return _less_skipped(run.dataset, rows, [rows.filled(one) for one in filled])


def _less_skipped(fitted: Dataset, rows: Dataset, tables: list[pd.DataFrame]) -> Imputed:
    """Where the answer that skips a question was itself missing, its imputed value decides."""
    notes = []
    for skip in find_skips(fitted.frame, fitted.columns):
        names = list(skip.columns)
        empty = [rows.frame[names].isna() & skip.rows(table)[:, None] for table in tables]
        for table, own in zip(tables, empty, strict=True):
            table[names] = table[names].mask(own)
        notes += [skip.describe(cells)] if (cells := int(empty[0].sum().sum())) else []
    return Imputed(tables, notes)


def _by_scores(
    scores: Scores,
    rows: Dataset,
    mixtures: Iterable[Mixture | None],
    draws: int | None,
    rng: np.random.Generator,
) -> list[Floats]:
    cells = scores.margins.ranges(rows)
    latents = (
        drawn_cells(scores, cells, mixtures, rng) if draws else [likeliest_cells(scores, cells, mixtures)]
    )
    return [rows.from_latent(latent, "frequency") for latent in latents]


def _on_scores(
    run: FittedRun, scores: Scores, new: NewCells | None, count: int, rng: np.random.Generator
) -> Iterable[Mixture]:
    if new is None:
        return draw_mixtures(run, count, SPACING)
    measured = scores.measure(new.rows)
    return _with_labels(new.mixtures, count, lambda one: noisy_memberships(one, measured), rng)


def _with_labels(
    mixtures: list[Mixture], count: int, memberships: Callable[[Mixture], Floats], rng: np.random.Generator
) -> Iterator[Mixture]:
    """`count` draws, each with the new rows in components that it has."""
    places, times = np.unique(np.arange(count) * len(mixtures) // count, return_counts=True)
    for place, repeats in zip(places, times, strict=True):
        logs = memberships(mixtures[place])[:, :-1]
        for _ in range(repeats):
            yield replace(mixtures[place], labels=(logs + rng.gumbel(size=logs.shape)).argmax(axis=1))


def _by_the_mixture(
    run: FittedRun, new: NewCells | None, draws: int | None, rng: np.random.Generator
) -> list[Floats]:
    dataset = sampled(run)
    cuts = run.settings.resolved(dataset).cuts
    assert cuts is not None
    table, values, rows = run.settings.latent(dataset), dataset.values(), dataset if new is None else new.rows
    zeros = {j: values.iloc[:, table.owners[j]].dropna().eq(0).mean() for j in table.inflated}
    if new is None:
        mixtures = draw_mixtures(run, draws or AVERAGED_DRAWS, SPACING if draws else AVERAGED_SPACING)
    else:
        cells = Rectangles.of(run.settings.latent(rows, dataset))
        uniforms = stratified_uniforms(rng, cells.lower.shape[1] + 1, DRAWING_PARTICLES)
        placed = _with_labels(
            new.mixtures, draws or NEW_DRAWS, lambda one: log_memberships(one, cells, uniforms), rng
        )
        mixtures = (replace(one, latent=drawn_latent(one, cells, one.labels, rng)) for one in placed)
    latents: Iterable[Floats] = (_all_latent(one, table, zeros, dataset, cuts, rng) for one in mixtures)
    return [
        rows.from_latent(one, cuts)
        for one in (latents if draws else [best_guess(latents, rows.latent(cuts))])
    ]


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
