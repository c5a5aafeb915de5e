"""The columns to adjust for, as the terms of a regression."""

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import counted, listing, quoted
from dpmvs_dist.data.prepare.encode import scores
from dpmvs_dist.data.reading.cells import from_stored
from dpmvs_dist.errors import InputError

MOST_STEPS = 6  # an ordered column with more is taken as a number
ROWS_A_POWER, POWERS, BENT_WITHIN = 50, 3, 2.5  # a number's effect is a cubic, which runs on straight
ROWS_A_TERM = 4


def design(fitted: Dataset, rows: Dataset) -> Floats:
    """(rows, terms); NaN where a column's cell is missing."""
    terms = []
    for column in fitted.covariates:
        cells = from_stored(column, rows.frame[column.name])
        if column.kind == "nominal" or 0 < len(column.levels) <= MOST_STEPS:
            own = [cells.values == level for level in range(1, len(column.levels))]
        elif column.period:
            own = [wave(2 * np.pi * cells.values / column.period) for wave in (np.sin, np.cos)]
        else:
            values = np.log(scores(column, cells) + column.shift) if column.log else scores(column, cells)
            near = (values := (values - column.centre) / column.scale).clip(-BENT_WITHIN, BENT_WITHIN)
            own = [values, *(near**k for k in range(2, min(fitted.n_rows // ROWS_A_POWER, POWERS) + 1))]
        terms += [np.where(cells.observed, one, np.nan) for one in own]
    return np.column_stack(terms)


def check_design(fitted: Dataset, terms: Floats) -> None:
    complete = int((~np.isnan(terms).any(axis=1)).sum())
    if complete < ROWS_A_TERM * terms.shape[1]:
        raise InputError(
            f"adjust: {counted(complete, 'row')} with {listing([quoted(c.name) for c in fitted.covariates])} "
            f"are too few to estimate {counted(terms.shape[1], 'effect')} on each column.\n"
            "Adjust for fewer columns, or merge their rare levels."
        )


def regress(terms: Floats, cells: Floats, ridge: Floats) -> Floats:
    """(terms, columns): least squares on each column's observed cells."""
    found, gaps = np.zeros((terms.shape[1], cells.shape[1])), np.isnan(cells)
    for columns in filter(len, [np.flatnonzero(~gaps.any(axis=0)), *np.argwhere(gaps.any(axis=0))]):
        own = terms[seen := ~gaps[:, columns[0]]]
        found[:, columns] = np.linalg.solve(
            own.T @ own + np.diag(ridge), own.T @ cells[np.ix_(seen, columns)]
        )
    return found
