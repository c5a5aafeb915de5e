"""How well the rows are classified."""

import numpy as np
import pandas as pd
from scipy.special import entr

from dpmvs_dist.arrays import Floats
from dpmvs_dist.posterior.estimates.estimate import Estimate


def relative_entropy(probabilities: Floats) -> float | None:
    """1 if every row's group is sure, and 0 if nothing is known of any; None for one group."""
    rows, groups = probabilities.shape
    return float(1 - entr(probabilities).sum() / (rows * np.log(groups))) if groups > 1 else None


def classification_table(estimate: Estimate) -> pd.DataFrame:
    """classification.csv: for the rows placed in each group, their mean probability of every group."""
    probabilities, count = estimate.probabilities, estimate.n_groups
    placed = np.eye(count)[estimate.labels - 1]
    sizes = placed.sum(axis=0)
    means = placed.T @ probabilities / np.where(sizes, sizes, np.nan)[:, None]
    columns = {f"p_{k + 1}": column for k, column in enumerate(means.T)}
    return pd.DataFrame({"cluster": np.arange(1, count + 1), **columns, "size": sizes.astype(int)})
