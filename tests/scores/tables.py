"""Small tables whose groups differ a little in many columns."""

import numpy as np
import pandas as pd


def framed(values):
    return pd.DataFrame(values).add_prefix("v")


def spread(rows=120, columns=60, seed=0, lift=1.5):
    """Three groups, each lifted in a fifth of the columns; the last two fifths are noise."""
    rng, classes = np.random.default_rng(seed), np.arange(rows) % 3
    lifted = np.arange(columns) // (columns // 5) == classes[:, None]
    return framed(lift * lifted + rng.standard_normal((rows, columns))), classes


def factored(rows, columns, seed=0):
    """One population of two factors, and those factors."""
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((rows, 2))
    return factors @ rng.normal(0, 0.8, (2, columns)) + rng.standard_normal((rows, columns)), factors
