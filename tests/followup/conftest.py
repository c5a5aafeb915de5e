import numpy as np
import pandas as pd
import pytest

import dpmvs_dist

QUICK = {"use_ray": False, "progress": False, "chains": 2, "warmup": 200, "iterations": 400, "seed": 1}


def survey(rows=200, seed=0):
    """Four groups in two pairs: "a" tells the pairs apart, and "b" the groups of a pair. "c" follows "a"."""
    rng = np.random.default_rng(seed)
    group = np.array([0, 0, 0, 0, 1, 1, 1, 2, 2, 3])[np.arange(rows) % 10]
    a = rng.normal(20 * (group // 2), 1)
    frame = pd.DataFrame(
        {
            "person": [f"S{seed}{row:03}" for row in range(rows)],
            "a": a,
            "b": rng.normal(8 * (group % 2), 1),
            "c": a + rng.normal(0, 2, rows),
            "noise": rng.normal(size=rows),
            "ward": rng.choice(["east", "north", "west"], rows),
            "days": rng.normal(10 + 5 * group, 2),
            "relapse": np.where(rng.random(rows) < 0.1 + 0.25 * group, "yes", "no"),
            "code": rng.integers(1, 4, rows),
            "w": np.where(group == 3, 6.0, 1.0) * rng.uniform(0.5, 1.5, rows),
        }
    )
    event, end = rng.exponential(12 / (1 + group)), rng.uniform(6, 24, rows)
    frame["wait"], frame["left"] = np.minimum(event, end).round(1), 1 * (event <= end)
    frame["age"] = rng.normal(50 + 3 * group, 8).round()
    frame.loc[[3, 14, 15], "days"] = np.nan
    frame.loc[[2, 9], "noise"] = np.nan
    return frame, group + 1


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """A stored fit that was asked only about "days". Tests must not change its folder."""
    folder = tmp_path_factory.mktemp("followup")
    survey()[0].to_csv(folder / "survey.csv", index=False)
    aside = {"outcome": "days", "exclude": ["relapse", "code", "w", "wait", "left", "age"]}
    with pytest.warns(dpmvs_dist.ConvergenceWarning):
        return dpmvs_dist.fit(folder / "survey.csv", out=folder / "run", **aside, **QUICK)
