"""A sample's units and strata, within which rows are not independent draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import quoted
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.reading.unfitted import Where

FEWEST_IDS = 10  # an id with fewer values names sites or batches, not cases


@dataclass(frozen=True)
class Design:
    """Units drawn with replacement within strata, as survey software takes them by default."""

    unit: Ints  # by row, from 0
    stratum: Ints  # by unit, from 0
    psu: str | None = None  # the columns
    strata: str | None = None

    @property
    def df(self) -> int:
        return int(len(self.stratum) - self.stratum.max() - 1)

    def deviations(self, rows: Ints, terms: Floats) -> Floats:
        """D, with DᵀD the covariance of the sums of some rows' terms. The other rows' terms are zero."""
        totals, counts = np.zeros((len(self.stratum), terms.shape[1])), np.bincount(self.stratum)[:, None]
        means = np.zeros((len(counts), terms.shape[1]))
        np.add.at(totals, self.unit[rows], terms)
        np.add.at(means, self.stratum, totals / counts[self.stratum])
        return (totals - means[self.stratum]) * np.sqrt(counts / (counts - 1))[self.stratum]


def id_units(dataset: Dataset) -> Ints:
    """Each row's unit, numbered from 0: its id, or the row itself if it has none."""
    codes, ids = pd.factorize(dataset.ids)
    if len(ids) < FEWEST_IDS or dataset.counts_column:  # counted cases share only their line of the file
        return np.arange(dataset.n_rows)
    return np.where(codes < 0, len(ids) + np.cumsum(codes < 0) - 1, codes)


def read_design(
    dataset: Dataset, psu: pd.Series | None, strata: pd.Series | None, where: Where
) -> Design | None:
    """None for independent rows. Units of one name in different strata are different units."""
    unit = id_units(dataset) if psu is None else _numbered("psu", psu, where)
    name = str(psu.name) if psu is not None else dataset.id_column if unit.max() + 1 < len(unit) else None
    if name is None and strata is None:
        return None
    stratum = np.zeros_like(unit) if strata is None else _numbered("strata", strata, where)
    _, firsts, unit = np.unique(stratum * len(unit) + unit, return_index=True, return_inverse=True)
    if (lonely := np.bincount(stratum[firsts])[stratum] < 2).any():
        if strata is None:
            raise InputError(
                f"psu: column {quoted(name)} has one value.\nName the column of the sampling units."
            )
        raise InputError(
            f"strata: stratum {quoted(strata[lonely].iloc[0])} of column {quoted(strata.name)} has one "
            "sampling unit, which gives no variance.\nJoin it to a like stratum."
        )
    return Design(unit, stratum[firsts], name, None if strata is None else str(strata.name))


def _numbered(key: str, cells: pd.Series, where: Where) -> Ints:
    if (codes := pd.factorize(cells)[0]).min() < 0:
        raise InputError(
            f"{key}: column {quoted(cells.name)}, {where(int(codes.argmin()))}: the value is missing.\n"
            "Give every row one."
        )
    return codes
