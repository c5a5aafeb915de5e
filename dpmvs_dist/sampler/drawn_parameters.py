"""Turn one draw of the component parameters from canonical form into means and covariances."""

from dataclasses import replace

import numpy as np

from dpmvs_dist.model.classes import Classes
from dpmvs_dist.model.prior import CONCENTRATION, Prior, component_base
from dpmvs_dist.sampler.records import Mixture
from dpmvs_dist.sampler.shaping import Shaping, read_curve
from dpmvs_dist.sampler.state import Layout, State
from dpmvs_dist.sampler.support.workspace import Workspace


def read_mixture(prior: Prior, state: State, layout: Layout, work: Workspace) -> Mixture:
    """The mixture that `work` holds, just after θ was drawn for `state`."""
    stats, parts, drawn = work.stats, work.parameters, work.regression
    components, size = (int(value) for value in stats.sizes)
    informative, others = stats.columns[:size].copy(), np.flatnonzero(stats.place < 0)
    covariances = np.linalg.inv(parts.precisions[1 : components + 1, :size, :size]).astype(np.float64)
    residual = np.linalg.inv(drawn.precision[np.ix_(others, others)]).astype(np.float64)
    base = component_base.py_func(prior, state.hyper, size)  # type: ignore[attr-defined]
    if base.dense:
        scale = state.psi[np.ix_(informative, informative)]
    else:
        scale = np.diag(np.where(layout.probit[informative], base.probit_ridge, base.ridge))
    weights = np.append(stats.counts[1 : components + 1], state.hyper[CONCENTRATION])
    if prior.exactly:  # it has no new component; the least positive weight spares callers the log of zero
        weights = np.append(weights[:-1] + weights[-1], len(state.labels) * np.finfo(float).tiny)
    dof = base.dof - size + 1
    return Mixture(
        latent=state.latent.copy(),
        labels=state.labels - 1,
        informative=informative,
        others=others,
        weights=weights / weights.sum(),
        means=np.einsum("mab,mb->ma", covariances, parts.shifts[1 : components + 1, :size]),
        covariances=covariances,
        new_shape=scale * (1 + 1 / base.shrinkage) / dof,
        new_dof=float(dof),
        intercept=residual @ drawn.shift[others],
        slopes=-residual @ drawn.precision[np.ix_(others, informative)],
        residual=residual,
    )


def with_shapes_and_classes(mixture: Mixture, state: State, shaping: Shaping, classes: Classes) -> Mixture:
    curves = {int(j): read_curve(shaping.knots, state.curves, slot) for slot, j in enumerate(shaping.columns)}
    for column, curve in curves.items():
        mixture.latent[:, column] = curve.inverse()(mixture.latent[:, column])
    counts = np.full((len(mixture.weights), classes.starts[-1]), 0.5)
    np.add.at(counts, (mixture.labels[:, None], classes.places), 1)
    chances = {}
    for slot, variable in enumerate(classes.variables.tolist()):
        own = counts[:, classes.starts[slot] : classes.starts[slot + 1] - 1]
        if not state.selected[variable]:
            own[:] = (own - 0.5).sum(axis=0) + 0.5
        chances[variable] = own / own.sum(axis=1, keepdims=True)
    return replace(
        mixture, dof=float(state.tails[0]) if len(state.tails) else np.inf, curves=curves, chances=chances
    )
