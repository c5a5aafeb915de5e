import shutil

import numpy as np
import pandas as pd
import pytest

import dpmvs_dist

SHORT = {"chains": 2, "warmup": 100, "iterations": 200, "seed": 1, "use_ray": False, "progress": False}


def cohort(rows=120, seed=0, apart=8.0):
    """Two groups in `a` and `b`, with a grade, noise, and an outcome 3 higher in the smaller group."""
    rng = np.random.default_rng(seed)
    second = np.arange(rows) % 3 == 0
    a, b, noise, days = rng.normal(size=(4, rows))
    frame = {"a": a + apart * second, "b": b - apart * second / 2, "noise": noise, "days": days + 3 * second}
    return pd.DataFrame(
        {"id": [f"p{seed}-{k}" for k in range(rows)], **frame, "grade": rng.integers(2, 4, rows)}
    )


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    out = tmp_path_factory.mktemp("refits") / "run"
    with pytest.warns(dpmvs_dist.ConvergenceWarning):
        result = dpmvs_dist.fit(cohort(), out=out, outcome=["days"], **SHORT)
    assert result.summary["sizes"] == [80, 40]
    return result


@pytest.fixture
def run(fitted, tmp_path):
    return shutil.copytree(fitted.location, tmp_path / "run")
