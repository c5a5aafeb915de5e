"""Turn one draw of the component parameters from canonical form into means and covariances."""

import numpy as np

from dpmvs_dist.model.prior import CONCENTRATION, cluster_base
from dpmvs_dist.sampler.records import Mixture
from dpmvs_dist.sampler.shared.workspace import Workspace
from dpmvs_dist.sampler.state import Layout, State


def read_mixture(kind: int, state: State, layout: Layout, work: Workspace) -> Mixture:
    """The mixture that `work` holds, just after θ was drawn for `state`."""
    stats, parts, background = work.stats, work.components, work.background
    clusters, size = (int(value) for value in stats.sizes)
    informative, others = stats.columns[:size].copy(), np.flatnonzero(stats.place < 0)
    covariances = np.linalg.inv(parts.precisions[1 : clusters + 1, :size, :size]).astype(np.float64)
    residual = np.linalg.inv(background.precision[np.ix_(others, others)]).astype(np.float64)
    base = cluster_base.py_func(kind, state.hyper, size)  # type: ignore[attr-defined]
    if base.dense:
        scale = state.psi[np.ix_(informative, informative)]
    else:
        scale = np.diag(np.where(layout.probit[informative], base.probit_ridge, base.ridge))
    weights = np.append(stats.counts[1 : clusters + 1], state.hyper[CONCENTRATION])
    dof = base.dof - size + 1
    return Mixture(
        latent=state.latent.copy(),
        labels=state.labels - 1,
        informative=informative,
        others=others,
        weights=weights / weights.sum(),
        means=np.einsum("mab,mb->ma", covariances, parts.shifts[1 : clusters + 1, :size]),
        covariances=covariances,
        new_shape=scale * (1 + 1 / base.shrinkage) / dof,
        new_dof=float(dof),
        intercept=residual @ background.shift[others],
        slopes=-residual @ background.precision[np.ix_(others, informative)],
        residual=residual,
    )
