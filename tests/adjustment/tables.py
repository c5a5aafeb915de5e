"""Tables whose own structure is stronger than their groups."""

import numpy as np
import pandas as pd

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions


def read(frame, **options):
    return read_dataset(frame, ColumnOptions(**options))


def named(cells, stem="x"):
    return pd.DataFrame(cells, columns=[f"{stem}{j + 1}" for j in range(cells.shape[1])])


def by_sex(rows=400, columns=5, commoner=0.8, apart=3.0, seed=0):
    """Sex adds 4 to every column. The groups differ in the first two, and one is commoner in men."""
    rng = np.random.default_rng(seed)
    male = rng.random(rows) < 0.5
    group = rng.random(rows) < np.where(male, commoner, 1 - commoner)
    cells = 20 + rng.normal(size=(rows, columns)) + 4 * male[:, None]
    cells[:, :2] += apart * group[:, None]
    return named(cells.round(2)).assign(sex=np.where(male, "m", "f")), group


def counts(rows=120, columns=30, fold=1.0, seed=0):
    """Half the rows are read six times as deep. One group has `fold` times as much of some columns."""
    rng = np.random.default_rng(seed)
    group, deep = rng.random((2, rows)) < 0.5
    amounts = rng.lognormal(0, 1.2, columns) * rng.gamma(15, size=(rows, columns))
    amounts[:, : columns // 3] *= np.where(group, fold, 1)[:, None]
    depths = np.where(deep, 30_000, 5000) * rng.lognormal(0, 0.1, rows)
    return named(rng.poisson(amounts / amounts.sum(axis=1, keepdims=True) * depths[:, None]), "taxon"), group


def rankings(tastes, rows=300, seed=0):
    rng = np.random.default_rng(seed)
    taste = rng.integers(len(tastes), size=rows)
    utilities = np.array(tastes)[taste] + rng.gumbel(size=(rows, len(tastes[0])))
    return named((-utilities).argsort(axis=1).argsort(axis=1) + 1, "item"), taste


def around(centre, spread, period, name, rows=300):
    rng = np.random.default_rng(0)
    return named(rng.normal(size=(rows, 2)).round(2)).assign(
        **{name: (rng.normal(centre, spread, rows) % period).round(2)}
    )
