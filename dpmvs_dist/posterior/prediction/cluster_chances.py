"""The chance that a new row comes from each cluster of one draw, with its inexact cells integrated out.

Within a cluster the latent row is normal. Exact cells are conditioned on, missing ones are integrated out in
closed form, and the rest must fall in a rectangle. Cells of non-informative columns count too, since they
say where the unknown informative ones lie.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, logsumexp

from dpmvs_dist.data.latent import LatentTable
from dpmvs_dist.posterior.prediction.interval_chances import Floats, sample_rectangles
from dpmvs_dist.sampler.records import Mixture

Indices = NDArray[np.int64]

BATCH_FLOATS = 1_000_000
# A new cluster's Student's t is reached by reweighting a normal with this multiple of its shape.
WIDENING = 3.0


@dataclass(frozen=True)
class Cells:
    """Rows as rectangles, (rows, latent columns).

    A nominal level k ≥ 1 is no rectangle in z, but is one in z_k > 0 and z_l − z_k < 0. `pivot` names the
    column k to subtract before the bounds apply, and is −1 elsewhere.
    """

    lower: Floats
    upper: Floats
    pivot: Indices

    @classmethod
    def of(cls, table: LatentTable) -> "Cells":
        lower, upper, pivot = table.lower.copy(), table.upper.copy(), np.full(table.lower.shape, -1)
        for j in np.flatnonzero(np.diff(table.starts) > 1):
            start, stop = table.starts[j : j + 2]
            upper[table.level[:, j] >= 0, start:stop] = 0
            rows = np.flatnonzero(table.level[:, j] > 0)
            winner = start + table.level[rows, j] - 1
            pivot[rows, start:stop] = winner[:, None]
            lower[rows, winner], upper[rows, winner], pivot[rows, winner] = 0, np.inf, -1
        return cls(lower, upper, pivot)

    def reordered(self, columns: Indices) -> "Cells":
        place = np.append(np.argsort(columns), -1)
        return Cells(self.lower[:, columns], self.upper[:, columns], place[self.pivot[:, columns]])


class _Normals:
    """The joint normal of (z1, z2) in each cluster, in canonical form. The last stands for a new cluster."""

    def __init__(self, mixture: Mixture) -> None:
        self.d, self.dof = len(mixture.informative), mixture.new_dof
        self.means = np.vstack([mixture.means, np.zeros(self.d)])
        covariances = np.concatenate([mixture.covariances, WIDENING * mixture.new_shape[None]])
        self.precisions = np.linalg.inv(covariances)
        self.log_scales = -0.5 * np.linalg.slogdet(covariances)[1]
        # z2 − slopes z1 has the same law in every cluster.
        contrast = np.hstack([-mixture.slopes, np.eye(len(mixture.others))])
        weighted = np.linalg.solve(mixture.residual, contrast)
        self.shared_precision, self.shared_shift = contrast.T @ weighted, mixture.intercept @ weighted

    def at(self, z1: Floats) -> tuple[Floats, Floats]:
        """Each cluster's log density of z1 (rows, clusters), less (d / 2) log 2π, and its gradient."""
        offsets = z1[:, None] - self.means
        gradients = -np.einsum("mij,nmj->nmi", self.precisions, offsets)
        return self.log_scales + 0.5 * (offsets * gradients).sum(axis=2), gradients

    def precision_of(self, columns: Indices) -> Floats:
        """(rows, clusters, u, u): the joint precision among each row's own u columns."""
        own = np.pad(self.precisions, ((0, 0), (0, 1), (0, 1)))  # the zeros serve every column of z2
        inner = np.minimum(columns, self.d)
        shared = self.shared_precision[columns[:, :, None], columns[:, None, :]]
        return shared[:, None] + own[:, inner[:, :, None], inner[:, None, :]].swapaxes(0, 1)

    def student_over_normal(self, z1: Floats) -> Floats:
        """The log ratio of a new cluster's density to that of its stand-in, for z1 (rows, d, particles)."""
        distance = (z1 * (self.precisions[-1] @ z1)).sum(axis=1)
        half = (self.dof + self.d) / 2
        constant = gammaln(half) - gammaln(self.dof / 2) + self.d / 2 * np.log(2 * WIDENING / self.dof)
        return constant - half * np.log1p(WIDENING * distance / self.dof) + distance / 2


def log_memberships(mixture: Mixture, cells: Cells, uniforms: Floats) -> Floats:
    """(rows, M + 1): log probabilities of each cluster, then of a new one.

    Every row uses the same `uniforms` (latent columns, particles), so none depends on the rows beside it.
    """
    normals = _Normals(mixture)
    cells = cells.reordered(np.concatenate([mixture.informative, mixture.others]))
    unknown = cells.lower < cells.upper
    known = np.where(unknown, 0.0, cells.lower)
    log_density = normals.at(known[:, : normals.d])[0]
    # Where z1 is exact, z2 is as likely in one cluster as in another, and need not be looked at.
    inexact = unknown[:, : normals.d].any(axis=1)
    log_density[~inexact, -1] += normals.student_over_normal(known[~inexact, : normals.d, None])[:, 0]
    for rows in _batches(unknown.sum(axis=1) * inexact, len(mixture.weights), normals.d, uniforms.shape[1]):
        batch = Cells(cells.lower[rows], cells.upper[rows], cells.pivot[rows])
        log_density[rows] += _log_integral(normals, batch, known[rows], uniforms)
    log_joint = log_density + np.log(mixture.weights)
    return log_joint - logsumexp(log_joint, axis=1, keepdims=True)


def _batches(unknowns: Indices, clusters: int, d: int, particles: int) -> Iterator[Indices]:
    """Rows with the same number of cells to integrate out."""
    for count in np.unique(unknowns[unknowns > 0]):
        rows = np.flatnonzero(unknowns == count)
        size = max(1, BATCH_FLOATS // (clusters * max(count, d) * max(count, particles)))
        yield from np.split(rows, range(size, len(rows), size))


def _unknown_columns(cells: Cells, d: int) -> tuple[Indices, int]:
    """Each row's unknown columns, and how many must be simulated: all but the missing ones of z2."""
    missing = np.isneginf(cells.lower) & np.isposinf(cells.upper)
    # Bounded cells come first, since drawing a free cell before them would only add noise to the weights.
    rank = np.where(cells.lower < cells.upper, 2 * missing + (np.arange(missing.shape[1]) >= d), 4)
    columns = np.argsort(rank, axis=1, kind="stable")[:, : np.count_nonzero(rank[0] < 4)]
    return columns, int((rank < 3).sum(axis=1).max())


def _log_integral(normals: _Normals, cells: Cells, known: Floats, uniforms: Floats) -> Floats:
    """log ∫ f(z) over the unknown cells, less log f with those cells at zero; up to a constant by row."""
    d, rows = normals.d, np.arange(len(known))[:, None]
    columns, steps = _unknown_columns(cells, d)
    own = np.pad(normals.at(known[:, :d])[1], ((0, 0), (0, 0), (0, 1)))
    shared = (normals.shared_shift - known @ normals.shared_precision)[rows, columns]
    gradient = shared[:, None] + np.take_along_axis(own, np.minimum(columns, d)[:, None], axis=2)
    covariance = np.linalg.inv(normals.precision_of(columns))
    mean = (covariance @ gradient[..., None])[..., 0]
    log_unbounded = 0.5 * ((gradient * mean).sum(axis=2) + np.linalg.slogdet(covariance)[1])

    simulated = columns[:, :steps]
    pivots = cells.pivot[rows, simulated][:, :, None] == columns[:, None, :]
    contrast = (np.eye(columns.shape[1])[:steps] - pivots)[:, None]
    points, log_weights = sample_rectangles(
        (contrast @ mean[..., None])[..., 0],
        contrast @ covariance @ contrast.swapaxes(2, 3),
        cells.lower[rows, simulated][:, None],
        cells.upper[rows, simulated][:, None],
        uniforms,
    )
    z1 = np.pad(known[:, :d, None], ((0, 0), (0, 1), (0, 0))).repeat(uniforms.shape[1], axis=2)
    z1[rows, np.minimum(simulated, d)] = points[:, -1] + pivots[:, :, :steps] @ points[:, -1]
    log_weights[:, -1] += normals.student_over_normal(z1[:, :d])
    return log_unbounded + logsumexp(log_weights, axis=2) - np.log(uniforms.shape[1])
