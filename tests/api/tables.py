"""A small messy table with two plain groups, for the tests of the commands, the functions and the docs."""

import numpy as np
import pandas as pd

INFORMATIVE = ["weight", "glucose"]
SHORT = {"chains": 2, "iterations": 200, "seed": 1}


def patients(rows=90, seed=0):
    """`diagnosis` is the truth: two rows in three are "well", which makes theirs cluster 1."""
    rng = np.random.default_rng(seed)
    ill = np.arange(rows) % 3 == 0
    frame = pd.DataFrame(
        {
            "patient": [f"P{seed}{number:03d}" for number in range(rows)],
            "diagnosis": np.where(ill, "ill", "well"),
            "weight": rng.normal(60 + 30 * ill, 3).round(1),
            "glucose": rng.normal(5 + 4 * ill, 0.4).round(2),
            "age": rng.normal(50, 9, rows).round(1),
            "zinc": rng.normal(5, 1.5, rows).round(2).clip(min=3),
            "stage": rng.integers(1, 5, rows),
            "smoker": rng.choice(["no", "yes"], rows),
        }
    )
    frame.loc[[4, 7], "age"] = np.nan
    frame.loc[[6], "weight"] = np.nan
    frame.loc[[5, 8], "smoker"] = None
    return frame


def true_clusters(frame):
    return np.where(frame["diagnosis"] == "ill", 2, 1)


def read_draws(run):
    draws = pd.read_parquet(run / "draws").sort_values(["chain", "iteration"], ignore_index=True)
    return draws.assign(gamma=draws["gamma"].map(tuple), phi=draws["phi"].map(tuple))
