"""Simulated tables that tempt a method to invent groups or to pick the wrong variables."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.study.simulation.cases import simulate
from dpmvs_dist.study.simulation.simulated import Simulated, standardised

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

    def levels(probabilities: NDArray[np.float64]) -> NDArray[np.str_]:
        return np.array(list("abcd"))[
            (rng.random((rows, 1)) > probabilities.cumsum(axis=-1)[..., :-1]).sum(axis=1)
        ]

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


def _through_normal(law: Any) -> Callable[[Floats, np.random.Generator], Floats]:
    return lambda normals, _: law.ppf(stats.norm.cdf(normals))


def _items(normals: Floats, rng: np.random.Generator, levels: int) -> Floats:
    cuts = np.sort(rng.normal(0, 0.4, (normals.shape[1], 1)) + stats.norm.ppf(np.arange(1, levels) / levels))
    return (normals[:, :, None] > cuts).sum(axis=2).astype(float)


# Each turns standard normal columns into columns of another kind.
SHAPES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "log-normal": lambda normals, _: np.exp(0.5 * normals),
    "very log-normal": lambda normals, _: np.exp(1.2 * normals),
    "gamma": _through_normal(stats.gamma(2)),
    "left-skewed": lambda normals, _: 20 - np.exp(0.6 * normals),
    "t, each column": _through_normal(stats.t(4)),
    "t, whole rows": lambda normals, rng: normals / np.sqrt(rng.chisquare(4, (len(normals), 1)) / 4),
    "uniform": _through_normal(stats.uniform()),
    "Poisson(3)": _through_normal(stats.poisson(3)),
    "Poisson(12)": _through_normal(stats.poisson(12)),
    "zero-inflated": lambda normals, _: (
        stats.poisson(8).ppf((stats.norm.cdf(normals) - 0.3).clip(0) / 0.7).clip(0)
    ),
    "zeros at random": lambda normals, rng: (
        stats.poisson(8).ppf(stats.norm.cdf(normals)) * (rng.random(normals.shape) > 0.3)
    ),
    "rounded": lambda normals, _: np.round(2.5 * normals),
    "binary items": lambda normals, rng: _items(normals, rng, 2),
    "ordinal items": lambda normals, rng: _items(normals, rng, 4),
}


def shaped_noise(shape: str, rows: int, correlated: bool, replicate: int = 1) -> Simulated:
    """One population in 4 columns, or in 10 items, of a kind in SHAPES. One trait correlates them by 0.5."""
    rng = np.random.default_rng([list(SHAPES).index(shape), rows, correlated, replicate])
    normals = rng.standard_normal((rows, 10 if shape.endswith("items") else 4))
    if correlated:
        normals = (normals + rng.standard_normal((rows, 1))) / np.sqrt(2)
    data = pd.DataFrame(SHAPES[shape](normals, rng)).add_prefix("x")
    return Simulated(data, np.ones(rows, dtype=np.int64), (), ColumnOptions(), data)


def exponentiated(case: str, replicate: int = 1) -> Simulated:
    """One of the paper's cases without limits, with every column passed through exp."""
    plain = simulate(case, replicate)
    data = plain.data.apply(np.exp)
    return replace(plain, data=data, complete=data)


CLASS_CHANCES = np.where([[1] * 7 + [0] * 3, [0] * 3 + [1] * 7, [1, 0, 0, 0, 0] * 2], 0.85, 0.15)


def latent_classes(replicate: int = 1, rows: int = 400) -> Simulated:
    """Three classes in 10 binary items with CLASS_CHANCES, beside 5 items of noise."""
    rng = np.random.default_rng([10, replicate, rows])
    group = rng.integers(3, size=rows)
    probabilities = np.hstack([CLASS_CHANCES[group], np.full((rows, 5), 0.5)])
    data = pd.DataFrame((rng.random(probabilities.shape) < probabilities).astype(int)).add_prefix("item")
    return Simulated(data, group + 1, tuple(data.columns[:10]), ColumnOptions(), data)


def beside_a_trait(replicate: int = 1, rows: int = 300) -> Simulated:
    """Three groups in two continuous columns, beside 10 binary items of a trait that has no groups."""
    case = categorical(3, replicate, rows)
    data = case.data[["first", "second"]].join(shaped_noise("binary items", rows, True, replicate).data)
    return replace(case, data=data, informative=("first", "second"), complete=data)
