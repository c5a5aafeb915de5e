"""Which rows a refit sees. Rows of one unit stay together, or a copy would vouch for its twin."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.followup.reading.design import id_units

Rows = NDArray[np.int64]

FOLDS = 5
SHARE = 0.8  # of the units in a subsample
_FOLD_STREAM, _SUBSAMPLE_STREAM = 1, 2


def units(dataset: Dataset, psu: str | None = None) -> Rows:
    """Each row's unit, numbered from 0: by the column `psu`, or else by its id."""
    return id_units(dataset) if psu is None else pd.factorize(dataset.frame[psu])[0]


def subsample(dataset: Dataset, seed: int, number: int, psu: str | None = None) -> Rows:
    place = _shuffled(units(dataset, psu), seed, _SUBSAMPLE_STREAM, number)
    return np.flatnonzero(place < round(SHARE * (place.max() + 1)))


def fold(dataset: Dataset, seed: int, number: int, psu: str | None = None) -> tuple[Rows, Rows]:
    """The rows to fit, and those left out. The latter come unit by unit, in random order."""
    place = _shuffled(units(dataset, psu), seed, _FOLD_STREAM)
    out = place % FOLDS == number - 1
    return np.flatnonzero(~out), np.flatnonzero(out)[np.argsort(place[out], kind="stable")]


def of_rows(dataset: Dataset, rows: Rows) -> Dataset:
    """Some rows, with the whole table's kinds, levels and scaling."""
    return replace(dataset, frame=dataset.frame.iloc[rows].reset_index(drop=True))


def _shuffled(unit: Rows, *entropy: int) -> Rows:
    return np.random.default_rng(entropy).permutation(unit.max() + 1)[unit]
