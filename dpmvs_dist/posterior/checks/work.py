"""The work of an iteration, reckoned from the table's shape and the draws, so that no clock decides a result.

The unit is about a second of one core. The terms were fitted to the timings of 30 tables, and are good to a
factor of about two.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.data.prepare.latent import LatentTable

FIXED, A_CELL, A_COMPARISON, A_REDRAW, A_PRODUCT, A_FACTOR = 9e-5, 2.6e-8, 1.3e-9, 3.2e-8, 1e-10, 7e-9


@dataclass(frozen=True)
class Work:
    rows: int
    widths: NDArray[np.int64]  # each variable's latent columns; 0 for one that is modelled as classes
    latent_cells: int  # those known only as a range

    @classmethod
    def of(cls, table: LatentTable) -> Self:
        return cls(table.n_rows, np.diff(table.starts), int((table.lower < table.upper).sum()))

    def iteration(self, inclusion: NDArray[Any], components: float) -> float:
        """For one chain, given each variable's inclusion probability and the mean number of components."""
        columns = np.maximum(self.widths, 1)
        return float(
            FIXED
            + A_CELL * self.rows * columns.sum()
            + A_COMPARISON * self.rows * components * (inclusion @ columns + 2)
            + A_REDRAW * self.latent_cells * (inclusion @ self.widths)
            + A_PRODUCT * self.rows * self.widths.sum() ** 2
            + A_FACTOR * components * (inclusion @ self.widths) ** 3
        )
