"""The table as the sampler sees it: a range for every cell of a standardised latent table."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class LatentTable:
    """n rows of p variables, held in q ≥ p latent columns.

    A cell's range is a point if exact, the whole line if missing, a half-line if censored and the gap
    between two cut-points if ordinal. A binary variable has one column, cut at zero. A nominal variable
    with L ≥ 3 levels has L − 1 unbounded columns: level 0 means that all are negative, and level k that
    the k-th is the largest and positive. A variable that is modelled as classes has no latent column.
    """

    lower: NDArray[np.float64]  # (n, q)
    upper: NDArray[np.float64]  # (n, q)
    starts: NDArray[np.int64]  # (p + 1,): variable j owns the columns starts[j]:starts[j + 1]
    probit: NDArray[np.bool_]  # (q,): a column of a binary or nominal variable, whose data fix no scale
    level: NDArray[np.int64]  # (n, p): the level of a nominal or class variable's cell; otherwise −1
    shaped: tuple[int, ...] = ()  # the columns whose ranges go through a learned curve
    origins: tuple[float, ...] = ()  # where the user's zero lies in each of those; ∞ if it means nothing
    inflated: tuple[int, ...] = ()  # those of them whose zeros say nothing of the value; see `zeros`
    class_levels: tuple[int, ...] = ()  # the number of levels of each variable without a latent column

    @property
    def n_rows(self) -> int:
        return self.lower.shape[0]

    @property
    def n_variables(self) -> int:
        return len(self.starts) - 1

    @property
    def owners(self) -> NDArray[np.int64]:
        """Each latent column's variable."""
        return np.repeat(np.arange(self.n_variables), np.diff(self.starts))

    @property
    def class_variables(self) -> NDArray[np.int64]:
        return np.flatnonzero(np.diff(self.starts) == 0)

    def of_rows(self, rows: NDArray[np.int64]) -> "LatentTable":
        return replace(self, lower=self.lower[rows], upper=self.upper[rows], level=self.level[rows])

    def with_classes(self, codes: dict[int, NDArray[np.int64]], levels: dict[int, int]) -> "LatentTable":
        """This table with some variables' latent columns given up for their `codes`."""
        widths, level = np.diff(self.starts), self.level.copy()
        stays = ~np.isin(np.arange(self.n_variables), list(codes))
        for variable, own in codes.items():
            level[:, variable] = own
        kept = np.repeat(stays, widths)
        lower, upper = (np.ascontiguousarray(ends[:, kept]) for ends in (self.lower, self.upper))
        starts = np.append(0, np.cumsum(widths * stays))
        counts = tuple(levels[variable] for variable in sorted(codes))
        return LatentTable(lower, upper, starts, self.probit[kept], level, class_levels=counts)

    @classmethod
    def from_bounds(cls, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> "LatentTable":
        """A table with no binary or nominal variable."""
        n, p = lower.shape
        return cls(lower, upper, np.arange(p + 1), np.zeros(p, dtype=bool), np.full((n, p), -1))
