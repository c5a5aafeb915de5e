"""Carry what was found on a sample of the rows over to the others."""

import numpy as np

from dpmvs_dist.arrays import Ints
from dpmvs_dist.sampler.engine import Engine, copy_state
from dpmvs_dist.sampler.shaping import read_curve
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.warmup.starts import as_numbers

_RIDGE = 0.02


def extend(found: State, rows: Ints, state: State, engine: Engine) -> None:
    """Give a first state, whose curves are straight, what was `found` on `rows`."""
    for slot, column in enumerate(engine.shaping.columns):
        state.latent[:, column] = read_curve(engine.shaping.knots, found.curves, slot)(
            state.latent[:, column]
        )
    copy_state(found._replace(latent=state.latent, labels=state.labels, roots=state.roots), state)
    state.latent[rows] = found.latent
    values, owner = as_numbers(state, engine)
    missing = np.zeros(values.shape, dtype=bool)
    missing[:, : state.latent.shape[1]] = engine.cells.missing
    values, missing, fits = values[:, state.selected[owner]], missing[:, state.selected[owner]], []
    for component in range(1, found.labels.max() + 1):
        own = values[rows[found.labels == component]]
        centred = np.where(missing, 0.0, values - own.mean(axis=0))
        scatter = (own - own.mean(axis=0)).T @ (own - own.mean(axis=0))
        covariance = scatter / len(own) + _RIDGE * np.eye(values.shape[1])
        distances = (centred * np.linalg.solve(covariance, centred.T).T).sum(axis=1)
        fits.append(np.log(len(own)) - 0.5 * (np.linalg.slogdet(covariance)[1] + distances))
    state.labels[:] = np.argmax(fits, axis=0) + 1
    state.labels[rows] = found.labels
