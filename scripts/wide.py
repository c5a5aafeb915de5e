"""Measure the default settings on wide tables, and print Markdown tables for docs/measurements.md.

    python scripts/wide.py [--data FOLDER] [--only PART ...] [--replicates N] [--iterations N]

FOLDER holds the public tables that the page lists, each with its classes in a column `class`. Every fit is a
call of `fit` without Ray, and its seed is its replicate's number. The part `commands` runs whole commands.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.metrics import adjusted_rand_score

import dpmvs_dist
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.study.simulation.cases import simulate

GENES, LONGER = ("lymphoma", "srbct", "tissue", "colon"), ("digits", "mice", "beans")
FORMS = ("complete", "20% missing", "five-point items")
NULLS = ("independent", "with factors", "log-normal", "with missing cells")
NULL_SIZES = ((60, 50), (500, 50), (60, 5000), (150, 500), (300, 100), (100, 2000), (500, 1000), (90, 200))
FIVE, SEVEN = np.array([-1.5, -0.5, 0.5, 1.5]), np.array([-1.6, -0.95, -0.3, 0.3, 0.95, 1.6])
PARTS = ("public", "designs", "questionnaire", "needles", "nulls", "commands")


class Table(NamedTuple):
    frame: pd.DataFrame
    classes: np.ndarray
    best: float = np.nan  # the adjusted Rand index of a classifier that knows the parameters
    informative: tuple[str, ...] = ()


def framed(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"v{j + 1}" for j in range(values.shape[1])])


def profiles(form: str, replicate: int) -> Table:
    """500 rows of three profiles, which in each of 15 columns lie at −0.6, 0 and 0.6 in some order."""
    rng = np.random.default_rng([1, replicate])
    means = rng.permuted(np.tile([[-0.6], [0.0], [0.6]], 15), axis=0)
    return _measured(means, np.zeros((15, 0)), 500, form, rng)


def genes(form: str, replicate: int, rows: int = 90, columns: int = 200) -> Table:
    """Three classes that each lift a tenth of the genes by 1.5 times their noise, beside three factors."""
    rng = np.random.default_rng([2, replicate])
    means = 1.5 * (np.arange(columns) // (columns // 10) == np.arange(3)[:, None])
    return _measured(means, rng.normal(0, 0.5, (columns, 3)), rows, form, rng)


def _measured(means: np.ndarray, loadings: np.ndarray, rows: int, form: str, rng: Any) -> Table:
    classes, noise = rng.integers(len(means), size=rows), rng.standard_normal((rows, means.shape[1]))
    values = means[classes] + rng.standard_normal((rows, loadings.shape[1])) @ loadings.T + noise
    if form == "five-point items":
        centre, spread = means.mean(axis=0), np.sqrt(1 + means.var(axis=0) + (loadings**2).sum(axis=1))
        items = np.digitize((values - centre) / spread, FIVE)
        ends = np.array([-np.inf, *FIVE, np.inf])
        low, high = (centre + spread * ends[items + step] for step in (0, 1))
        factors = rng.standard_normal((300 if loadings.size else 1, loadings.shape[1])) @ loadings.T
        fits = [_best_of_items(low - mean, high - mean, factors) for mean in means]
        return Table(framed(items + 1), classes, adjusted_rand_score(classes, np.argmax(fits, axis=0)))
    values[rng.random(values.shape) < 0.2 * (form == "20% missing")] = np.nan
    best = [_nearest(row, means, loadings) for row in values]
    return Table(framed(values.round(4)), classes, adjusted_rand_score(classes, best))


def _best_of_items(low: np.ndarray, high: np.ndarray, factors: np.ndarray) -> np.ndarray:
    logs = [np.log(norm.cdf(high - one) - norm.cdf(low - one) + 1e-300).sum(axis=1) for one in factors]
    return np.logaddexp.reduce(logs, axis=0)


def _nearest(row: np.ndarray, means: np.ndarray, loadings: np.ndarray) -> int:
    seen = ~np.isnan(row)
    offsets, own = (row - means)[:, seen], loadings[seen]
    shared = offsets @ own
    explained = (shared @ np.linalg.inv(np.eye(own.shape[1]) + own.T @ own) * shared).sum(axis=1)
    return int(((offsets**2).sum(axis=1) - explained).argmin())


def questionnaire(replicate: int) -> Table:
    """600 × 70 seven-point items of five traits. Two groups are a Mahalanobis distance of 4 apart."""
    rng = np.random.default_rng([3, replicate])
    loadings = 0.6 * np.eye(5)[np.arange(70) % 5] + rng.normal(0, 0.1, (70, 5))
    covariance = loadings @ loadings.T + np.diag(1 - (loadings**2).sum(axis=1).clip(max=0.8))
    shift, classes = rng.choice([-1.0, 1.0], 70), rng.integers(2, size=600)
    shift *= 4 / np.sqrt(shift @ np.linalg.solve(covariance, shift))
    values = rng.multivariate_normal(np.zeros(70), covariance, 600) + np.outer(classes - 0.5, shift)
    items, extreme = np.digitize(values, SEVEN) + 1, rng.random(600) < 0.05
    items[extreme] = np.where(values[extreme] > 0, 7, 1)
    best = values @ np.linalg.solve(covariance, shift) > 0
    return Table(framed(items), classes, adjusted_rand_score(classes, best))


def needles(replicate: int) -> Table:
    """The paper's case 2(a), among 1,000 columns of independent noise."""
    case, rng = simulate("2a", replicate), np.random.default_rng([4, replicate])
    frame = pd.concat([case.data, framed(rng.standard_normal((len(case.data), 1000)))], axis=1)
    return Table(frame.iloc[:, rng.permutation(frame.shape[1])], case.labels, np.nan, case.informative)


def one_population(kind: str, replicate: int) -> Table:
    rng = np.random.default_rng([5, NULLS.index(kind), replicate])
    rows, columns = NULL_SIZES[(replicate - 1) % len(NULL_SIZES)]
    values = rng.standard_normal((rows, columns))
    if kind != "independent":
        values += rng.standard_normal((rows, 3)) @ rng.normal(0, 0.5, (3, columns))
    if kind == "log-normal":
        values = np.exp(0.8 * values)
    if kind == "with missing cells":  # some rows lack few cells, and some most
        values[rng.random(values.shape) < rng.beta(1, 4, (rows, 1))] = np.nan
    return Table(framed(values.round(5)), np.zeros(rows, dtype=int))


def public(path: Path, _: int) -> Table:
    frame = pd.read_csv(path)
    return Table(frame.drop(columns="class"), pd.factorize(frame["class"])[0])


def designs(part: str, folder: Path | None) -> Iterator[tuple[str, Callable[[int], Table], int]]:
    """Each design's name, its tables, and its usual number of replicates."""
    if part == "public" and folder is not None:
        yield from ((name, partial(public, folder / f"{name}.csv"), 1) for name in (*GENES, *LONGER))
    if part == "designs":
        for make in (profiles, genes):
            yield from ((f"{make.__name__}, {form}", partial(make, form), 10) for form in FORMS)
    if part in ("questionnaire", "needles"):
        yield part, questionnaire if part == "questionnaire" else needles, 5
    if part == "nulls":
        yield from ((kind, partial(one_population, kind), len(NULL_SIZES)) for kind in NULLS)


def fitted(table: Table, seed: int, iterations: int | None) -> dict[str, Any]:
    began = time.process_time()
    result = dpmvs_dist.fit(table.frame, seed=seed, iterations=iterations, use_ray=False, progress=False)
    return {
        "by scores": result.summary["view"] == "scores",
        "with groups": result.n_clusters > 1,
        "groups": result.n_clusters,
        "ARI": adjusted_rand_score(table.classes, result.labels) if table.classes.any() else np.nan,
        "ARI if known": table.best,
        "right variables": set(result.selected) == set(table.informative) if table.informative else np.nan,
        "CPU s": time.process_time() - began,
    }


def commands(folder: Path | None) -> Iterator[dict[str, Any]]:
    """Whole launches on Ray. The memory is the largest process's."""
    with tempfile.TemporaryDirectory() as scratch:
        table, made = genes("complete", 1, 200, 20_000), Path(scratch, "200 × 20,000.csv")
        table.frame.assign(**{"class": table.classes}).to_csv(made, index=False)
        for path in [*(folder / f"{name}.csv" for name in GENES if folder), made]:
            out, began = Path(scratch, path.stem), time.perf_counter()
            launch = [sys.executable, "-m", "dpmvs_dist", "launch", path, "--exclude", "class", "--seed", "1"]
            subprocess.run([*launch, "--out", out], check=True, capture_output=True)
            seconds, labels = time.perf_counter() - began, pd.read_csv(out / "results/memberships.csv")
            yield {
                "table": path.stem,
                "ARI": adjusted_rand_score(pd.read_csv(path, usecols=["class"])["class"], labels["cluster"]),
                "wall s": seconds,
                "peak GB so far": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20,
                "load": os.getloadavg()[0],
            }


def print_table(lines: pd.DataFrame) -> None:
    lines = lines.dropna(axis=1, how="all").round(2)
    for cells in (lines.columns, ["---"] * lines.shape[1], *lines.itertuples(index=False)):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--iterations", type=int, help="a chain; default: until the run stops by itself")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    load_kernels()
    for part in asked.only:
        lines = list(commands(asked.data)) if part == "commands" else []
        for name, make, usual in designs(part, asked.data):
            fits = []
            for replicate in range(1, 1 + (asked.replicates or usual)):
                fits.append(fitted(make(replicate), replicate, asked.iterations))
                print(name, replicate, fits[-1], file=sys.stderr, flush=True)
            lines.append({"table": name, "fits": len(fits), **pd.DataFrame(fits).astype(float).mean()})
        print_table(pd.DataFrame(lines))


if __name__ == "__main__":
    main()
