"""Columns that only mean something together: the ranks of some items, or counts read to some depth."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import COUNTS, RANKING
from dpmvs_dist.data.names import listing, quoted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.prepare.encode import scores
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.errors import InputError

MOST_ROWS = 2000  # that are looked at
FEWEST_ITEMS, MOST_ITEMS, MOST_SOUGHT, FEWEST_RANKED = 3, 40, 300, 15
FEWEST_COUNTED, MOST_OF_TABLE = 8, 0.8
UNEVEN = 1.8  # the totals' 95th percentile over their 5th
LARGEST_SCORE, LARGEST_ITEM = 100, 20  # a questionnaire's totals and items end there
SHAPE = 0.15  # a body's measurements keep their shares of the total more closely than this


def with_families(columns: list[ReadColumn], options: ColumnOptions, warnings: list[str]) -> list[ReadColumn]:
    whole, step = {}, -(-len(columns[0].held) // MOST_ROWS) if columns and len(columns[0].held) else 1
    for place, read in enumerate(columns):
        column = read.column
        if read.cells and column.kind != "nominal" and not (column.has_text_levels or column.period):
            values = scores(column, read.cells)
            if not ((values % 1 > 0) | (values < 0) | (values > 2**53)).any():
                whole[place] = values[::step]
    families: dict[int, str] = {}
    for number, places in enumerate(_rankings(whole if len(whole) <= MOST_SOUGHT else {}), 1):
        families |= dict.fromkeys(places, f"{RANKING} {number}")
        warnings.append(
            f"{listing([quoted(columns[j].column.name) for j in places])} rank {len(places)} items, and are "
            "modelled as the utilities behind each row's order."
        )
    whole = {place: values for place, values in whole.items() if place not in families}
    if options.rarefy and len(whole) < 2:
        raise InputError("rarefy: fewer than two columns hold counts.\nDrop --rarefy.")
    counts = np.array(list(whole.values())).T
    if options.rarefy:
        families |= dict.fromkeys(whole, COUNTS)
    elif options.rarefy is None and len(whole) >= FEWEST_COUNTED:
        counted = np.array(list(whole))[_counted(counts)]
        if len(counted) >= max(FEWEST_COUNTED, MOST_OF_TABLE * sum(bool(read.cells) for read in columns)):
            families |= dict.fromkeys(counted.tolist(), COUNTS)
            warnings.append(
                f"{len(counted):,} columns seem to be counts read to different depths, so each row is "
                "thinned to one total, and groups differ in composition. To keep the totals, pass "
                "--no-rarefy."
            )
    return [
        replace(read, column=replace(read.column, family=families[place])) if place in families else read
        for place, read in enumerate(columns)
    ]


def _rankings(whole: dict[int, Floats]) -> Iterator[list[int]]:
    """Runs of k columns that hold k ranks, none of them twice in a row of the table."""
    places = [place for place, values in whole.items() if np.fmax.reduce(values) <= MOST_ITEMS]
    while len(places) >= FEWEST_ITEMS:
        for count in range(2, min(len(places), MOST_ITEMS) + 2):
            ranks = np.sort([whole[place] for place in places[:count]], axis=0)
            if count > len(places) or (np.diff(ranks, axis=0) == 0).any(axis=0).mean() > 0.02:
                break
        count, found = count - 1, False
        while count >= FEWEST_ITEMS and not found:
            ranks = np.array([whole[place] for place in places[:count]])
            first, ranked = np.nanmin(ranks), (~np.isnan(ranks)).sum(axis=0) >= 2
            found = first <= 1 and np.nanmax(ranks) < first + count and ranked.sum() >= FEWEST_RANKED
            found = found and ranked.mean() > 0.5 and (ranks == first).any(axis=1).sum() > 1
            count -= not found
        if found:
            yield places[:count]
        places = places[count if found else 1 :]


def _counted(cells: Floats) -> np.ndarray:
    """Which of the (rows, columns) whole numbers are counts whose totals differ much; perhaps none."""
    none = np.zeros(cells.shape[1], dtype=bool)
    cells = np.where(np.isnan(cells), np.nan_to_num(cells).mean(axis=0), cells)
    cells = cells[cells.any(axis=1)]
    if len(cells) < FEWEST_COUNTED:
        return none
    totals, means = cells.sum(axis=1), cells.mean(axis=0)
    low, middle, high = np.quantile(totals, [0.05, 0.5, 0.95])
    unlike = np.quantile(means, 0.9) > 5 * np.quantile(means, 0.1)
    if high < UNEVEN * low or cells.max() <= (LARGEST_ITEM if unlike else LARGEST_SCORE):
        return none
    # A count grows with the rest of its row. An age, say, is as large in deep rows as in shallow ones.
    deep, shallow = cells[totals > middle].mean(axis=0), cells[totals <= middle].mean(axis=0)
    growth = np.log((deep + 1e-9) / (shallow + 1e-9)) / np.log(deep.sum() / shallow.sum())
    steady = cells.std(axis=0) < means / 2
    expected = np.outer(totals, means / means.sum())
    excess = ((cells - expected) ** 2).mean(axis=0)[means >= 1]
    if np.median(growth[means > 0]) < 0.6 or not len(excess):
        return none
    # Counts are at least as noisy as a sample of that size.
    dispersion, variation = excess / means[means >= 1], np.sqrt(excess) / means[means >= 1]
    sampled = np.quantile(dispersion, 0.1) > 0.6 and np.quantile(dispersion, 0.9) < 1.5
    noisy = np.quantile(dispersion, 0.25) > 0.8 and np.median(variation) > SHAPE
    return ~(steady & (np.abs(growth) < 0.25)) if sampled or noisy else none
