"""Sums and cross-products of each component, built from the state and kept in step with γ."""

import numpy as np

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.model.classes import Classes
from dpmvs_dist.model.compiler.blas import cross_products
from dpmvs_dist.model.compiler.jit import ZERO, inlined, kernel
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.workspace import COLUMNS, COMPONENTS, Grouped, OutOfRoom, Statistics


@kernel
def list_columns(selected: Bools, starts: Ints, stats: Statistics) -> None:
    """Note which latent columns are informative."""
    size = 0
    for variable in range(len(selected)):
        for column in range(starts[variable], starts[variable + 1]):
            stats.place[column] = -1
            if selected[variable]:
                if size == len(stats.columns):
                    raise OutOfRoom(COLUMNS)
                stats.place[column] = size
                stats.columns[size] = column
                size += 1
    stats.sizes[COLUMNS] = size


@kernel
def count_rows(state: State, classes: Classes, stats: Statistics) -> None:
    """Find each group's count, mass and counts of levels."""
    labels, counts, masses = state.labels, stats.counts, stats.masses
    for m in range(len(counts)):
        counts[m], masses[m] = 0, 0.0
    components = 0
    for i in range(len(labels)):
        if labels[i] >= len(counts):
            raise OutOfRoom(COMPONENTS)
        counts[labels[i]] += 1
        masses[labels[i]] += state.roots[i] * state.roots[i]
        if labels[i] > components:
            components = labels[i]
    counts[0] = len(labels)
    stats.sizes[COMPONENTS] = components
    for m in range(1, components + 1):
        masses[0] += masses[m]
    if len(classes.variables):
        _count_levels(labels, classes.places, components, stats.levels)


@kernel
def _count_levels(labels: Ints, places: Ints, components: int, levels: Ints) -> None:
    for m in range(components + 1):
        for place in range(levels.shape[1]):
            levels[m, place] = 0
    for i in range(len(labels)):
        own, row = levels[labels[i]], places[i]
        for slot in range(len(row)):
            own[row[slot]] += 1
    for m in range(1, components + 1):
        for place in range(levels.shape[1]):
            levels[0, place] += levels[m, place]


@inlined
def product(stats: Statistics, m: int, row: int, column: int) -> float:
    """Group m's product of two columns; `column` is informative or comes earlier in the same variable."""
    place = stats.place[column]
    return stats.moments[m, place + 1, row] if place >= 0 else stats.band[m, row - column, column]


@kernel
def _total(array: Floats, components: int, first: int, last: int) -> None:
    """Make group 0 the sum of the components, in array[:, first:last]."""
    for a in range(first, last):
        whole = array[0, a]
        for j in range(len(whole)):
            whole[j] = 0.0
        for m in range(1, components + 1):
            part = array[m, a]
            for j in range(len(whole)):
                whole[j] += part[j]


@kernel
def _fill_moments(stats: Statistics, grouped: Grouped, first: int, last: int) -> None:
    """Compute moments[:, first:last], from those columns of `informative`."""
    if not len(stats.place):
        return
    for m in range(1, stats.sizes[COMPONENTS] + 1):
        start, end = grouped.ends[m - 1], grouped.ends[m]
        cross_products(
            grouped.informative[start:end], grouped.latent[start:end], first, last, stats.moments[m]
        )
    _total(stats.moments, stats.sizes[COMPONENTS], first, last)


@kernel
def tabulate(state: State, classes: Classes, stats: Statistics, grouped: Grouped) -> None:
    """Build the statistics afresh for the listed columns, so that rounding never builds up."""
    count_rows(state, classes, stats)
    latent, labels = state.latent, state.labels
    components, band, ends = stats.sizes[COMPONENTS], stats.band, grouped.ends
    width, q, columns = band.shape[1], band.shape[2], stats.columns[: stats.sizes[COLUMNS]]
    start = 0
    for m in range(1, components + 1):
        ends[m] = start
        start += stats.counts[m]
        for k in range(width):
            for j in range(q):
                band[m, k, j] = 0.0
    for i in range(len(labels)):
        m = labels[i]
        row, copy, squares = latent[i], grouped.latent[ends[m]], band[m, 0]
        informative = grouped.informative[ends[m]]
        informative[0] = root = state.roots[i]
        for a in range(len(columns)):
            informative[a + 1] = root * row[np.uint64(columns[a])]
        ends[m] += 1
        for j in range(q):
            copy[j] = value = root * row[j]
            squares[j] += value * value
        for k in range(1, width):
            products, shifted = band[m, k], copy[k:]
            for j in range(q - k):
                products[j] += copy[j] * shifted[j]
    _total(band, components, ZERO, width)
    _fill_moments(stats, grouped, ZERO, stats.sizes[COLUMNS] + 1)


@kernel
def exchange(
    selected: Bools, starts: Ints, leaving: int, entering: int, stats: Statistics, grouped: Grouped
) -> None:
    """Take one variable out of γ and put one in (either may be −1), updating the statistics."""
    size = stats.sizes[COLUMNS]
    if leaving >= 0:
        selected[leaving] = False
        for column in range(starts[leaving], starts[leaving + 1]):
            size -= 1
            hole, moved = stats.place[column], stats.columns[size]
            stats.columns[hole], stats.place[moved] = moved, hole
            stats.place[column] = -1
            for m in range(stats.sizes[COMPONENTS] + 1):
                for j in range(len(stats.place)):
                    stats.moments[m, hole + 1, j] = stats.moments[m, size + 1, j]
    if entering >= 0:
        selected[entering] = True
        first = size
        for column in range(starts[entering], starts[entering + 1]):
            stats.columns[size], stats.place[column] = column, size
            size += 1
            for i in range(len(grouped.latent)):
                grouped.informative[i, size] = grouped.latent[i, column]
        if size > first:
            _fill_moments(stats, grouped, first + 1, size + 1)
    stats.sizes[COLUMNS] = size
