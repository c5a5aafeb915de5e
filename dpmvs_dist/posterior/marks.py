"""What sets each group apart from the other rows, in the user's units."""

from collections.abc import Collection, Iterator

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.dataset import Column, Dataset
from dpmvs_dist.posterior.estimates.estimate import Estimate
from dpmvs_dist.posterior.records import Mark
from dpmvs_dist.posterior.tables import is_measured

MOST_MARKS = 6
NOTABLE = 0.4  # the least difference from the other rows, in the column's standard deviations
FEWEST_CELLS = 2  # observed, in the group and outside it


def marks(
    dataset: Dataset, estimate: Estimate, selected: Collection[str], weights: Floats | None = None
) -> list[list[Mark]]:
    """For each group, the strongest first. Figures are as in clusters.csv: of observed cells, less outliers.

    Only `selected` variables are candidates, if the table has any of them.
    """
    kept = ~estimate.outlier * (1.0 if weights is None else weights)
    members = (estimate.labels == np.arange(1, estimate.n_groups + 1)[:, None]) * kept
    found: list[dict[str, tuple[float, Mark]]] = [{} for _ in members]
    for column, level, cells in _candidates(dataset, set(selected)) if len(members) > 1 else ():
        seen = ~np.isnan(cells) & (kept > 0)
        if not seen.any() or np.ptp(cells[seen]) == 0:
            continue
        scale = np.abs(cells[seen]).max()  # the squares of very large or small units would overflow
        cells, inside = cells[seen] / scale, members[:, seen]
        spread, outside = cells.std(), kept[seen] - inside
        for own, others, best in zip(inside, outside, found, strict=True):
            if min(np.count_nonzero(own), np.count_nonzero(others)) < FEWEST_CELLS:
                continue
            mean, rest = (cells @ side / side.sum() for side in (own, others))
            # A level marks the groups that have it, since "less often red" says little among many colours.
            strength = (abs(mean - rest) if level is None else mean - rest) / spread
            if strength > best.get(name := column.name, (NOTABLE,))[0]:
                mean, rest = column.on_circle(np.array([mean, rest]) * scale)
                best[name] = strength, Mark(variable=name, level=level, own=mean, others=rest)
    return [[mark for _, mark in sorted(one.values(), key=lambda it: -it[0])[:MOST_MARKS]] for one in found]


def _candidates(dataset: Dataset, selected: set[str]) -> Iterator[tuple[Column, str | None, Floats]]:
    """Each measurement, and each level of a category as 0 and 1; NaN where the cell is missing."""
    values = dataset.values()
    for column in [one for one in dataset.variables if one.name in selected] or dataset.variables:
        cells = values[column.name]
        if is_measured(column):
            yield column, None, cells.to_numpy(np.float64)
            continue
        for level in column.levels:
            text = level if isinstance(level, str) else f"{level:.12g}"
            yield column, text, np.where(cells.isna(), np.nan, cells == level)
