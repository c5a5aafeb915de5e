"""The figures of docs/checks.md: python -m scripts.checks [--only PART ...] [--tables FILE ...]"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dpmvs_dist
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.study.simulation.cases import simulate

QUIET: dict[str, Any] = {"use_ray": False, "progress": False}
SHORT: dict[str, Any] = {"chains": 2, "iterations": 2000, **QUIET}


def timed(
    name: str, data: Any, only: list[str] | None = None, groups: str | None = None, **options: Any
) -> None:
    result = dpmvs_dist.fit(data, seed=1, **QUIET, **options)
    began = time.process_time()
    check = dpmvs_dist.check(result, only=only, groups=groups, **QUIET)
    print(f"\n{name}: {check.summary['refits']} refits, {time.process_time() - began:.0f} s of CPU\n{check}")
    for table in (check.numbers, check.stability, check.sensitivity):
        print("" if table is None else table.drop(columns="selected", errors="ignore").round(2).to_string())


def clinic(replicates: int) -> None:
    example = simulate("clinic", 1)
    timed("clinic", example.data, **example.options.model_dump(exclude_defaults=True))


def stability(replicates: int) -> None:
    """300 rows of 4 normal columns, correlated in even replicates, and parted in the first by `apart` sd."""
    cases = ((0, "exactly"), (0, "clusters"), (3, "exactly"), (4, "exactly"))
    for replicate in range(1, replicates + 1):
        for number, (apart, key) in enumerate(cases):
            rng = np.random.default_rng([replicate, number])
            rows = rng.normal(size=(300, 4))
            rows = rows if replicate % 2 else (rows + rng.normal(size=(300, 1))) / 2**0.5
            rows[:150, 0] += apart
            result = dpmvs_dist.fit(rows, seed=replicate, **SHORT | {"iterations": 200, key: 2})
            table = dpmvs_dist.check(result, only="subsamples", subsamples=5, **QUIET).stability
            assert table is not None
            found = (
                table[["jaccard", "verdict"]].assign(support=result.clusters["support"].to_numpy()).round(2)
            )
            print(f"{replicate}: {apart} sd, --{key} 2: {found.to_dict('list')}", flush=True)


def items(replicates: int) -> None:
    """The enumeration of 5,000 rows of 12 binary items that follow one trait."""
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(5000, 1)) + rng.normal(size=(5000, 12)) > np.linspace(-1, 1, 12)
    timed("items", rows.astype(int), ["numbers"], "1-6")


def cohorts(replicates: int) -> None:
    """Each fit of 2(a) meets a new replicate, and normal noise of its columns' means and spreads."""
    for replicate in range(1, replicates + 1):
        first = simulate("2a", replicate).data
        result = dpmvs_dist.fit(first, seed=replicate, **SHORT)
        noise = np.random.default_rng(replicate).normal(first.mean(), first.std(), first.shape)
        seconds = {
            "new": simulate("2a", 100 + replicate).data,
            "noise": pd.DataFrame(noise, columns=first.columns),
        }
        for name, second in seconds.items():
            found = dpmvs_dist.validate(result, second, **QUIET)
            outliers = found.summary["outlier_share"]
            print(f"{replicate} {name}: {found.summary['verdict']} {outliers:.0%} outliers", flush=True)


PARTS = {"clinic": clinic, "stability": stability, "items": items, "cohorts": cohorts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--tables", nargs="+", type=Path, default=[], help="also check these")
    parser.add_argument("--parts", nargs="+", help="of the tables' checks; the default is all")
    parser.add_argument("--exclude", nargs="+", default=[], help="columns, wherever a table has them")
    options = parser.parse_args()
    warnings.simplefilter("ignore", dpmvs_dist.ConvergenceWarning)
    load_kernels()
    for part in options.only:
        PARTS[part](options.replicates)
    for path in options.tables:
        names = pd.read_csv(path, nrows=0).columns
        timed(path.name, path, options.parts, exclude=[name for name in options.exclude if name in names])


if __name__ == "__main__":
    main()
