"""The fixed data of a chain, and the state that its moves change."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Bools, Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable

# Latent cells are visited column by column within this many rows, which stay in the processor's cache.
_BLOCK_ROWS = 512
# An ordinal variable with at most this many levels is coarse, as binary and nominal ones are.
COARSE_LEVELS = 4


class Layout(NamedTuple):
    starts: Ints  # variable j owns the latent columns starts[j]:starts[j + 1]
    probit: Bools  # by latent column


class LatentCells(NamedTuple):
    """The cells that are not known exactly, in runs that each lie in one column."""

    rows: Ints
    bounds: Floats  # (cells, 2)
    levels: Ints  # a nominal cell's level, or −1
    runs: Ints  # (runs, 4): the column, its variable, the first cell, and the end
    missing: Bools  # (n, q): whether a cell is missing
    coarse: Ints  # the variables whose levels say little of their latent values
    widths: Floats  # by run: the mean width of its cells if they are rounded values, otherwise 0


class State(NamedTuple):
    latent: Floats  # Z
    labels: Ints  # φ: from 1, with no number skipped
    selected: Bools  # γ, by variable
    hyper: Floats  # see model.prior
    psi: Floats  # Ψ; empty under the adaptive prior
    steps: Floats  # random-walk step of each hyperparameter, tuned in warm-up
    # The rest are empty unless shapes are learned; see model.shape.
    roots: Floats = np.zeros(0)  # the square root of each row's weight
    tails: Floats = np.zeros(0)  # ν
    shapes: Floats = np.zeros((0, 0, 0))  # (shaped columns, terms, 2)
    curves: Floats = np.zeros((0, 0, 0))  # (shaped columns, 3, knots): what `shapes` come to

    @classmethod
    def named(cls, arrays: Mapping[str, NDArray[Any]], prefix: str = "") -> "State":
        """A copy of the state that `arrays` hold; those of format 1 lack the fields that have defaults."""
        held = [name for name in cls._fields if prefix + name in arrays or name not in cls._field_defaults]
        return cls(**{name: np.array(arrays[prefix + name], order="C") for name in held})

    def of_rows(self, rows: Ints) -> "State":
        labels = np.unique(self.labels[rows], return_inverse=True)[1] + 1
        roots = self.roots[rows] if len(self.roots) else self.roots
        return self._replace(latent=self.latent[rows], labels=labels, roots=roots).copy()

    def copy(self) -> "State":
        return State._make(array.copy() for array in self)


def make_layout(table: LatentTable) -> Layout:
    return Layout(np.array(table.starts, dtype=np.int64), np.array(table.probit, dtype=bool))


def make_cells(table: LatentTable) -> LatentCells:
    rows, columns = np.nonzero(table.lower < table.upper)
    widths = table.upper[rows, columns] - table.lower[rows, columns]
    widths[np.isinf(widths) | ~np.isin(columns, table.shaped)] = 0.0
    run = 2 * (rows // _BLOCK_ROWS * table.lower.shape[1] + columns) + (widths > 0)
    order = np.argsort(run, kind="stable")
    rows, columns = rows[order], columns[order]
    variables = table.owners[columns]
    _, firsts, lengths = np.unique(run[order], return_index=True, return_counts=True)
    unbounded = np.isinf(table.lower) & np.isinf(table.upper)
    return LatentCells(
        rows=rows.astype(np.int64),
        bounds=np.column_stack([table.lower[rows, columns], table.upper[rows, columns]]).astype(np.float64),
        levels=table.level[rows, variables].astype(np.int64),
        runs=np.column_stack([columns[firsts], variables[firsts], firsts, firsts + lengths]).astype(np.int64),
        missing=np.ascontiguousarray(unbounded & np.repeat(table.level < 0, np.diff(table.starts), axis=1)),
        coarse=_coarse_variables(table, unbounded),
        widths=np.add.reduceat(widths[order], firsts) / lengths,
    )


def _coarse_variables(table: LatentTable, unbounded: Bools) -> Ints:
    owners = np.flatnonzero((np.diff(table.starts) > 0) & ~np.isin(table.starts[:-1], table.shaped))
    firsts = table.starts[owners]
    all_latent = (table.lower[:, firsts] < table.upper[:, firsts]).all(axis=0)
    levels = [len(np.unique(table.upper[~unbounded[:, column], column])) for column in firsts[all_latent]]
    return owners[all_latent][np.array(levels) <= COARSE_LEVELS].astype(np.int64)


def first_latent(table: LatentTable, rng: np.random.Generator) -> Floats:
    """A random latent table that agrees with every observed cell."""
    lower, upper = table.lower, table.upper
    noise = rng.standard_normal(lower.shape)
    above, below = np.isfinite(lower), np.isfinite(upper)
    latent = np.where(above, lower + 0.5 * np.abs(noise), np.where(below, upper - 0.5 * np.abs(noise), noise))
    closed = above & below
    latent[closed] = lower[closed] + (upper[closed] - lower[closed]) * rng.random(int(closed.sum()))
    for variable in np.flatnonzero(np.diff(table.starts) > 1):
        level = table.level[:, variable]
        for k, column in enumerate(range(*table.starts[variable : variable + 2]), start=1):
            signed = np.where(level == k, 1, -1) * np.abs(noise[:, column])
            latent[:, column] = np.where(level < 0, noise[:, column], signed)
    return np.ascontiguousarray(latent, dtype=np.float64)
