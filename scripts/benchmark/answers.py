"""How soon a user has an answer: on real tables, on hard ones, and under a time limit."""

import os
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from dpmvs_dist.posterior.wording.trust import is_ranked
from dpmvs_dist.study.simulation.cases import simulate
from dpmvs_dist.study.simulation.populations import one_population
from scripts.benchmark.commands import launch, line, verdict
from scripts.benchmark.iterations import Lines
from scripts.benchmark.processes import COMMAND, measure

TRUTH = "class"
LIMITS = (15, 60)
UNFINISHED_ROWS, UNFINISHED_COLUMNS = 576, 73


def real_tables(paths: Sequence[Path]) -> Lines:
    """`launch` with the defaults. A column `class` is left out, and scores the groups."""
    lines = []
    for path in paths:
        lines.append(_real_table(path))
        yield {key: f"{value:.2f}" if key == "ARI" else _text(value) for key, value in lines[-1].items()}
    table = pd.DataFrame(lines)
    counts = {name: table[name].value_counts().items() for name in ("stopped", "agreement")}
    yield dict.fromkeys(table, "") | {
        "table": f"all {len(table)}",
        "seconds": f"median {statistics.median(table['seconds']):.0f}, longest {table['seconds'].max():.0f}",
        "ARI": f"{table['ARI'].mean():.3f}",
        **{name: ", ".join(f"{count} {kind}" for kind, count in own) for name, own in counts.items()},
    }


def _real_table(path: Path) -> dict[str, object]:
    truth = pd.read_csv(path).get(TRUTH) if path.suffix == ".csv" else None
    with tempfile.TemporaryDirectory() as out:
        cost, summary = launch(path, "--seed", 1, *(() if truth is None else ("--exclude", TRUTH)), out=out)
        labels = pd.read_csv(Path(out, "results/memberships.csv"))["cluster"]
    return {
        "table": path.stem,
        "seconds": cost.seconds,
        "stopped": summary["stopped"],
        "iterations": summary["iterations"],
        "agreement": "groups" if summary["groups_agree"] else "sets" if summary["sets_agree"] else "none",
        "groups": summary["n_clusters"],
        "distinct": summary["n_distinct"],
        "ARI": float("nan") if truth is None else adjusted_rand_score(pd.factorize(truth)[0], labels),
    }


def _text(value: object) -> str:
    return value if isinstance(value, str) else f"{value:,.0f}"


def tied_columns() -> Lines:
    """Columns that a sum or a ratio ties together."""
    for kind in ("shares of a whole", "ratios"):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            one_population(kind, 1000).data.to_csv(path, index=False)
            yield _processor_time(f"{kind}, 1,000 rows, 2,000 iterations", path, "--iterations", 2000)


def case_2d() -> Lines:
    """$BASELINE may name another release's `dpmvs-dist`, which is then timed on the same files."""
    with tempfile.TemporaryDirectory() as folder:
        measure(COMMAND, "simulate", "2d", "--replicate", 1, "--out", folder)
        flags = ("--config", Path(folder, "dpmvs.toml"), "--chains", 2)
        for command in filter(None, (COMMAND, os.environ.get("BASELINE"))):
            _processor_time("", *flags, "--iterations", 10, command=command)  # compiles, if need be
            version = subprocess.check_output([command, "--version"], text=True).strip()
            yield _processor_time(f"{version}, 2 × 8,000", *flags, "--iterations", 8000, command=command)


def _processor_time(what: str, *flags: object, command: str = COMMAND) -> dict[str, str]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as out:
        measure(command, "launch", *flags, "--seed", 1, "--no-ray", "--out", out)
    return {
        "run": what,
        "processor time": f"{sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before:.1f} s",
    }


def many_chains() -> Lines:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        simulate("1a", 1).data.iloc[:60, :4].to_csv(path, index=False)
        flags = (path, "--seed", 1, "--chains", 256, "--iterations", 400)
        yield verdict("256 chains × 400 iterations, 60 × 4", *flags)
        yield verdict("the same with `--no-ray`", *flags, "--no-ray")


def unfinished_report() -> Lines:
    """`report` where the chains' answers differ, and no stored summary has ranked them."""
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "table.csv"), Path(folder, "run")
        _rugged_table().to_csv(path, index=False)
        _, summary = launch(
            path, "--seed", 1, "--view", "columns", "--warmup", 16, "--iterations", 60, out=out
        )
        (out / "results/summary.json").unlink()
        answers = f"{len(summary['answers'])} answers, {'ranked' if is_ranked(summary) else 'NOT RANKED'}"
        yield line(
            f"`report`, {UNFINISHED_ROWS} × {UNFINISHED_COLUMNS}", measure(COMMAND, "report", out), answers
        )


def _rugged_table() -> pd.DataFrame:
    """Many small batches of rows in correlated columns, rounded and with missing cells."""
    rng = np.random.default_rng(0)
    factors = rng.normal(0, 2.5, (24, 8))[rng.integers(24, size=UNFINISHED_ROWS)]
    loadings = rng.normal(size=(8, UNFINISHED_COLUMNS))
    table = pd.DataFrame(rng.normal(rng.normal(factors, 0.5) @ loadings, 0.5).round(2)).add_prefix("x")
    return table.mask(rng.random(table.shape) < 0.02)


def time_limits() -> Lines:
    """Whether a command keeps its limit, and the longest that it prints nothing."""
    with tempfile.TemporaryDirectory() as folder:
        long, wide = Path(folder, "long.csv"), Path(folder, "wide.csv")
        pd.concat([simulate("2a", 1 + k).data for k in range(100)]).to_csv(long, index=False)
        _rugged_table().to_csv(wide, index=False)
        for name, table in {"clinic": (), "30,000 × 30": (long,), "576 × 73": (wide,)}.items():
            for limit in LIMITS:
                flags = (*table, "--seed", 1, "--iterations", 10**6, "--time-limit", limit)
                times = _times_of_lines(COMMAND, "launch", *flags, "--out", tempfile.mkdtemp(dir=folder))
                yield {
                    "table": name,
                    "limit": f"{limit} s",
                    "ended after": f"{times[-1]:.1f} s",
                    "longest silence": f"{np.diff([0, *times]).max():.1f} s",
                }


def _times_of_lines(*command: object) -> list[float]:
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        times = [time.perf_counter() - began for _ in process.stdout or ()]
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return [*times, time.perf_counter() - began]


def whole_study() -> Lines:
    with tempfile.TemporaryDirectory() as out:
        cost = measure(COMMAND, "study", "--out", out)
        fits = pd.read_csv(Path(out, "results/replicates.csv"))
    means = ", ".join(f"{case} {ari:.3f}" for case, ari in fits.groupby("case")["ari"].mean().items())
    yield line("`study`", cost, f"{fits['converged'].sum()} of {len(fits)} converge; mean ARI {means}")
