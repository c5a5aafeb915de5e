"""Compile the kernels once per machine. Importing this does not load Numba."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.model.compiler.cache import compiling, kernel_folder


def kernels_cached() -> bool:
    return (kernel_folder() / "ready").exists()


@cache
def load_kernels() -> None:
    """Load the kernels, or compile them while other processes on this machine wait."""
    if not kernels_cached():
        with compiling():
            if not kernels_cached():
                with _no_collection():
                    _call_once()
                (kernel_folder() / "ready").touch()
    _call_once()


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes millions of lasting objects, which the collector would walk in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _call_once() -> None:
    from dpmvs_dist.model.prior import make_prior
    from dpmvs_dist.model.record import Model
    from dpmvs_dist.model.shape import fill_curve_for_python
    from dpmvs_dist.sampler.engine import Engine, first_state
    from dpmvs_dist.sampler.schedule import Schedule
    from dpmvs_dist.sampler.support.tally import new_tally

    table, prior = LatentTable.from_bounds(np.eye(2), np.eye(2)), make_prior(Model(), np.arange(3))
    table, rng = replace(table, shaped=(0,)), np.random.default_rng(0)
    engine, state = Engine(table), first_state(table, prior, rng)
    engine.run(state, prior, Schedule(), 0, rng, new_tally())
    fill_curve_for_python(engine.shaping.knots, 0, state.shapes[0], state.curves[0])
