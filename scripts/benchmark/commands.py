"""Whole commands on a private Ray, start-up and report included."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from scripts.benchmark.iterations import Lines, sized_table
from scripts.benchmark.processes import COMMAND, Cost, measure

LOAD = "from dpmvs_dist.sampler.chain import load_kernels; load_kernels()"


def launch(*flags: object) -> tuple[Cost, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as out:
        cost = measure(COMMAND, "launch", *flags, "--out", out)
        return cost, json.loads(Path(out, "results/summary.json").read_text())


def whole_commands() -> Lines:
    def line(what: str, cost: Cost, note: str = "") -> dict[str, str]:
        return {"command": what, "time": f"{cost.seconds:.1f} s", "note": note}

    yield line("`--help`", measure(COMMAND, "--help"))
    with tempfile.TemporaryDirectory() as cache:
        yield line("first compile", measure(sys.executable, "-c", LOAD, DPMVS_CACHE_DIR=cache))
        yield line(
            "import and load cached kernels", measure(sys.executable, "-c", LOAD, DPMVS_CACHE_DIR=cache)
        )
    for seed in (1, 2, 3):
        cost, summary = launch("--seed", seed)
        verdict = "converged" if summary["converged"] else "not converged"
        yield line(f"`launch --seed {seed}`", cost, f"{verdict} at {summary['iterations']:,} iterations")
    cost, summary = launch("--seed", 1, "--iterations", 85_000)
    share = summary["sampling_seconds"] / (cost.seconds * min(4, os.cpu_count() or 1))
    yield line("`launch --iterations 85000`", cost, f"{share:.0%} of the cores' time is in the sampler")
    one, two = (launch("--seed", 1, "--iterations", 40_000, "--chains", chains)[0] for chains in (1, 2))
    yield line("`launch --iterations 40000 --chains 1`", one)
    yield line(
        "the same with `--chains 2`", two, f"{2 * one.seconds / two.seconds:.2f} times the draws a second"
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
