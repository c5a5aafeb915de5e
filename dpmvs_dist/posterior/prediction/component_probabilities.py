"""The chance that a new row comes from each cluster of one draw, with its inexact cells integrated out.

Within a cluster the latent row is normal or Student's t. Exact cells are conditioned on, missing ones are
integrated out in closed form, and the rest must fall in a rectangle. Cells of non-informative columns count
too, since they say where the unknown informative ones lie.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, gammaln, log_softmax, logsumexp

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.posterior.prediction.interval_probabilities import sample_rectangles
from dpmvs_dist.sampler.records import Curve, Mixture

Indices = NDArray[np.int64]

BATCH_FLOATS, DRAWING_PARTICLES = 1_000_000, 16
# A new cluster's Student's t is reached by reweighting a normal with this multiple of its shape.
WIDENING = 3.0


@dataclass(frozen=True)
class Rectangles:
    """Rows as rectangles, (rows, latent columns).

    A nominal level k ≥ 1 is no rectangle in z, but is one in z_k > 0 and z_l − z_k < 0. `pivot` names the
    column k to subtract before the bounds apply, and is −1 elsewhere.
    """

    lower: Floats
    upper: Floats
    pivot: Indices
    level: Indices  # by variable

    @classmethod
    def of(cls, table: LatentTable) -> "Rectangles":
        lower, upper, pivot = table.lower.copy(), table.upper.copy(), np.full(table.lower.shape, -1)
        for j in np.flatnonzero(np.diff(table.starts) > 1):
            start, stop = table.starts[j : j + 2]
            upper[table.level[:, j] >= 0, start:stop] = 0
            rows = np.flatnonzero(table.level[:, j] > 0)
            winner = start + table.level[rows, j] - 1
            pivot[rows, start:stop] = winner[:, None]
            lower[rows, winner], upper[rows, winner], pivot[rows, winner] = 0, np.inf, -1
        return cls(lower, upper, pivot, table.level)

    def reordered(self, columns: Indices) -> "Rectangles":
        place = np.full(self.lower.shape[1] + 1, -1)
        place[columns] = np.arange(len(columns))
        return Rectangles(
            self.lower[:, columns], self.upper[:, columns], place[self.pivot[:, columns]], self.level
        )

    def through(self, curves: dict[int, Curve]) -> tuple["Rectangles", Floats]:
        """The cells taken through the curves, and each row's log Jacobian."""
        lower, upper, jacobian = self.lower.copy(), self.upper.copy(), np.zeros(len(self.lower))
        for j, curve in curves.items():
            jacobian += np.where(lower[:, j] == upper[:, j], np.log(curve.slope(lower[:, j])), 0.0)
            lower[:, j], upper[:, j] = curve(lower[:, j]), curve(upper[:, j])
        return Rectangles(lower, upper, self.pivot, self.level), jacobian


class _Normals:
    """The joint normal of (z1, z2) in each cluster, in canonical form. The last stands for a new cluster."""

    def __init__(self, mixture: Mixture) -> None:
        self.d, self.new_dof, self.dof = len(mixture.informative), mixture.new_dof, mixture.dof
        self.means = np.vstack([mixture.means, np.zeros(self.d)])
        covariances = np.concatenate([mixture.covariances, WIDENING * mixture.new_shape[None]])
        self.precisions = np.linalg.inv(covariances)
        self.log_scales = -0.5 * (np.linalg.slogdet(covariances)[1] + np.linalg.slogdet(mixture.residual)[1])
        # z2 − slopes z1 has the same law in every cluster.
        contrast = np.hstack([-mixture.slopes, np.eye(len(mixture.others))])
        weighted = np.linalg.solve(mixture.residual, contrast)
        self.shared_precision, self.shared_shift = contrast.T @ weighted, mixture.intercept @ weighted
        self._shared_constant = mixture.intercept @ np.linalg.solve(mixture.residual, mixture.intercept)

    def gradients(self, z: Floats) -> tuple[Floats, Floats]:
        """Of the normal log density: each cluster's own part (rows, clusters, d), and the shared part."""
        own = -np.einsum("mij,nmj->nmi", self.precisions, z[:, None, : self.d] - self.means)
        return own, self.shared_shift - z @ self.shared_precision

    def distances(self, z: Floats) -> Floats:
        """(rows, clusters): the squared Mahalanobis distances."""
        own, shared = self.gradients(z)
        outside = self._shared_constant - ((shared + self.shared_shift) * z).sum(axis=1)
        return outside[:, None] - ((z[:, None, : self.d] - self.means) * own).sum(axis=2)

    def precision_of(self, columns: Indices) -> Floats:
        """(rows, clusters, u, u): the joint precision among each row's own u columns."""
        own = np.pad(self.precisions, ((0, 0), (0, 1), (0, 1)))  # the zeros serve every column of z2
        inner = np.minimum(columns, self.d)
        shared = self.shared_precision[columns[:, :, None], columns[:, None, :]]
        return shared[:, None] + own[:, inner[:, :, None], inner[:, None, :]].swapaxes(0, 1)

    def new_over_stand_in(self, z1: Floats) -> Floats:
        """The log ratio of a new cluster's density to that of its stand-in, for z1 (rows, d, particles)."""
        distance = (z1 * (self.precisions[-1] @ z1)).sum(axis=1)
        new = log_kernel(WIDENING * distance, self.d, self.new_dof) + self.d / 2 * np.log(WIDENING)
        return new - log_kernel(distance, self.d, self.dof)


def log_kernel(distances: Floats, size: int | Floats, dof: float) -> Floats:
    """The log density of a standard t in `size` dimensions, plus (size / 2) log 2π."""
    if np.isinf(dof):
        return -distances / 2
    constant = gammaln((dof + size) / 2) - gammaln(dof / 2) - size / 2 * np.log(dof / 2)
    return constant - (dof + size) / 2 * np.log1p(distances.clip(0) / dof)


def log_memberships(mixture: Mixture, cells: Rectangles, uniforms: Floats) -> Floats:
    """(rows, M + 1): log probabilities of each cluster, then of a new one."""
    seen = (np.isfinite(cells.lower) | np.isfinite(cells.upper)).sum(axis=0)[mixture.others] > 0
    shared = {name: getattr(mixture, name)[seen] for name in ("others", "intercept", "slopes")}
    mixture = replace(
        mixture, residual=mixture.residual[np.ix_(seen, seen)], **shared
    )  # the rest would only cost time
    return log_softmax(log_joints(mixture, cells, uniforms, whole=False), axis=1)


def log_joints(mixture: Mixture, cells: Rectangles, uniforms: Floats, whole: bool = True) -> Floats:
    """(rows, M + 1): the log chance of a cluster and the row. Unless `whole`, up to a constant by row.

    Every row uses the same `uniforms` (latent columns + 1, particles), so none depends on the rows beside it.
    """
    normals, (cells, jacobian) = _Normals(mixture), cells.through(mixture.curves)
    cells = cells.reordered(np.concatenate([mixture.informative, mixture.others]))
    unknown = cells.lower < cells.upper
    known = np.where(unknown, 0.0, cells.lower)
    # Where a normal row's z1 is exact, z2 is as likely in one cluster as in another.
    counts = unknown.sum(axis=1) * (whole or np.isfinite(mixture.dof) or unknown[:, : normals.d].any(axis=1))
    log_density = log_kernel(normals.distances(known), known.shape[1], mixture.dof)
    log_density[:, -1] += normals.new_over_stand_in(known[:, : normals.d, None])[:, 0]
    for rows in _batches(counts, len(mixture.weights), normals.d, uniforms.shape[1]):
        batch = Rectangles(cells.lower[rows], cells.upper[rows], cells.pivot[rows], cells.level[rows])
        log_density[rows] = _log_integral(normals, batch, known[rows], uniforms)
    for variable, chances in mixture.chances.items():
        log_density += np.pad(np.log(chances.T), ((0, 1), (0, 0)))[cells.level[:, variable]]
    return log_density + normals.log_scales + np.log(mixture.weights) + jacobian[:, None]


def _batches(unknowns: Indices, clusters: int, d: int, particles: int) -> Iterator[Indices]:
    """Rows with the same number of cells to integrate out."""
    for count in np.unique(unknowns[unknowns > 0]):
        rows = np.flatnonzero(unknowns == count)
        size = max(1, BATCH_FLOATS // (clusters * max(count, d) * max(count, particles)))
        yield from np.split(rows, range(size, len(rows), size))


def _unknown_columns(cells: Rectangles, d: int) -> tuple[Indices, int]:
    """Each row's unknown columns, and how many must be simulated: all but the missing ones of z2."""
    missing = np.isneginf(cells.lower) & np.isposinf(cells.upper)
    # Bounded cells come first, since drawing a free cell before them would only add noise to the weights.
    rank = np.where(cells.lower < cells.upper, 2 * missing + (np.arange(missing.shape[1]) >= d), 4)
    columns = np.argsort(rank, axis=1, kind="stable")[:, : np.count_nonzero(rank[0] < 4)]
    return columns, int((rank < 3).sum(axis=1).max())


def _given(normals: _Normals, known: Floats, columns: Indices) -> tuple[Floats, Floats, Floats]:
    """By row and cluster: the mean and covariance of the row's `columns` given the rest, and its distance."""
    own, shared = normals.gradients(known)
    own, shared = np.pad(own, ((0, 0), (0, 0), (0, 1))), np.take_along_axis(shared, columns, axis=1)
    gradient = shared[:, None] + np.take_along_axis(own, np.minimum(columns, normals.d)[:, None], axis=2)
    covariance = np.linalg.inv(normals.precision_of(columns)).astype(np.float64, copy=False)
    mean = (covariance @ gradient[..., None])[..., 0]
    return mean, covariance, normals.distances(known) - (gradient * mean).sum(axis=2)


def drawn_latent(mixture: Mixture, cells: Rectangles, labels: Indices, rng: np.random.Generator) -> Floats:
    """(rows, latent columns): a draw in each row's rectangle and cluster, by resampling GHK points."""
    normals, order = _Normals(mixture), np.concatenate([mixture.informative, mixture.others])
    cells = cells.through(mixture.curves)[0].reordered(order)
    latent = np.where(unknown := cells.lower < cells.upper, 0.0, cells.lower)
    for batch in _batches(unknown.sum(axis=1), len(mixture.weights), normals.d, DRAWING_PARTICLES):
        own = Rectangles(cells.lower[batch], cells.upper[batch], cells.pivot[batch], cells.level[batch])
        columns, rows = _unknown_columns(own, normals.d)[0], np.arange(len(batch))
        mean, covariance, distances = (
            one[rows, labels[batch]] for one in _given(normals, latent[batch], columns)
        )
        lower, upper = own.lower[places := (rows[:, None], columns)], own.upper[places]
        pivots, shape = own.pivot[places][:, :, None] == columns[:, None, :], (len(batch), DRAWING_PARTICLES)
        contrast, spreads = np.eye(columns.shape[1]) - pivots, None
        if np.isfinite(normals.dof):
            exact = latent.shape[1] - columns.shape[1]
            spreads = np.sqrt((normals.dof + distances[:, None]) / rng.chisquare(normals.dof + exact, shape))
        points, log_weights = sample_rectangles(
            (contrast @ mean[..., None])[..., 0],
            contrast @ covariance @ contrast.swapaxes(1, 2),
            lower,
            upper,
            rng.uniform(1e-9, 1 - 1e-9, (columns.shape[1], *shape)),
            spreads,
        )
        chosen = (log_weights + rng.gumbel(size=shape)).argmax(axis=1)
        latent[batch[:, None], columns] = (points + pivots @ points)[rows, :, chosen]
    latent = latent[:, np.argsort(order)]
    for j, curve in mixture.curves.items():
        latent[:, j] = curve.inverse()(latent[:, j])
    return latent


def _log_integral(normals: _Normals, cells: Rectangles, known: Floats, uniforms: Floats) -> Floats:
    """log ∫ f(z) over the unknown cells, but for `log_scales`."""
    d, rows = normals.d, np.arange(len(known))[:, None]
    columns, steps = _unknown_columns(cells, d)
    (mean, covariance, distances), size = _given(normals, known, columns), known.shape[1] - columns.shape[1]
    log_unbounded = log_kernel(distances, size, normals.dof) + 0.5 * np.linalg.slogdet(covariance)[1]
    spreads = None
    if np.isfinite(normals.dof):  # each particle takes a weight for the row, given its exact cells
        spreads = np.sqrt(
            (normals.dof + distances[..., None]) / 2 / gammaincinv((normals.dof + size) / 2, uniforms[-1])
        )

    simulated = columns[:, :steps]
    pivots = cells.pivot[rows, simulated][:, :, None] == columns[:, None, :]
    contrast = (np.eye(columns.shape[1])[:steps] - pivots)[:, None]
    points, log_weights = sample_rectangles(
        (contrast @ mean[..., None])[..., 0],
        contrast @ covariance @ contrast.swapaxes(2, 3),
        cells.lower[rows, simulated][:, None],
        cells.upper[rows, simulated][:, None],
        uniforms,
        spreads,
    )
    z1 = np.pad(known[:, :d, None], ((0, 0), (0, 1), (0, 0))).repeat(uniforms.shape[1], axis=2)
    z1[rows, np.minimum(simulated, d)] = points[:, -1] + pivots[:, :, :steps] @ points[:, -1]
    log_weights[:, -1] += normals.new_over_stand_in(z1[:, :d])
    return log_unbounded + logsumexp(log_weights, axis=2) - np.log(uniforms.shape[1])
