"""Store the small run that the tests keep for the present format of the run folder.

Run it once, when a format is introduced. The stored run stands for users' old runs, so a version that
cannot resume it must learn to, and not replace it.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.runner.driving.driver import run_chains
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.lock import LOCK_FILE
from dpmvs_dist.store.manifest import FORMAT
from dpmvs_dist.store.run import RunFolder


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
    out = Path(__file__).resolve().parents[1] / "tests" / "store" / f"format-{FORMAT}"
    columns = ColumnOptions(id="id", ordinal=["grade"], lower={"zinc": 0})
    settings = Settings(seed=1, chains=2, iterations=60, warmup=20, checkpoint_every=30, columns=columns)
    try:
        run = RunFolder.create(out, read_dataset(every_kind_of_column(), columns), settings)
    except InputError:
        sys.exit(f"{out} is already there, and a stored format is not made twice.")
    with run.lock():
        run_chains(run, use_ray=False)
    (out / LOCK_FILE).unlink(missing_ok=True)
    print(f"Wrote {out}")


if __name__ == "__main__":
    main()
