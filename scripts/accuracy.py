"""Measure how well the default settings recover known groups, and print Markdown tables.

    python scripts/accuracy.py DATA_FOLDER [--only PART ...]

DATA_FOLDER holds the public tables that docs/accuracy.md lists; one that is absent is named and skipped.
Every fit goes through the same code as `launch --no-ray`. Its seed is its replicate's number, except that
the `simulated` fits are those of `dpmvs-dist study`.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from dpmvs_dist.api.pipeline import Placement, begin, complete
from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.sampler.build import load_kernels
from dpmvs_dist.settings import Settings
from dpmvs_dist.study import controls
from dpmvs_dist.study.cases import PAPER_CASES, simulate
from dpmvs_dist.study.metrics import selection_scores
from dpmvs_dist.study.plan import Fit, Sampling
from dpmvs_dist.study.simulated import Simulated

# The columns that are left out; the first holds the classes.
PUBLIC = {
    "crabs": ["group"],
    "banknote": ["Status"],
    "thyroid": ["Diagnosis"],
    "diabetes": ["class"],
    "wine27": ["Type"],
    "coffee": ["Variety", "Country"],
    "penguins": ["species", "island", "sex", "year"],
    "heart": ["Class"],
    "byar": ["Stage", "SurvStat"],
}
# Columns that a table's documentation calls nominal, but whose codes look ordinal.
DOCUMENTED_NOMINAL = {"heart": ["ResElectrocardiographic", "Thal"]}
FIXED_LENGTH = {"iterations": 5000}


@dataclass(frozen=True)
class Job:
    name: str
    replicate: int
    make: Callable[[int], Simulated]
    settings: dict[str, Any] = field(default_factory=dict)


def public_table(path: Path, nominal: list[str], _: int) -> Simulated:
    frame, left_out = pd.read_csv(path), PUBLIC[path.stem]
    classes = pd.factorize(frame[left_out[0]])[0] + 1
    options = ColumnOptions.model_validate({"exclude": left_out, "nominal": nominal})
    return Simulated(frame, classes, (), options, frame)


def shuffled_within_classes(path: Path, replicate: int) -> Simulated:
    """The table with each column shuffled within each class, so that only the classes relate its columns."""
    case, rng = public_table(path, [], replicate), np.random.default_rng(replicate)
    frame = case.data.groupby(case.labels).transform(lambda column: rng.permutation(column.to_numpy()))
    return Simulated(frame, case.labels, (), case.options, frame)


def jobs(part: str, folder: Path) -> Iterator[Job]:
    if part == "simulated":
        for case, replicate in product(PAPER_CASES, range(1, 31)):
            seed = Fit(case, replicate, "dpm-vs", Sampling()).seed
            yield Job(case, replicate, partial(simulate, case), FIXED_LENGTH | {"seed": seed})
    if part == "agreement":
        for case, replicate in product(("2c", "2d", "clinic"), range(1, 6)):
            yield Job(case, replicate, partial(simulate, case), {"chains": 16})
    if part == "public":
        for name in PUBLIC:
            if not (path := folder / f"{name}.csv").exists():
                print(f"{path} is absent: skipped.", file=sys.stderr)
                continue
            yield from (Job(name, seed, partial(public_table, path, [])) for seed in (1, 2, 3))
            if nominal := DOCUMENTED_NOMINAL.get(name):
                make = partial(public_table, path, nominal)
                yield from (Job(f"{name}, kinds as documented", seed, make) for seed in (1, 2, 3))
    if part == "shuffled" and (path := folder / "heart.csv").exists():
        make = partial(shuffled_within_classes, path)
        yield from (Job("heart, shuffled within classes", seed, make, FIXED_LENGTH) for seed in range(1, 7))
    if part == "noise":
        for (rows, columns), *kind in product(((100, 5), (300, 30), (60, 100)), (False, True), (False, True)):
            name = f"{rows} × {columns}" + ", correlated" * kind[0] + ", messy" * kind[1]
            make = partial(controls.noise, rows, columns, *kind)
            yield from (Job(name, replicate, make, FIXED_LENGTH) for replicate in range(1, 4))
    if part == "distractions":
        tables = {
            "2(a) in 300 columns of independent noise": partial(controls.padded, 300, False),
            "2(a) in 300 columns of correlated noise": partial(controls.padded, 300, True),
            "binary and nominal, three groups": partial(controls.categorical, 3),
            "binary and nominal, one group": partial(controls.categorical, 1),
        }
        for (name, make), replicate in product(tables.items(), range(1, 4)):
            yield Job(name, replicate, make, FIXED_LENGTH)


def fit(job: Job) -> dict[str, Any]:
    case, began = job.make(job.replicate), time.perf_counter()
    dataset = read_dataset(case.data, case.options)
    settings = Settings(columns=case.options, **{"seed": job.replicate} | job.settings)
    with tempfile.TemporaryDirectory() as out:
        posterior = complete(begin(dataset, settings, out), Placement(use_ray=False), Listener(), write=False)
    summary, variables = posterior.summary, posterior.variables
    selected = variables.loc[variables["inclusion"] > 0.5, "variable"]
    last_draws = posterior.traces.labels[:, -1]
    return {
        "table": job.name,
        "replicate": job.replicate,
        "ari": adjusted_rand_score(case.labels, posterior.labels),
        "ari_mode": adjusted_rand_score(case.labels, posterior.estimate_by("mode").labels),
        "worst_chain": min(adjusted_rand_score(case.labels, labels) for labels in last_draws),
        "groups": summary["n_clusters"],
        "selected": len(summary["selected"]),
        "pvc": selection_scores(case.informative, selected, len(variables))["pvc"]
        if case.informative
        else np.nan,
        "converged": summary["converged"],
        "disagree": summary["chains_disagree"],
        "iterations": summary["iterations"],
        "seconds": time.perf_counter() - began,
    }


def tabulate(fits: pd.DataFrame) -> str:
    def span(values: pd.Series) -> str:
        return " to ".join(f"{value:,}" for value in sorted({values.min(), values.max()}))

    lines = [
        "| table | fits | ARI | least | under 0.3 | ARI by mode | PVC | groups | selected | worst chain "
        "| converged | chains disagree | iterations |",
        "|---" * 13 + "|",
    ]
    for name, own in fits.groupby("table", sort=False):
        cells = [name, len(own), f"{own.ari.mean():.3f}", f"{own.ari.min():.3f}", (own.ari < 0.3).sum()]
        cells += [f"{own.ari_mode.mean():.3f}", f"{own.pvc.mean():.3f}".replace("nan", "")]
        cells += [span(own.groups), span(own.selected), f"{own.worst_chain.min():.2f}"]
        cells += [own.converged.sum(), own.disagree.sum(), span(own.iterations)]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def main() -> None:
    parts = ["simulated", "agreement", "public", "shuffled", "noise", "distractions"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the public tables are")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--workers", type=int, help="default: one for each core")
    parser.add_argument("--fits", type=Path, help="a folder for each part's figures, fit by fit")
    options = parser.parse_args()
    load_kernels()
    with ProcessPoolExecutor(options.workers) as pool:
        for part in options.only:
            fits = pd.DataFrame(pool.map(fit, jobs(part, options.folder)))
            if len(fits):
                print(f"## {part}\n\n{tabulate(fits)}\n", flush=True)
            if options.fits:
                options.fits.mkdir(parents=True, exist_ok=True)
                fits.to_csv(options.fits / f"{part}.csv", index=False)


if __name__ == "__main__":
    main()
