"""Styles of answering a questionnaire: one answer throughout, or only the ends of the scale."""

from collections.abc import Iterator

import numpy as np

from dpmvs_dist.arrays import Bools, Floats
from dpmvs_dist.data.artefacts.suspect import FEWEST, Suspect, Table, marked, names
from dpmvs_dist.data.names import counted

FEWEST_ITEMS = 5
ANSWERED = 0.7  # the share of the items that a row must have answered
EXTREME, LESS_EXTREME = 0.85, 0.6  # shares of a row's answers at the ends
OWN_VIEW = 0.25  # of the scale: rows whose means differ so from the rest's, item by item, are another kind


def answering_styles(table: Table) -> Iterator[Suspect]:
    for columns, answers, top in _scales(table):
        answered = (~np.isnan(answers)).sum(axis=1)
        answers = np.where(answered[:, None] >= max(FEWEST_ITEMS, ANSWERED * len(columns)), answers, np.nan)
        items = f"the {len(columns)} items from {names([columns[0]])} to {names([columns[-1]])}"
        alike = _all_alike(answers, top)
        if alike.any():
            fact = f"{counted(int(alike.sum()), 'row')} give one answer throughout {items}"
            way_out = "If they did not read the questions, remove those rows."
            yield Suspect("same_answer", columns, "rows", marked(alike), fact, way_out)
        extreme, plain = _all_extreme(answers, top, alike)
        if extreme.sum() >= FEWEST:
            fact = f"{counted(int(extreme.sum()), 'row')} use almost only the ends of the scale in {items}"
            way_out = (
                "That is a style of answering: fit without those rows, or join the two levels at each end."
            )
            yield Suspect("extreme_answers", columns, "rows", marked(extreme), fact, way_out, warn=plain)


def _scales(table: Table) -> Iterator[tuple[tuple[str, ...], Floats, int]]:
    """Each set of items on one scale: their names, the answers as places from 0, and the last place."""
    ordinal = [column for column in table.variables if column.kind == "ordinal"]
    while ordinal:
        levels = max((column.levels for column in ordinal), key=[c.levels for c in ordinal].count)
        # An item may lack a level that no one chose, and the usual item may too.
        wider = [
            c.levels for c in ordinal if set(levels) <= set(c.levels) and len(c.levels) <= len(levels) + 2
        ]
        levels = max(wider, key=len)
        own = [column for column in ordinal if set(column.levels) <= set(levels)]
        ordinal = [column for column in ordinal if column not in own]
        if len(own) >= FEWEST_ITEMS and len(levels) >= 3:
            places = {level: float(place) for place, level in enumerate(levels)}
            answers = [table.values[column.name].map(places).to_numpy(dtype=float) for column in own]
            yield tuple(column.name for column in own), np.column_stack(answers), len(levels) - 1


def _all_alike(answers: Floats, top: int) -> Bools:
    """Rows with one answer, if they far outnumber those with one other, as true zeros do not."""
    answered, rows = (~np.isnan(answers)).sum(axis=1), np.zeros(len(answers), dtype=bool)
    for level in range(top + 1):
        others = np.where(answered > 0, answered - (answers == level).sum(axis=1), -1)
        all_, near = np.count_nonzero(others == 0), np.count_nonzero(others == 1)
        floor = level in (0, top) and (answers[others > 0] == level).sum() > answered[others > 0].sum() / 3
        if all_ >= max(2, (8 if floor else 2) * near + 2 * np.sqrt(near)):
            rows |= others == 0
    return rows & (rows.sum() >= FEWEST)


def _all_extreme(answers: Floats, top: int, alike: Bools) -> tuple[Bools, bool]:
    """Rows that keep to the two ends, and whether they stand apart from rows that only lean to them."""
    answered = np.maximum((~np.isnan(answers)).sum(axis=1), 1)
    low, high = ((answers == end).sum(axis=1) / answered for end in (0, top))
    rows = (low + high >= EXTREME) & ~alike
    rest = (low + high < EXTREME) & ~np.isnan(answers).all(axis=1)
    if top < 3 or not 0 < rows.sum() < rest.sum() or min(low[rows].mean(), high[rows].mean()) < 0.15:
        return rows & False, False
    means = [np.ma.masked_invalid(answers[own]).mean(axis=0) for own in (rows, rest)]
    if np.abs(means[0] - means[1]).mean() > (OWN_VIEW + 0.2 / np.sqrt(rows.sum())) * top:
        return rows & False, False
    return rows, bool(rows.sum() > np.count_nonzero(rest & (low + high >= LESS_EXTREME)))
