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
from dpmvs_dist.store.run import RunFolder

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


def every_adjustment(rows: int = 60) -> pd.DataFrame:
    rng, frame = np.random.default_rng(0), every_kind_of_column(rows)
    ranks = 1 + rng.random((rows, 4)).argsort(axis=1)
    shares = rng.dirichlet(np.full(12, 5))
    counts = np.array([rng.multinomial(total, shares) for total in rng.choice([300, 2000], rows)])
    more = [pd.DataFrame(cells).add_prefix(stem) for stem, cells in (("rank", ranks), ("otu", counts))]
    return pd.concat([frame, *more], axis=1).assign(bedtime=rng.normal(0, 1.5, rows).round(2) % 24)


def main() -> None:
    runs = [TESTS / "store" / f"format-{FORMAT}-{name}" for name in ("results", "stopped", "adjusted")]
    finished, stopped, adjusted = runs
    pickles = TESTS / "api" / f"pickled-{dpmvs_dist.__version__}"
    if any(folder.exists() for folder in (*runs, pickles)):
        sys.exit("This format or release has its fixtures already, and they are not made twice.")
    table = every_kind_of_column()
    kinds: dict[str, Any] = {"ordinal": ["grade"], "lower": {"zinc": 0}}
    shared: dict[str, Any] = {"chains": 2, "use_ray": False}
    short: dict[str, Any] = shared | {"iterations": 60, "warmup": 20}
    asked = table.assign(relapse=np.random.default_rng(1).normal(np.arange(len(table)) % 2).round(2))
    dpmvs_dist.fit(asked, out=finished, id="id", outcome="relapse", seed=1, **short, **kinds)
    dpmvs_dist.fit(table, out=stopped, id="id", time_limit=0.01, seed=1, **shared, **kinds)
    known: dict[str, Any] = {"adjust": "site", "circular": {"bedtime": 24}, "rarefy": True, "view": "columns"}
    dpmvs_dist.fit(every_adjustment(), out=adjusted, id="id", seed=1, **short, **kinds, **known)
    # A run computes these anew from what it stored, and its draws are of these very cells.
    RunFolder.open(adjusted).sampled.values().to_csv(adjusted.with_suffix(".csv"), index=False)
    for folder in runs:
        for name in (LOCK_FILE, "report.html"):  # the report is megabytes of Plotly
            (folder / name).unlink(missing_ok=True)
    table = table.drop(columns="id")
    result = dpmvs_dist.fit(table, seed=1, **short, **kinds)
    estimator = dpmvs_dist.DPMVSClustering(random_state=1, options=kinds, **short).fit(table)
    pickles.mkdir()
    for name, fitted in {"result": result, "estimator": estimator}.items():
        (pickles / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(fitted)))
    result.predict(table).to_csv(pickles / "predicted.csv", index=False)
    print("Wrote", *runs, pickles, sep="\n")


if __name__ == "__main__":
    main()
