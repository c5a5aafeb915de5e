"""What each test for an artefact is given, and what it finds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.data.column import Column
from dpmvs_dist.data.names import listing, quoted

FEWEST = 5  # rows; fewer make no group worth a warning

# How the trace would show in a fit: as a group of the marked rows; as groups that follow a column's levels;
# as groups of a few cases, each counted several times; or as slices of a cloud that it bends.
Form = Literal["rows", "levels", "copies", "shape"]


@dataclass(frozen=True)
class Suspect:
    cause: str
    columns: tuple[str, ...]
    form: Form
    strata: Ints  # (rows,): rows that go together share a number from 0; −1 for a row that is not concerned
    fact: str  # a clause, with no capital and no full stop
    way_out: str
    warn: bool = True  # whether it is plain enough to warn of before a fit

    def warning(self) -> str:
        return f"{self.fact}, which can make false groups. {self.way_out}"


@dataclass(frozen=True)
class Table:
    """The columns that are worth testing."""

    frame: pd.DataFrame  # as it is stored
    columns: list[Column]
    values: pd.DataFrame  # of the modelled columns, in the user's units
    exact: Bools  # which of those cells are not censored
    id_column: str | None
    copied: bool  # whether rows were repeated by their counts

    @cached_property
    def variables(self) -> list[Column]:
        return [column for column in self.columns if column.modelled]

    @cached_property
    def numbers(self) -> dict[Column, Floats]:
        """The continuous and ordinal variables that hold numbers. A censored cell counts as missing."""
        return {
            column: np.where(self.exact[:, j], self.values.iloc[:, j].to_numpy(dtype=float), np.nan)
            for j, column in enumerate(self.variables)
            if column.kind in ("continuous", "ordinal") and not column.has_text_levels
        }

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """Those variables as standardised ranks."""
        ranks = pd.DataFrame({column.name: values for column, values in self.numbers.items()}).rank()
        return (ranks - ranks.mean()) / ranks.std()

    def explained(self, strata: Ints) -> "pd.Series[float]":
        """The share of each of `ranks`' variance that lies between the strata, less what luck would give."""
        ranks, strata = self.ranks[strata >= 0] if self.numbers else self.ranks, strata[strata >= 0]
        if ranks.empty:
            return pd.Series(dtype=float)
        groups = ranks.groupby(strata)
        spare = (ranks.count() - (groups.count() > 0).sum()).clip(lower=1)
        return (1 - ((ranks - groups.transform("mean")) ** 2).sum() / spare / ranks.var()).fillna(0.0)


def marked(rows: Bools) -> Ints:
    return np.where(rows, 0, -1)


def names(columns: tuple[str, ...] | list[str]) -> str:
    shown = [quoted(name) for name in columns]
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if 1 < len(shown) <= 6 else listing(shown, 5)
