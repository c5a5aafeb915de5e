"""Whole commands on a private Ray, start-up and report included."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dpmvs_dist.study.simulation.cases import simulate
from scripts.benchmark.iterations import Lines, sized_table
from scripts.benchmark.processes import COMMAND, Cost, measure

LIBRARIES = "import ray, numba, pandas, pyarrow, scipy.stats"
LOAD = "from dpmvs_dist.sampler.build import load_kernels; load_kernels()"


def launch(*flags: object, out: str | Path | None = None) -> tuple[Cost, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as scratch:
        out = out or scratch
        cost = measure(COMMAND, "launch", *flags, "--out", out)
        return cost, json.loads(Path(out, "results/summary.json").read_text())


def line(what: str, cost: Cost, note: str = "") -> dict[str, str]:
    return {"command": what, "time": f"{cost.seconds:.1f} s", "note": note}


def verdict(what: str, *flags: object) -> dict[str, str]:
    cost, summary = launch(*flags)
    ending = f"{summary['stopped']} at {summary['iterations']:,} iterations"
    found = f"{summary['n_clusters']} groups by {summary['basis']}, from {summary['label_draws']:,} draws"
    return line(what, cost, f"{ending}, {found}, {cost.all_megabytes:,.0f} MB in all")


def whole_commands() -> Lines:
    yield line("`--help`", measure(COMMAND, "--help"))
    yield line("import the five libraries", measure(sys.executable, "-c", LIBRARIES))
    with tempfile.TemporaryDirectory() as cache:
        for what in ("first compile", "import and load cached kernels"):
            yield line(what, measure(sys.executable, "-c", LOAD, DPMVS_CACHE_DIR=cache))
    yield verdict("`launch`", "--seed", 1)
    yield verdict("`launch --chains 16`", "--seed", 1, "--chains", 16)
    cost, summary = launch("--seed", 1, "--iterations", 85_000)
    share = summary["sampling_seconds"] / (cost.seconds * min(4, os.cpu_count() or 1))
    yield line("`launch --iterations 85000`", cost, f"{share:.0%} of the cores' time is in the sampler")


def _long_table(rows: int) -> pd.DataFrame:
    """Replicates of case 2(a), one under the other, with 5% of the cells hidden."""
    table = pd.concat([simulate("2a", 1 + k).data for k in range(-(-rows // 300))]).iloc[:rows]
    return table.mask(np.random.default_rng(0).random(table.shape) < 0.05)


def long_table(rows: int) -> Lines:
    with tempfile.TemporaryDirectory() as folder:
        _long_table(rows).to_parquet(path := Path(folder, "table.parquet"), index=False)
        yield verdict(f"`launch` on {rows:,} × 30", path, "--seed", 1)


def few_new_rows() -> Lines:
    with tempfile.TemporaryDirectory() as folder:
        table, out = _long_table(30_000), Path(folder, "run")
        table.to_parquet(path := Path(folder, "table.parquet"), index=False)
        table[:5].to_csv(new := Path(folder, "new.csv"), index=False)
        launch(path, "--seed", 1, out=out)
        yield line(
            "`predict`, 5 rows by a fit of 30,000", measure(COMMAND, "predict", out, new, "--out", "-")
        )


def driver_memory() -> Lines:
    with tempfile.TemporaryDirectory() as folder:
        table, out = Path(folder, "table.csv"), Path(folder, "run")
        sized_table(5_000, 10, 0.0).to_csv(table, index=False)
        cost = measure(
            COMMAND, "launch", table, "--chains", 16, "--iterations", 20_000, "--seed", 1, "--out", out
        )
        stored = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    yield {
        "run": "16 chains × 20,000 iterations × 5,000 rows × 10 columns",
        "driver's peak": f"{cost.megabytes:,.0f} MB",
        "on disk": f"{stored / 1e6:,.0f} MB",
    }
