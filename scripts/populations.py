"""Simulated tables for the verdict on gaps: one population that a mixture cuts up, and two that are apart."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.study.simulation.simulated import Simulated


def _curved(rng: np.random.Generator, rows: int) -> Floats:
    along = rng.standard_normal(rows)
    return np.column_stack([along, along**2 + rng.normal(0, 0.5, rows), rng.standard_normal(rows)])


def _fan(rng: np.random.Generator, rows: int) -> Floats:
    size = rng.uniform(0.2, 3, (rows, 1))
    return np.hstack([size, size * rng.standard_normal((rows, 2))])


def _ratios(rng: np.random.Generator, rows: int) -> Floats:
    height = rng.normal(1.7, 0.09, rows)
    weight = height**2 * rng.lognormal(3.25, 0.17, rows)
    return np.column_stack([height.round(2), weight.round(1), (weight / height**2).round(1)])


ONE_POPULATION: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "curved": _curved,
    "fan-shaped": _fan,
    "shares of a whole": lambda rng, rows: (100 * rng.dirichlet([4, 3, 2, 1], rows)).round(1),
    "ratios": _ratios,
    "uniform": lambda rng, rows: rng.random((rows, 3)),
    "normal": lambda rng, rows: rng.standard_normal((rows, 8)),
}


def one_population(kind: str, rows: int, replicate: int = 1) -> Simulated:
    rng = np.random.default_rng([list(ONE_POPULATION).index(kind), rows, replicate])
    return _table(ONE_POPULATION[kind](rng, rows), np.zeros(rows, dtype=bool), 0, rng)


def two_normals(apart: float, rows: int, share: float, missing: float, replicate: int = 1) -> Simulated:
    """Two groups so many standard deviations apart in two columns together, beside two of noise."""
    rng = np.random.default_rng([round(10 * apart), rows, round(100 * missing), replicate])
    second = rng.random(rows) < share
    values = rng.standard_normal((rows, 4)) + np.outer(second, [1, 1, 0, 0]) * apart / np.sqrt(2)
    return _table(values, second, missing, rng)


def two_curved(rows: int, replicate: int = 1) -> Simulated:
    """Two curved populations, back to back and far apart."""
    rng = np.random.default_rng([rows, replicate])
    second, values = rng.random(rows) < 0.5, _curved(rng, rows)
    values[second, 1] = -5 - values[second, 1]
    return _table(values, second, 0, rng)


def _table(values: Floats, second: NDArray[np.bool_], missing: float, rng: np.random.Generator) -> Simulated:
    complete = pd.DataFrame(values).add_prefix("x")
    return Simulated(
        complete.mask(rng.random(values.shape) < missing), second + 1, (), ColumnOptions(), complete
    )
