"""The few columns of a very wide table that are most likely to define groups by themselves."""

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.scores.margins import Margins

MOST_ROWS, MOST_PAIRED = 1000, 5000  # the rows that are looked at, and the columns that are correlated
BLOCK = 500


def screening_order(dataset: Dataset, margins: Margins) -> Ints:
    """The places of the variables, the most promising first.

    Groups in a few columns give them two peaks, or tie them to each other. So three lists take turns: the
    columns nearest to two peaks, the one most correlated with each of those, and the most correlated.
    """
    rows = np.sort(np.random.default_rng(0).permutation(dataset.n_rows)[:MOST_ROWS])
    table = dataset.latent("frequency").of_rows(rows)
    continuous = np.array([column.kind == "continuous" for column in dataset.variables])[table.owners]
    peaks = np.where(continuous, _two_peaks(np.where(table.lower == table.upper, table.lower, np.nan)), 0.0)
    columns = np.argsort(-peaks, kind="stable")[:MOST_PAIRED]
    cells, owners = margins.own.of_rows(rows).of_columns(columns), table.owners[columns]
    partners, ties = _strongest_ties(cells.centres(), owners)
    turns = np.column_stack([owners, owners[partners], owners[np.argsort(-ties, kind="stable")]]).ravel()
    return pd.unique(turns)


def _two_peaks(values: Floats) -> Floats:
    """1 / (kurtosis − skewness²), which is 1 for two points and ⅓ for a normal, less its error."""
    seen = np.isfinite(values)
    count = seen.sum(axis=0).clip(1)
    centred = np.where(seen, values - np.nansum(values, axis=0) / count, 0.0)
    squares = centred**2
    variance = (squares.sum(axis=0) / count).clip(1e-12)
    skewness = (squares * centred).sum(axis=0) / count / variance**1.5
    kurtosis = (squares**2).sum(axis=0) / count / variance**2
    return np.where(variance > 1e-12, 1 / ((kurtosis - skewness**2).clip(1) + np.sqrt(24 / count)), 0.0)


def _strongest_ties(centres: Floats, owners: Ints) -> tuple[Ints, Floats]:
    """Each column's most correlated column of another variable, and that correlation's size."""
    centres = centres - centres.mean(axis=0)
    centres = (centres / np.linalg.norm(centres, axis=0).clip(1e-9)).astype(np.float32)
    partners, ties = [], []
    for start in range(0, len(owners), BLOCK):
        sizes = np.abs(centres[:, start : start + BLOCK].T @ centres)
        sizes[owners[start : start + BLOCK, None] == owners] = 0
        partners.append(sizes.argmax(axis=1))
        ties.append(sizes.max(axis=1))
    return np.concatenate(partners), np.concatenate(ties)
