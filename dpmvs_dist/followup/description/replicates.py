"""Tables that the fitted model could have given, with each cell reduced to one of a few bins.

A replicate starts from a posterior draw of the components, the selected variables and the latent cells. Each
row keeps its component and its missing cells. The parameters are drawn by the Bayesian bootstrap, which needs
no compiled kernel.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.prepare.latent import LatentTable

BINS = 4  # of a column that has a scale
MOST_LEVELS = 6  # of one that has none; the rarest are joined
RIDGE = 1e-6
_FAR = 1e3  # stands for an open end, in standard deviations


class Draw(NamedTuple):
    labels: Ints  # by row, from 0
    selected: NDArray[np.bool_]  # by variable
    latent: Floats  # (rows, latent columns)
    row_weights: Floats  # under Student's tails; otherwise ones
    dof: float


@dataclass(frozen=True)
class Replicator:
    """Some variables of a table."""

    bins: Ints  # (rows, variables), as observed; −1 if missing
    widths: Ints  # each variable's number of latent columns
    joined: list[Ints]  # for a variable of levels, each level's bin

    @classmethod
    def of(cls, table: LatentTable, variables: Ints) -> "Replicator":
        widths, bins, joined = np.diff(table.starts)[variables], [], []
        for j, width in zip(variables, widths, strict=True):
            if width == 1:
                own = _ranked(table.lower[:, table.starts[j]], table.upper[:, table.starts[j]])
                join = np.arange(BINS)
            else:
                level = table.level[:, j]
                counts = np.bincount(level[level >= 0], minlength=width + 1)
                order = np.argsort(np.argsort(-counts, kind="stable"))
                join = (
                    order.clip(max=MOST_LEVELS - 1) if len(counts) > MOST_LEVELS else np.arange(len(counts))
                )
                own = np.append(join, -1)[level]
            bins.append(own)
            joined.append(join)
        return cls(np.column_stack(bins), widths, joined)

    def replicates(self, draw: Draw, count: int, rng: np.random.Generator) -> Iterator[Ints]:
        """Tables like `bins`, with the same cells missing."""
        starts = np.append(0, self.widths.cumsum())
        edges = {
            j: _edges(draw.latent[:, starts[j]], self.bins[:, j])
            for j in np.flatnonzero(self.widths == 1).tolist()
        }
        informative = np.repeat(draw.selected, self.widths)
        for _ in range(count):
            latent, table = _latent(draw, informative, rng), np.empty(self.bins.T.shape, dtype=np.int64)
            for j, width in enumerate(self.widths):
                own = latent[starts[j] : starts[j + 1]]
                if width == 1:
                    table[j] = (own > edges[j][:, None]).sum(axis=0)
                elif width:
                    table[j] = self.joined[j][np.where(own.max(axis=0) > 0, own.argmax(axis=0) + 1, 0)]
                else:
                    table[j] = _classes(self.bins[:, j], draw.labels * draw.selected[j], rng)
            yield np.where(self.bins < 0, -1, table.T)


def _ranked(lower: Floats, upper: Floats) -> Ints:
    """Bins of about equal size, which never part equal cells."""
    seen, bins = np.isfinite(lower) | np.isfinite(upper), np.full(len(lower), -1)
    middles = (lower.clip(-_FAR) + upper.clip(max=_FAR))[seen]
    _, places, counts = np.unique(middles, return_inverse=True, return_counts=True)
    own = np.arange(len(counts))
    if len(counts) > BINS:
        own = np.unique(
            (BINS * (counts.cumsum() - counts / 2) / len(middles)).astype(int), return_inverse=True
        )[1]
    bins[seen] = own[places]
    return bins


def _edges(latent: Floats, bins: Ints) -> Floats:
    """The latent values that part the observed rows as their bins do."""
    ordered, ends = np.sort(latent[bins >= 0]), np.bincount(bins[bins >= 0]).cumsum()[:-1]
    return (ordered[ends - 1] + ordered[ends]) / 2


def _classes(bins: Ints, components: Ints, rng: np.random.Generator) -> Ints:
    """New levels, from each component's Dirichlet(½) posterior."""
    shape, seen = (components.max() + 1, max(bins.max() + 1, 1)), bins >= 0
    counts = np.bincount(components[seen] * shape[1] + bins[seen], minlength=shape[0] * shape[1])
    reached = rng.gamma(counts.reshape(shape) + 0.5).cumsum(axis=1)
    return (rng.random(len(bins)) > (reached[:, :-1] / reached[:, -1:]).T[:, components]).sum(axis=0)


def _latent(draw: Draw, informative: NDArray[np.bool_], rng: np.random.Generator) -> Floats:
    """(latent columns, rows): the informative ones by component, and the others by one regression on them."""
    noise = rng.standard_normal((len(informative), len(draw.labels)))
    if not len(informative):
        return noise
    if np.isfinite(draw.dof):
        noise /= np.sqrt(rng.gamma(draw.dof / 2, 2 / draw.dof, len(draw.labels)))
    own, others, new = draw.latent[:, informative], draw.latent[:, ~informative], np.empty_like(noise)
    first, rest, weights = noise[: own.shape[1]], noise[own.shape[1] :], rng.exponential(size=len(own))
    for component in range(draw.labels.max() + 1):
        rows = np.flatnonzero(draw.labels == component)
        pulls = weights[rows] * draw.row_weights[rows]
        mean = pulls @ own[rows] / pulls.sum()
        root = _root(own[rows] - mean, weights[rows], draw.row_weights[rows])
        first[:, rows] = mean[:, None] + root @ first[:, rows]
    design = np.column_stack([np.ones(len(own)), own])
    weighted = design.T * (weights * draw.row_weights)
    slopes = np.linalg.solve(weighted @ design + RIDGE * np.eye(len(weighted)), weighted @ others)
    root = _root(others - design @ slopes, weights, draw.row_weights)
    new[informative], new[~informative] = first, slopes[0][:, None] + slopes[1:].T @ first + root @ rest
    return new


def _root(residuals: Floats, weights: Floats, row_weights: Floats) -> Floats:
    scatter = (residuals.T * (weights * row_weights)) @ residuals / weights.sum()
    return np.linalg.cholesky(scatter + RIDGE * np.diag(1 + np.diag(scatter)))
