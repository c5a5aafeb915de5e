"""The columns that were left out of the fit, and that its groups follow even so."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.dataset import Dataset

FOLLOWED = 0.5  # the share of the column that the groups explain, or of the groups that it does
MOST_COLUMNS, MOST_LEVELS, ROWS_A_LEVEL, BINS = 50, 50, 5, 10


def followed_columns(dataset: Dataset, labels: Ints, outcomes: Collection[str]) -> list[str]:
    """The closest first. `outcomes` are meant to differ between the groups."""
    aside = [c.name for c in dataset.columns if c.kind == "excluded" and c.reason == "as set"]
    shares = {}
    for name in [name for name in aside if name not in outcomes][: MOST_COLUMNS * (labels.max() > 1)]:
        seen = dataset.frame[name].notna().to_numpy()
        cells, groups = dataset.frame[name][seen], labels[seen]
        levels = pd.factorize(cells)[0]
        if cells.dtype.kind in "iuf" and levels.max(initial=0) >= BINS:
            ranks = cells.rank(pct=True).to_numpy(float)
            levels, own = np.ceil(ranks * BINS).astype(np.int64), ranks[:, None]
        elif 0 < levels.max(initial=0) < min(MOST_LEVELS, len(levels) / ROWS_A_LEVEL):
            own = np.eye(levels.max() + 1)[levels]
        else:
            continue
        shares[name] = max(_explained(own, groups), _explained(np.eye(labels.max() + 1)[groups], levels))
    return sorted((name for name in shares if shares[name] >= FOLLOWED), key=lambda name: -shares[name])


def _explained(cells: Floats, by: Ints) -> float:
    """The adjusted R²; of indicators, Goodman and Kruskal's tau."""
    left = cells - pd.DataFrame(cells).groupby(by).transform("mean").to_numpy()
    spare, total = len(by) - len(np.unique(by)), cells.var(axis=0, ddof=1).sum()
    return float(1 - (left**2).sum() / spare / total) if spare >= ROWS_A_LEVEL and total else 0.0
