"""Columns that other columns determine: copies, totals and one-hot sets.

Rows then lie in a plane, where a normal density has no bound, and the fit follows the plane and not the
groups. Which column gives way never depends on the order of the columns.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.artefacts.sums import summing_sets
from dpmvs_dist.data.column import CodedColumn, Column
from dpmvs_dist.data.names import listing, quoted
from dpmvs_dist.data.prepare.encode import level_codes, scores

# Residual spread, as a share of the column's own: up to the first, a relation counts as exact.
_EXACT, _NEAR = 1e-4, 1e-2
_SPARE_ROWS = 3  # beyond those that any relation would fit
_SPARE_ROWS_OF_LEVELS = 10  # levels agree by chance far more easily than measurements
_MAX_ROWS = 2000  # relations are sought in this many rows, then checked in all
_NEIGHBOURS = 15
# The search for sums costs the cube of the columns. Past these numbers of them, only copies are sought.
_MOST_COLUMNS, _MOST_IF_WIDE = 2000, 300


@dataclass(frozen=True)
class Redundancy:
    """The variables to set aside, by position, and why. With none, the relation is close but not exact."""

    dropped: tuple[int, ...]
    members: tuple[int, ...]
    reason: str


def find(columns: list[Column], cells: list[CodedColumn], protected: Collection[str]) -> list[Redundancy]:
    """Relations among the variables. A `protected` column gives way only if its partners all are."""
    if not columns:
        return []
    search = _Search(columns, cells, protected)
    search.recoded_levels()
    search.shares_of_a_whole()
    search.linear_relations()
    search.dummies_without_reference()
    search.monotone_copies()
    return list(search.found.values())


class _Search:
    def __init__(self, columns: list[Column], cells: list[CodedColumn], protected: Collection[str]) -> None:
        self.columns, self.cells, self.protected = columns, cells, protected
        self.found: dict[tuple[int, ...], Redundancy] = {}
        self.gone: set[int] = set()
        self.values = _standardised([scores(c, own) for c, own in zip(columns, cells, strict=True)])
        # With no more different rows than columns, any column is a linear combination of the others.
        first_rows = self.values.T[: 10 * len(columns) + _MAX_ROWS]
        distinct_rows = len({hash((row + 0.0).tobytes()) for row in first_rows})
        continuous = sum(column.kind == "continuous" for column in columns)
        self.wide = len(columns) + _SPARE_ROWS > distinct_rows and (
            continuous > 0 or len(columns) > _NEIGHBOURS
        )

    def rank(self, j: int) -> tuple[bool, int, int, str]:
        """Of equivalent columns, the one that sorts first stays."""
        column = self.columns[j]
        return column.name not in self.protected, column.missing, len(column.name), column.name

    def names(self, members: Collection[int]) -> str:
        return listing([quoted(self.columns[j].name) for j in sorted(members)])

    def record(self, dropped: Collection[int], members: Collection[int], reason: str) -> None:
        self.gone.update(dropped)
        key = tuple(sorted(members))
        self.found[key] = Redundancy(tuple(dropped), key, reason)

    def beyond_chance(self, members: list[int]) -> bool:
        """Whether enough rows bear a relation out. Among very many columns, a few rows agree by accident."""
        if not self.wide:
            return True
        table = self.values[members].T
        rows = np.unique(table[~np.isnan(table).any(axis=1)], axis=0, return_counts=True)[1]
        levelled = all(self.columns[j].levels for j in members)
        telling = rows.sum() - rows.max(initial=0) if levelled else len(rows)
        many = len(self.columns) > _MOST_IF_WIDE or len(members) > 2
        spare = _SPARE_ROWS_OF_LEVELS if many and len(self.columns) > _NEIGHBOURS else _SPARE_ROWS
        return len(members) <= _NEIGHBOURS + 1 and telling >= 2 * len(members) + spare - 2

    def recoded_levels(self) -> None:
        """Columns that part the rows in the same way, such as a code and its label."""
        alike: dict[bytes, list[int]] = {}
        for j in sorted(range(len(self.columns)), key=self.rank):
            column, own = self.columns[j], self.cells[j]
            if len(self.columns) > _MOST_COLUMNS and column.kind != "nominal":
                continue  # `_copies` finds these
            if column.levels and own.observed.sum() >= 2 * len(column.levels) + _SPARE_ROWS_OF_LEVELS:
                pattern = pd.factorize(level_codes(own))[0].tobytes() + own.observed.tobytes()
                kept = next((k for k in alike.setdefault(pattern, []) if self.say_the_same(k, j)), None)
                if kept is None:
                    alike[pattern].append(j)
                elif self.beyond_chance([kept, j]):
                    self.record([j], [j, kept], f"a copy of {self.names([kept])}")

    def say_the_same(self, j: int, k: int) -> bool:
        """Of two that part the rows alike. So do any two facts about ten hospitals, in their own orders."""
        ordered = [self.columns[one] for one in (j, k) if self.columns[one].kind == "ordinal"]
        if len(ordered) == 2:
            steps = np.diff(np.unique(self.values[[j, k]][:, self.cells[j].observed], axis=1)[1])
            return bool((steps > 0).all() or (steps < 0).all())
        # Beside labels, numbers are their codes if they are evenly spaced, but for a last one such as 9.
        return all(one.has_text_levels or not np.diff(one.levels[:-1], 2).any() for one in ordered)

    def shares_of_a_whole(self) -> None:
        """Rounding hides their exact sum, and leaves the rows in a layer for each rounded one."""
        numeric = [j for j, c in enumerate(self.columns) if c.kind in ("continuous", "ordinal")]
        numeric = [j for j in numeric if j not in self.gone and not self.columns[j].has_text_levels]
        if not 2 < len(numeric) <= _MOST_IF_WIDE:
            return
        table = np.column_stack([scores(self.columns[j], self.cells[j]) for j in numeric])
        for places, total in summing_sets(table):
            members = [numeric[place] for place in places]
            last = max(members, key=self.rank)
            if len(members) > 2 and self.columns[last].name not in self.protected:
                reason = f"one of the shares {self.names(members)}, which sum to {total:g}"
                self.record([last], members, reason)

    def dummies_without_reference(self) -> None:
        """One-hot columns that lack one level have no exact sum, but share a stem and never overlap."""
        stems: dict[str, list[int]] = {}
        for j, column in enumerate(self.columns):
            stem = re.match(r"(.+?)[_.=:\[]", column.name)
            if stem and column.kind == "binary" and j not in self.gone:
                stems.setdefault(stem.group(1), []).append(j)
        for members in stems.values():
            ones = np.array([self.cells[j].values == 1 for j in members])
            counts = ones.sum(axis=1)
            overlaps_by_chance = (counts.sum() ** 2 - (counts**2).sum()) / (2 * ones.shape[1])
            if ones.sum(axis=0).max() == 1 and overlaps_by_chance >= 5:
                self.record_one_hot(members)

    def record_one_hot(self, members: list[int]) -> None:
        self.record(sorted(members), members, f"one of the one-hot columns {self.names(members)}")

    def monotone_copies(self) -> None:
        """A measurement beside its logarithm: the rows lie on a curve, which a mixture cuts into pieces."""
        if len(self.columns) > _MOST_COLUMNS:
            return
        first: dict[bytes, int] = {}
        for j, column in enumerate(self.columns):
            if column.kind == "continuous" and j not in self.gone:
                distinct, ranks = np.unique(self.values[j][:_MAX_ROWS], return_inverse=True)
                other = first.setdefault(ranks.tobytes(), j)
                if other != j and len(distinct) >= 20 and (other, j) not in self.found:
                    self.record([], [other, j], f"{self.names([other, j])} put the rows in the same order")

    def linear_relations(self) -> None:
        numeric = [j for j, column in enumerate(self.columns) if column.kind != "nominal"]
        order = np.array(sorted(numeric, key=self.rank), dtype=np.int64)
        if len(order) < 2:
            return
        step = -(-len(self.values[0]) // _MAX_ROWS)
        sample = self.values[order, ::step].T
        few = len(order) <= (_MOST_IF_WIDE if self.wide else _MOST_COLUMNS)
        for block in _blocks(sample) if few else _copies(sample):
            block = np.array([k for k in block if order[k] not in self.gone], dtype=np.int64)
            if len(block) > 1:
                for members in _dependent_sets(sample[:, block]):
                    self.judge([int(j) for j in order[block[members]]])

    def judge(self, members: list[int]) -> None:
        """Check in all rows whether the last of `members` follows from the others."""
        if self.gone.intersection(members) or tuple(sorted(members)) in self.found:
            return
        if not self.beyond_chance(members):
            return
        table = np.column_stack([self.values[j] for j in members])
        observed = ~np.isnan(table)
        table = table[observed.all(axis=1)]
        levelled = all(self.columns[j].levels for j in members)
        spare = _SPARE_ROWS_OF_LEVELS + len(members) if levelled else _SPARE_ROWS
        if len(table) < max(len(members) + spare, observed.sum(axis=0).min() / 10):
            return
        table = table - table.mean(axis=0)
        weights = np.append(np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=None)[0], -1)
        # One wild value shared by two columns must not make them look alike, so spread is taken robustly.
        distinct = np.unique(table[:, -1])
        spread = 1.5 * np.median(np.abs(distinct - np.median(distinct)))
        residual = np.sqrt(np.mean((table @ weights) ** 2))
        if len(distinct) < 2 or residual > _NEAR * spread:
            return
        if residual > _EXACT * spread:
            if len(table) >= len(members) + 20:
                self.record([], members, f"{self.names(members)} are almost exactly collinear")
        elif len(members) > 2 and self.is_one_hot(members):
            self.record_one_hot(members)
        else:
            self.drop_one(members, weights)

    def is_one_hot(self, members: list[int]) -> bool:
        if any(self.columns[j].kind != "binary" for j in members):
            return False
        ones = np.sum([self.cells[j].values for j in members], axis=0)
        return bool(np.isin(ones[~np.isnan(ones)], (1, len(members) - 1)).all())

    def drop_one(self, members: list[int], weights: NDArray[np.float64]) -> None:
        """A total gives way to its parts: it is the one whose weight differs in sign from all others."""
        signs = np.sign(weights)
        totals = {j for j, sign in zip(members, signs, strict=True) if (signs == sign).sum() == 1}
        loser = max(members, key=lambda j: (self.rank(j)[0], j in totals, self.rank(j)))
        others = [j for j in members if j != loser]
        relation = "a copy of" if len(others) == 1 else "a linear combination of"
        self.record([loser], members, f"{relation} {self.names(others)}")


def _standardised(columns: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    """(columns, rows), worked out in place since it may be large."""
    values = np.array(columns)
    for part in np.array_split(values, min(len(values), 1 + values.size // 500_000)):
        part /= np.nanmax(np.abs(part), axis=1, keepdims=True)
        part -= np.nanmean(part, axis=1, keepdims=True)
        part /= np.nanstd(part, axis=1, keepdims=True)
    return values


def _copies(sample: NDArray[np.float64]) -> Iterator[NDArray[np.int64]]:
    """Pairs of columns that may be copies: standardised, they give one projection, up to its sign."""
    direction = np.random.default_rng(0).normal(size=len(sample)) / np.sqrt(len(sample))
    keys = np.abs(direction @ np.nan_to_num(sample))
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1) > 1e-9)
    for start, stop in zip(starts, [*starts[1:], len(order)], strict=True):
        if stop - start > 1:
            first, *others = np.sort(order[start:stop])
            if np.count_nonzero(sample[:, first] != np.median(sample[:, first])) >= _SPARE_ROWS_OF_LEVELS:
                yield from (np.array([first, other]) for other in others)


def _blocks(sample: NDArray[np.float64]) -> Iterator[NDArray[np.int64]]:
    """Sets of columns to search, each with enough complete rows: pairs, the widest set, then neighbours."""
    observed = ~np.isnan(sample)
    filled, mask = np.where(observed, sample, 0), observed.astype(np.float64)
    counts, sums, products = np.maximum(mask.T @ mask, 1), filled.T @ mask, filled.T @ filled
    variances = np.maximum((filled**2).T @ mask - sums**2 / counts, 1e-12)
    correlations = (products - sums * sums.T / counts) / np.sqrt(variances * variances.T)
    yield from np.argwhere(np.triu((np.abs(correlations) > 1 - _NEAR**2) & (counts >= 2 + _SPARE_ROWS), 1))
    widest = _while_complete(observed, np.argsort(~observed.sum(axis=0), kind="stable"))
    yield widest
    if len(widest) == sample.shape[1]:
        return
    # Missing cells, or more columns than rows, rule out one search of the whole. With means filled in,
    # a column's partners still tend to have its largest partial correlations.
    precision = np.linalg.inv(products / len(sample) + 1e-3 * np.eye(sample.shape[1]))
    partial = np.abs(precision) / np.sqrt(np.diag(precision))
    for j in np.flatnonzero(np.diag(precision) * observed.mean(axis=0) > 2):
        yield _while_complete(observed, np.argsort(-partial[j], kind="stable")[: _NEIGHBOURS + 1])


def _while_complete(observed: NDArray[np.bool_], order: NDArray[np.int64]) -> NDArray[np.int64]:
    """The first columns of `order`, for as long as they leave enough complete rows."""
    complete = np.logical_and.accumulate(observed[:, order], axis=1).sum(axis=0)
    return np.sort(order[complete >= np.arange(1, len(order) + 1) + _SPARE_ROWS])


def _dependent_sets(block: NDArray[np.float64]) -> Iterator[NDArray[np.int64]]:
    """For each column that earlier ones nearly determine in the complete rows: those, then itself."""
    rows = block[~np.isnan(block).any(axis=1)]
    if len(rows) < 2:
        return
    rows = rows - rows.mean(axis=0)
    gram = rows.T @ rows / len(rows)
    sizes = np.diag(gram).copy()
    basis: list[int] = []
    for j in range(len(gram)):
        if sizes[j] < 1e-20:
            continue
        if gram[j, j] > _NEAR**2 * sizes[j]:
            _sweep(gram, j)
            basis.append(j)
            continue
        # After the sweeps, the column holds its regression on the basis and its residual variance.
        floor = max(5 * np.sqrt(max(gram[j, j], 0)), 1e-6 * np.sqrt(sizes[j]))
        partners = [k for k in basis if abs(gram[k, j]) > floor * np.sqrt(-gram[k, k])]
        if partners:
            yield np.array([*partners, j])


def _sweep(gram: NDArray[np.float64], j: int) -> None:
    """Goodnight's sweep operator: regress every other column on column j as well."""
    pivot, row = gram[j, j], gram[j].copy()
    gram -= np.outer(row, row / pivot)
    gram[j], gram[:, j] = row / pivot, row / pivot
    gram[j, j] = -1 / pivot
