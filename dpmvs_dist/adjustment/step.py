"""What the steps of an adjustment share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import CodedColumn, Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.encode import scores
from dpmvs_dist.data.reading.cells import number_cells

Estimates = dict[str, NDArray]


@dataclass(frozen=True)
class Dice:
    """Random numbers that a row's own cells fix, so that a fitted row is adjusted alike when it is placed.

    They belong to the table and not to a run's seed. Stored runs rely on them, so they must never change.
    """

    seeds: NDArray[np.uint64]

    @classmethod
    def of(cls, rows: Dataset) -> Self:
        cells = np.nan_to_num(rows.coded(), nan=np.inf) + 0.0
        keys = (_hashed(cells) * np.arange(1, 2 * cells.shape[1], 2, dtype=np.uint64)).sum(axis=1)
        # Rows that are alike must not all move together.
        return cls(_hashed(keys + pd.Series(keys).groupby(keys).cumcount().to_numpy(np.uint64)))

    def uniforms(self, throw: int, width: int) -> Floats:
        """(rows, width), strictly between 0 and 1."""
        places = _hashed(np.arange(width, dtype=np.uint64) + np.uint64(throw << 32))
        return ((_hashed(self.seeds[:, None] + places) >> np.uint64(12)) + 0.5) / 2**52


def _hashed(numbers: NDArray) -> NDArray[np.uint64]:
    return pd.util.hash_array(numbers.ravel()).reshape(numbers.shape)


class Step(ABC):
    """It changes the variables at `places`, by what it has `learned` from the `fitted` table."""

    def __init__(self, fitted: Dataset, dice: Dice, learned: Estimates | None = None) -> None:
        self.fitted, self.places = fitted, self.places_in(fitted)
        self.learned = learned or self.learn(dice)

    @staticmethod
    @abstractmethod
    def places_in(table: Dataset) -> list[int]: ...

    @abstractmethod
    def learn(self, dice: Dice) -> Estimates: ...

    @abstractmethod
    def column(self, column: Column) -> Column:
        """How a changed variable is modelled, but for its scaling."""

    @abstractmethod
    def forward(self, rows: Dataset, dice: Dice) -> list[CodedColumn]:
        """The changed variables' cells."""

    @abstractmethod
    def back(self, rows: Dataset, filled: Floats, uniforms: Floats) -> Floats:
        """Completed (rows, places) cells of the changed variables, as `rows` would hold them."""

    def numbers(self, rows: Dataset) -> Floats:
        """(rows, places), in the user's units."""
        return np.column_stack([scores(rows.variables[j], rows.cells[j]) for j in self.places])

    def coded(self, numbers: Floats) -> Floats:
        """The way back. A number that is none of its column's levels takes the nearest."""
        columns = [self.fitted.variables[j] for j in self.places]
        pairs = zip(
            (replace(c, kind="ordinal") if c.levels else c for c in columns), exact(numbers), strict=True
        )
        return np.column_stack([number_cells(c, own.values, own.censoring).values for c, own in pairs])


def exact(values: Floats) -> list[CodedColumn]:
    return [CodedColumn(own, np.zeros(len(own), np.int8)) for own in values.T]
