import shutil

import numpy as np
import pandas as pd
import pytest

import dpmvs_dist

ASKED = {"outcome": ["days"], "survival": "time,died"}
SHORT = {"chains": 2, "warmup": 100, "iterations": 200, "seed": 1, "use_ray": False, "progress": False}


def cohort(rows=120, seed=0, apart=8.0):
    """Two groups in `a` and `b`. The smaller has 3 more `days` and 5 times the hazard."""
    rng = np.random.default_rng(seed)
    second = np.arange(rows) % 3 == 0
    a, b, noise, days = rng.normal(size=(4, rows))
    frame = {"a": a + apart * second, "b": b - apart * second / 2, "noise": noise, "days": days + 3 * second}
    frame |= {"grade": rng.integers(2, 4, rows), "died": 1 * (rng.random(rows) < 0.8)}
    frame["time"] = rng.exponential(np.where(second, 1, 5))
    return pd.DataFrame({"id": [f"p{seed}-{k}" for k in range(rows)], **frame})


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    out = tmp_path_factory.mktemp("refits") / "run"
    with pytest.warns(dpmvs_dist.ConvergenceWarning):
        result = dpmvs_dist.fit(cohort(), out=out, **ASKED, **SHORT)
    assert result.summary["sizes"] == [80, 40]
    return result


@pytest.fixture
def run(fitted, tmp_path):
    return shutil.copytree(fitted.location, tmp_path / "run")
