"""Which rows a refit sees. Rows that share an id stay together, or a copy would vouch for its twin."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.dataset import Dataset

Rows = NDArray[np.int64]

FOLDS = 5
SHARE = 0.8  # of the units in a subsample
FEWEST_IDS = 2 * FOLDS  # an id with fewer values names sites or batches, not cases
_FOLD_STREAM, _SUBSAMPLE_STREAM = 1, 2


def units(dataset: Dataset) -> Rows:
    """Each row's unit, numbered from 0: its id, or the row itself if it has none."""
    codes, ids = pd.factorize(dataset.ids)
    if len(ids) < FEWEST_IDS or dataset.counts_column:  # counted cases share only their line of the file
        return np.arange(dataset.n_rows)
    return np.where(codes < 0, len(ids) + np.cumsum(codes < 0) - 1, codes)


def subsample(dataset: Dataset, seed: int, number: int) -> Rows:
    place = _shuffled(dataset, seed, _SUBSAMPLE_STREAM, number)
    return np.flatnonzero(place < round(SHARE * (place.max() + 1)))


def fold(dataset: Dataset, seed: int, number: int) -> tuple[Rows, Rows]:
    """The rows to fit, and those left out. The latter come unit by unit, in random order."""
    place = _shuffled(dataset, seed, _FOLD_STREAM)
    out = place % FOLDS == number - 1
    return np.flatnonzero(~out), np.flatnonzero(out)[np.argsort(place[out], kind="stable")]


def of_rows(dataset: Dataset, rows: Rows) -> Dataset:
    """Some rows, with the whole table's kinds, levels and scaling."""
    return replace(dataset, frame=dataset.frame.iloc[rows].reset_index(drop=True))


def _shuffled(dataset: Dataset, *entropy: int) -> Rows:
    unit = units(dataset)
    return np.random.default_rng(entropy).permutation(unit.max() + 1)[unit]
