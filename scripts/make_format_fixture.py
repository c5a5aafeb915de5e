"""Store the small runs and pickles that the tests keep of this release.

Run it once, when a format is released. They stand for users' old files, so a version that cannot open them
must learn to, and not replace them.
"""

import gzip
import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dpmvs_dist
from dpmvs_dist.store.lock import LOCK_FILE
from dpmvs_dist.store.manifest import FORMAT

TESTS = Path(__file__).resolve().parents[1] / "tests"


def every_kind_of_column(rows: int = 30) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    group = np.arange(rows) % 2
    frame = pd.DataFrame(
        {
            "id": [f"row-{n}" for n in range(rows)],
            "length": (rng.normal(size=rows) + 5 * group).round(2),
            "width": (rng.normal(size=rows) + 5 * group).round(2),
            "zinc": rng.normal(1, 1, rows).round(2).clip(0),
            "grade": rng.integers(1, 5, rows),
            "smoker": rng.choice(["no", "yes"], rows),
            "site": rng.choice(["east", "north", "west"], rows),
        }
    )
    frame.loc[[2, 11], "width"] = np.nan
    return frame


def main() -> None:
    finished, stopped = (TESTS / "store" / f"format-{FORMAT}-{name}" for name in ("results", "stopped"))
    pickles = TESTS / "api" / f"pickled-{dpmvs_dist.__version__}"
    if any(folder.exists() for folder in (finished, stopped, pickles)):
        sys.exit("This format or release has its fixtures already, and they are not made twice.")
    table = every_kind_of_column()
    kinds: dict[str, Any] = {"ordinal": ["grade"], "lower": {"zinc": 0}}
    shared: dict[str, Any] = {"chains": 2, "use_ray": False}
    short: dict[str, Any] = shared | {"iterations": 60, "warmup": 20}
    asked = table.assign(relapse=np.random.default_rng(1).normal(np.arange(len(table)) % 2).round(2))
    dpmvs_dist.fit(asked, out=finished, id="id", outcome="relapse", seed=1, **short, **kinds)
    dpmvs_dist.fit(table, out=stopped, id="id", time_limit=0.01, seed=1, **shared, **kinds)
    for folder in (finished, stopped):
        for name in (LOCK_FILE, "report.html"):  # the report is megabytes of Plotly
            (folder / name).unlink(missing_ok=True)
    table = table.drop(columns="id")
    result = dpmvs_dist.fit(table, seed=1, **short, **kinds)
    estimator = dpmvs_dist.DPMVSClustering(random_state=1, options=kinds, **short).fit(table)
    pickles.mkdir()
    for name, fitted in {"result": result, "estimator": estimator}.items():
        (pickles / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(fitted)))
    result.predict(table).to_csv(pickles / "predicted.csv", index=False)
    print(f"Wrote {finished}, {stopped} and {pickles}")


if __name__ == "__main__":
    main()
