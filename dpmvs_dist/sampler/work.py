"""The work of an iteration, reckoned from the table's shape and the draws, so that no clock decides a result.

The unit is about a second of one core. The terms were fitted to 117 timings on 39 tables, and are good to a
factor of 1.7. Every budget is in these units, so a change to them changes draws.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.data.prepare.latent import LatentTable

FIXED, A_ROW, A_CELL, A_SELECTED_CELL, A_REDRAW = 3.4e-5, 3.6e-7, 4.6e-9, 7.6e-8, 4.8e-8
A_COMPARISON, A_PRODUCT, A_FLIP = 4e-9, 3.1e-10, 1.6e-8
USUAL_COUNT = 6  # of selected variables, and of components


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
        columns, selected = np.maximum(self.widths, 1), inclusion @ self.widths
        a_row = A_ROW + A_CELL * columns.sum() + A_SELECTED_CELL * selected
        a_row += A_PRODUCT * self.widths.sum() ** 2
        a_component = A_COMPARISON * self.rows * (inclusion @ columns + 2)
        a_component += A_FLIP * len(columns) * selected**2
        return float(FIXED + a_row * self.rows + a_component * components + A_REDRAW * self.latent_cells)

    @property
    def usual(self) -> float:
        """Before any fit has shown the variables and the components."""
        return self.iteration(
            np.full(len(self.widths), min(1.0, USUAL_COUNT / len(self.widths))), USUAL_COUNT
        )
