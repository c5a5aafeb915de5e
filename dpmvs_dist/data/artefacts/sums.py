"""Columns that are shares of a whole."""

from collections.abc import Iterator

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.artefacts.suspect import Suspect, Table, names

MOST_ROWS, MOST_COLUMNS = 2000, 200
SPARE_ROWS = 10
TIGHT = 0.25  # the sum's spread, over the spread that independent columns would give it


def fixed_sums(table: Table) -> Iterator[Suspect]:
    """A share that the reader has set aside is still one of its set."""
    numeric = [
        c
        for c in table.columns
        if c.kind != "id" and not c.ranked and table.frame[c.name].dtype.kind in "iuf"
    ]
    values = table.frame[[column.name for column in numeric]].to_numpy(dtype=float, na_value=np.nan)
    for members, total in summing_sets(values):
        columns, sums = tuple(numeric[j].name for j in members), values[:, members].sum(axis=1)
        fact = f"{names(columns)} are shares that sum to {total:g}"
        if all(numeric[j].modelled for j in members):  # rows then lie in a layer for each rounded sum
            layers = np.unique(np.nan_to_num(sums).round(9), return_inverse=True)[1]
            way_out = "Leave one of them out with --exclude: the others say as much."
            yield Suspect("fixed_sum", columns, "levels", np.where(np.isnan(sums), -1, layers), fact, way_out)
        way_out = "Shares bend a single population: compare a fit of the logs of their ratios."
        yield Suspect("fixed_sum", columns, "shape", np.zeros(len(sums), np.int64), fact, way_out, warn=False)


def summing_sets(values: Floats) -> Iterator[tuple[list[int], float]]:
    """Sets of (rows, columns) `values` whose sum is the same in every row but for rounding, and that sum."""
    values = values[:: -(-len(values) // MOST_ROWS)]
    usable = [j for j, own in enumerate(values.T) if _may_be_share(own)][: MOST_COLUMNS + 1]
    rows = values[:, usable][np.isfinite(values[:, usable]).all(axis=1)]
    if not 2 <= len(usable) <= min(MOST_COLUMNS, len(rows) - SPARE_ROWS):
        return
    spread = rows.std(axis=0) + 1e-100
    scores = (rows - rows.mean(axis=0)) / spread
    precision = np.linalg.inv(scores.T @ scores / len(rows) + 1e-9 * np.eye(len(usable)))
    # On the other shares, a share's regression has slopes of −1.
    slopes = precision / np.diag(precision)[:, None] * spread[:, None] / spread
    taken: set[int] = set()
    for j in np.argsort(-np.diag(precision)):
        members = np.flatnonzero(np.abs(slopes[j] - 1) < 0.5).tolist()
        sums = rows[:, members].sum(axis=1)
        ranks = len(members) > 2 and not np.ptp(np.sort(rows[:, members]), axis=0).any()  # no shares
        if len(members) < 2 or ranks or taken.intersection(members):
            continue
        total = float(np.median(sums))
        reach = sum(_step(rows[:, k]) for k in members) / 2 + 1e-6 * total
        close = np.abs(sums - total) <= reach
        if close.mean() >= 0.98 and sums[close].std() <= TIGHT * np.linalg.norm(spread[members]):
            taken.update(members)
            yield [usable[k] for k in members], float(f"{total:.3g}")


def _may_be_share(cells: Floats) -> bool:
    seen = cells[~np.isnan(cells)]
    return len(seen) >= 0.8 * len(cells) and len(np.unique(seen)) > 3 and 0 <= seen.min() <= seen.max() < 1e15


def _step(cells: Floats) -> float:
    """The step that a column is rounded to; 0 if it is not."""
    steps = (step for step in (5, 1, 0.5, *10.0 ** -np.arange(1, 7)))
    return next((step for step in steps if np.allclose(cells / step, np.round(cells / step), 0, 1e-3)), 0.0)
