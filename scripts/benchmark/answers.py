"""How soon a user has an answer: on real tables, on hard ones, and under a time limit."""

import json
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from dpmvs_dist.study.simulation.cases import simulate
from scripts.benchmark.commands import launch, line, verdict
from scripts.benchmark.iterations import Lines
from scripts.benchmark.processes import COMMAND, measure
from scripts.controls import noise
from scripts.populations import ONE_POPULATION, one_population

TRUTH = "class"
LIMITS = (15, 60)
SEEDS = (1, 2)
POPULATIONS = range(1, 6)  # the replicates of each kind


def real_tables(paths: Sequence[Path]) -> Lines:
    """`launch` with the defaults, by two seeds. A column `class` is left out, and scores the groups.

    A last line for each folder sums up its tables.
    """
    lines = []
    for path in paths:
        lines.append(_real_table(path))
        yield {key: one if isinstance(one, str) else f"{one:.2f}" for key, one in lines[-1].items()}
    for folder, own in pd.DataFrame(lines).groupby([path.parent.name for path in paths]):
        yield dict.fromkeys(own, "") | {
            "table": f"all {len(own)} of {folder}/",
            "seconds": f"median {own['seconds'].median():.0f}, longest {own['seconds'].max():.0f}",
            "first answer": f"latest {own['first answer'].max():.0f}",
            "ARI": f"{own['ARI'].mean():.3f}",
            "ARI between seeds": "{:.3f}, least {:.3f}".format(
                *own["ARI between seeds"].agg(["mean", "min"])
            ),
            "alike": f"{own['alike'].eq('yes').mean():.0%}",
        }


def _real_table(path: Path) -> dict[str, str | float]:
    truth = pd.read_csv(path).get(TRUTH) if path.suffix == ".csv" else None
    flags = () if truth is None else ("--exclude", TRUTH)
    ends, firsts, summaries, labels = [], [], [], []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as out:
            printed = _timed_lines(COMMAND, "launch", path, "--seed", seed, *flags, "--out", out)
            summaries.append(json.loads(Path(out, "results/summary.json").read_text()))
            labels.append(pd.read_csv(Path(out, "results/memberships.csv"))["cluster"])
        ends.append(printed[-1][0])
        firsts.append(next((when for when, text in printed if b"So far" in text), ends[-1]))
    told = {key: [str(one[key]) for one in summaries] for key in ("basis", "verdict", "n_clusters")}
    scores = (
        [np.nan] if truth is None else [adjusted_rand_score(pd.factorize(truth)[0], own) for own in labels]
    )
    return {
        "table": path.stem,
        "seconds": float(np.mean(ends)),
        "first answer": max(firsts),
        **{key: ", ".join(values) for key, values in told.items()},
        "ARI": float(np.mean(scores)),
        "ARI between seeds": adjusted_rand_score(*labels),
        "alike": "yes" if len(set(told["verdict"])) == len(set(told["n_clusters"])) == 1 else "no",
    }


def single_populations() -> Lines:
    """How often one population is given a gap, or a firm group."""
    for kind in (*ONE_POPULATION, "wide"):
        summaries = []
        for replicate in POPULATIONS:
            case = (
                noise(60, 100, True, False, replicate)
                if kind == "wide"
                else one_population(kind, 300, replicate)
            )
            with tempfile.TemporaryDirectory() as folder:
                case.data.to_csv(path := Path(folder, "table.csv"), index=False)
                summaries.append(launch(path, "--seed", replicate)[1])
        yield {
            "population": kind,
            "fits": str(len(summaries)),
            "with a gap": str(sum(one["n_distinct"] > 1 for one in summaries)),
            "with a firm group": str(sum(any(one["firm"]) for one in summaries)),
        }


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


def _rugged_table() -> pd.DataFrame:
    """Many small batches of rows in correlated columns, rounded and with missing cells."""
    rng = np.random.default_rng(0)
    factors = rng.normal(0, 2.5, (24, 8))[rng.integers(24, size=576)]
    loadings = rng.normal(size=(8, 73))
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
                printed = _timed_lines(COMMAND, "launch", *flags, "--out", tempfile.mkdtemp(dir=folder))
                times = [when for when, _ in printed]
                yield {
                    "table": name,
                    "limit": f"{limit} s",
                    "ended after": f"{times[-1]:.1f} s",
                    "longest silence": f"{np.diff([0, *times]).max():.1f} s",
                }


def _timed_lines(*command: object) -> list[tuple[float, bytes]]:
    """Each line that the command prints, after so many seconds; and an empty one at its end."""
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        printed = [(time.perf_counter() - began, text) for text in process.stdout or ()]
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return [*printed, (time.perf_counter() - began, b"")]


def whole_study() -> Lines:
    with tempfile.TemporaryDirectory() as out:
        cost = measure(COMMAND, "study", "--out", out)
        fits = pd.read_csv(Path(out, "results/replicates.csv"))
    means = ", ".join(f"{case} {ari:.3f}" for case, ari in fits.groupby("case")["ari"].mean().items())
    yield line("`study`", cost, f"{fits['converged'].sum()} of {len(fits)} converge; mean ARI {means}")
