"""Curves to start from. Correlated columns hold each other straight, so they are bent together."""

import numpy as np

from dpmvs_dist.model.prior import Prior, with_independent_columns
from dpmvs_dist.model.shape import POWER, fill_curve_for_python
from dpmvs_dist.sampler.engine import Engine
from dpmvs_dist.sampler.schedule import NO_MOVES
from dpmvs_dist.sampler.shaping import read_curve
from dpmvs_dist.sampler.state import State
from dpmvs_dist.sampler.support.tally import new_tally


def take_logarithms(state: State, engine: Engine) -> None:
    """Put every positive column on a log scale, where products and ratios of columns are linear."""
    knots, terms, before = engine.shaping.knots, state.shapes.copy(), state.curves.copy()
    for slot in np.flatnonzero(knots.allowed[:, POWER]).tolist():
        state.shapes[slot], column = 0.0, engine.shaping.columns[slot]
        state.shapes[slot, POWER] = 1.0
        fill_curve_for_python(knots, slot, state.shapes[slot], state.curves[slot])
        if not np.isfinite(state.curves[slot]).all():  # its cells have no spread for a curve to keep
            state.shapes[slot], state.curves[slot] = terms[slot], before[slot]
            continue
        points = read_curve(knots, before, slot).inverse()(state.latent[:, column])
        state.latent[:, column] = read_curve(knots, state.curves, slot)(points)


def bend_each_column(
    state: State, engine: Engine, prior: Prior, sweeps: int, rng: np.random.Generator
) -> None:
    """Fit each curve to its column alone."""
    alone, engine.work = state._replace(selected=np.zeros_like(state.selected)), None
    moves = NO_MOVES._replace(shapes=min(len(state.shapes), 16), cells=True)
    engine.run(alone, with_independent_columns(prior), moves, sweeps, rng, new_tally())
    engine.work = None
