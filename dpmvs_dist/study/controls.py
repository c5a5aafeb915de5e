"""Simulated tables that tempt a method to invent groups or to pick the wrong variables."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.study.cases import simulate
from dpmvs_dist.study.simulated import Simulated, standardised

FACTORS = 3
MISSING_SHARE = 0.15


def noise(rows: int, columns: int, correlated: bool, messy: bool, replicate: int = 1) -> Simulated:
    """One normal population. In a messy table every third column is a rating, and cells are missing."""
    rng = np.random.default_rng([rows, columns, correlated, messy, replicate])
    values = rng.standard_normal((rows, columns))
    if correlated:  # the factors explain about half of each column's variance
        values += rng.standard_normal((rows, FACTORS)) @ rng.normal(0, 0.6, (FACTORS, columns))
    complete = pd.DataFrame(standardised(values)).add_prefix("x")
    ratings = list(complete.columns[::3]) if messy else []
    for name in ratings:  # five levels, filled as unevenly as those of a questionnaire
        shares = np.cumsum(rng.dirichlet(np.full(5, 3.0)))[:-1]
        complete[name] = 1 + np.searchsorted(complete[name].quantile(shares), complete[name])
    hidden = rng.random(complete.shape) < (MISSING_SHARE if messy else 0)
    options = ColumnOptions.model_validate({"ordinal": ratings})
    return Simulated(complete.mask(hidden), np.ones(rows, dtype=np.int64), (), options, complete)


def padded(columns: int, correlated: bool, replicate: int = 1) -> Simulated:
    """Case 2(a), widened with noise."""
    case = simulate("2a", replicate)
    rows, own = case.data.shape
    data = case.data.join(noise(rows, columns - own, correlated, False, replicate).data)
    return replace(case, data=data, complete=data)


def categorical(groups: int, replicate: int = 1, rows: int = 300) -> Simulated:
    """Continuous, binary and nominal columns that follow one or three groups, and noise of each kind."""
    rng = np.random.default_rng([groups, replicate, rows])
    group = rng.integers(groups, size=rows)

    def levels(chances: NDArray[np.float64]) -> NDArray[np.str_]:
        return np.array(list("abcd"))[(rng.random((rows, 1)) > chances.cumsum(axis=-1)[..., :-1]).sum(axis=1)]

    centres = np.array([[2, 0], [0, 2], [-1.5, -1.5]])[group]
    data = pd.DataFrame(
        {
            "first": centres[:, 0] + rng.normal(0, 0.8, rows),
            "second": centres[:, 1] + rng.normal(0, 0.8, rows),
            "binary": levels(np.array([[0.9, 0.1], [0.1, 0.9], [0.9, 0.1]])[group]),
            "nominal": levels((0.1 + 0.7 * np.eye(3))[group]),
            "noise": rng.standard_normal(rows),
            "binary_noise": levels(np.array([0.6, 0.4])),
            "nominal_noise": levels(np.array([0.4, 0.3, 0.2, 0.1])),
        }
    )
    informative = tuple(data.columns[:4]) if groups > 1 else ()
    return Simulated(data, group + 1, informative, ColumnOptions(), data)
