"""Measure how well the default settings recover known groups, and print Markdown tables.

    python -m scripts.accuracy DATA_FOLDER [--only PART ...]

DATA_FOLDER holds the public tables that docs/measurements.md lists, with their classes in a column `class`.
Part `artefacts` runs only if it is named, and fits every CSV file in the folder as it is.
Every fit goes through the same code as `launch --no-ray`. Its seed is its replicate's number, except that
the `simulated` fits are those of `dpmvs-dist study`.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, product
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
from dpmvs_dist.study.metrics import selection_scores
from dpmvs_dist.study.plan import Fit, Sampling
from dpmvs_dist.study.simulation.cases import PAPER_CASES, simulate
from dpmvs_dist.study.simulation.simulated import Simulated
from scripts import controls, populations

SHORT = {"iterations": 1500, "warmup": 500, "chains": 2}
MEDIUM = {"iterations": 2000, "warmup": 1000, "chains": 2}
TEXTBOOK = {
    "carcinoma": None,
    "values": None,
    "cheating": ["LIEEXAM", "LIEPAPER", "FRAUD", "COPYEXAM"],
    "holzinger9": [f"x{number}" for number in range(1, 10)],
}


@dataclass(frozen=True)
class Job:
    name: str
    replicate: int
    make: Callable[[int], Simulated]
    settings: dict[str, Any] = field(default_factory=dict)


def public_table(path: Path, _: int) -> Simulated:
    frame = pd.read_csv(path)
    return Simulated(frame, pd.factorize(frame["class"])[0] + 1, (), ColumnOptions(exclude=["class"]), frame)


def unlabelled(path: Path, columns: list[str] | None, _: int) -> Simulated:
    frame = pd.read_csv(path, usecols=columns)
    return Simulated(frame, np.ones(len(frame), dtype=np.int64), (), ColumnOptions(), frame)


def jobs(part: str, folder: Path, replicates: int | None) -> Iterator[Job]:
    def first(usual: int) -> range:
        return range(1, 1 + (replicates or usual))

    if part == "simulated":
        for case, replicate, shape in product(PAPER_CASES, first(30), ("learned", "normal")):
            settings = {
                "seed": Fit(case, replicate, "dpm-vs", Sampling()).seed,
                "shape": shape,
                "categories": "probit" if shape == "normal" else None,
            }
            yield Job(f"{case}, {shape}", replicate, partial(simulate, case), MEDIUM | settings)
    if part == "skewed":
        for case, replicate in product(("1a", "2b"), first(10)):
            yield Job(case, replicate, partial(simulate, case), MEDIUM)
            yield Job(f"exp of {case}", replicate, partial(controls.exponentiated, case), MEDIUM)
    if part == "categories":
        for replicate in first(5):
            yield Job("latent classes", replicate, controls.latent_classes, MEDIUM)
            yield Job("groups beside a trait", replicate, controls.beside_a_trait, MEDIUM)
            yield Job("binary and nominal, three groups", replicate, partial(controls.categorical, 3), MEDIUM)
            yield Job("binary and nominal, one group", replicate, partial(controls.categorical, 1), MEDIUM)
    if part == "agreement":
        for case, replicate in product(("2c", "2d", "clinic"), first(5)):
            yield Job(case, replicate, partial(simulate, case), {"chains": 16})
    if part == "public":
        for seed, path in product(first(2), sorted(folder.glob("*.csv"))):
            yield Job(path.stem, seed, partial(public_table, path))
    if part == "shapes":
        for shape, rows, correlated, replicate in product(
            controls.SHAPES, (300, 2000), (False, True), first(3)
        ):
            yield Job(shape, 10 + replicate, partial(controls.shaped_noise, shape, rows, correlated), SHORT)
    if part == "noise":
        for (rows, columns), *kind in product(((100, 5), (300, 30), (60, 100)), (False, True), (False, True)):
            name = f"{rows} × {columns}" + ", correlated" * kind[0] + ", messy" * kind[1]
            make = partial(controls.noise, rows, columns, *kind)
            yield from (Job(name, replicate, make, SHORT) for replicate in first(3))
    if part == "one-population":
        sizes = [
            (kind, rows) for rows in (300, 3000) for kind in populations.ONE_POPULATION if kind != "normal"
        ]
        for replicate, (kind, rows) in product(first(10), [("normal", 60), *sizes]):
            yield Job(f"{kind}, {rows:,} rows", replicate, partial(populations.one_population, kind, rows))
    if part == "two-populations":
        for replicate in first(10):
            yield Job("4 sd apart", replicate, partial(populations.two_normals, 4, 300, 0.5, 0))
            yield Job(
                "4 sd apart, 10% missing", replicate, partial(populations.two_normals, 4, 300, 0.5, 0.1)
            )
            yield Job(
                "5 sd apart, a tenth in one", replicate, partial(populations.two_normals, 5, 1000, 0.1, 0)
            )
            yield Job("two curved groups", replicate, partial(populations.two_curved, 400))
    if part == "textbook":
        for name, columns in TEXTBOOK.items():
            yield from (
                Job(name, 1, partial(unlabelled, path, columns)) for path in folder.rglob(f"{name}.csv")
            )
    if part == "artefacts":
        yield from (
            Job(path.stem, 1, partial(unlabelled, path, None)) for path in sorted(folder.glob("*.csv"))
        )
    if part == "distractions":
        for correlated, replicate in product((False, True), first(3)):
            name = f"2(a) in 300 columns of {'correlated' if correlated else 'independent'} noise"
            yield Job(
                name, replicate, partial(controls.padded, 300, correlated), {"chains": 2, "iterations": 6000}
            )


def fit(job: Job) -> dict[str, Any]:
    case, began = job.make(job.replicate), time.process_time()
    dataset = read_dataset(case.data, case.options)
    settings = Settings(columns=case.options, **{"seed": job.replicate} | job.settings)
    with tempfile.TemporaryDirectory() as out:
        posterior = complete(begin(dataset, settings, out), Placement(use_ray=False), Listener(), write=False)
    summary, variables = posterior.summary, posterior.variables
    selected = variables.loc[variables["inclusion"] > 0.5, "variable"]
    return {
        "table": job.name,
        "replicate": job.replicate,
        "ari": adjusted_rand_score(case.labels, posterior.labels),
        "fingerprint": dataset.fingerprint(),
        "categories": summary.categories,
        "groups": summary.n_clusters,
        "distinct": summary.n_distinct,
        "artefacts": " ".join(sorted({entry.cause for entry in summary.artefacts})),
        "shares": posterior.estimate.probabilities.mean(axis=0).round(3).tolist(),
        "selected": len(summary.selected),
        "pvc": selection_scores(case.informative, selected, len(variables))["pvc"]
        if case.informative
        else np.nan,
        "converged": summary.converged,
        "basis": summary.basis,
        "verdict": summary.verdict,
        "agreement": np.nan if summary.agreement is None else summary.agreement,
        "firm": sum(summary.firm),
        "stopped": summary.stopped,
        "iterations": summary.iterations,
        "seconds": time.process_time() - began,
        "labels": posterior.labels.tolist(),
    }


def tabulate(fits: pd.DataFrame) -> str:
    def span(values: pd.Series) -> str:
        return " to ".join(f"{value:,}" for value in sorted({values.min(), values.max()}))

    def tally(values: pd.Series) -> str:
        return ", ".join(f"{value}: {count}" for value, count in sorted(values.value_counts().items()))

    lines = [
        "| table | fits | ARI | least | ARI between seeds | PVC | groups | fits with groups "
        "| fits by distinct sets | artefacts | selected "
        "| converged | basis | verdict | agreement | fits with a firm group "
        "| stopped | iterations | CPU seconds |",
        "|---" * 19 + "|",
    ]
    for name, own in fits.groupby("table", sort=False):
        pairs = list(combinations(own.labels, 2)) if own.fingerprint.nunique() == 1 else []
        between = f"{np.mean([adjusted_rand_score(*pair) for pair in pairs]):.2f}" if pairs else ""
        cells = [name, len(own), f"{own.ari.mean():.3f}", f"{own.ari.min():.3f}", between]
        cells += [
            f"{own.pvc.mean():.3f}".replace("nan", ""),
            span(own.groups),
            (own.groups > 1).sum(),
            tally(own.distinct),
            " ".join(sorted(set(own.artefacts))).strip(),
            span(own.selected),
        ]
        cells += [own.converged.sum(), tally(own.basis), tally(own.verdict), f"{own.agreement.mean():.2f}"]
        cells += [(own.firm > 0).sum(), tally(own.stopped)]
        cells += [span(own.iterations), f"{own.seconds.mean():.0f}"]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join([*lines, "", f"Mean ARI: {fits.ari.mean():.3f}"])


def main() -> None:
    parts = ["simulated", "skewed", "categories", "agreement", "public", "shapes", "noise", "distractions"]
    parts += ["one-population", "two-populations", "textbook"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the public tables are")
    parser.add_argument("--only", nargs="+", choices=[*parts, "artefacts"], default=parts)
    parser.add_argument("--workers", type=int, help="default: one for each core")
    parser.add_argument("--fits", type=Path, help="a folder for each part's figures, fit by fit")
    parser.add_argument("--replicates", type=int, help="or seeds, in place of each part's own number")
    parser.add_argument("--short", action="store_true", help="two chains of 1,500 iterations for every fit")
    parser.add_argument(
        "--tables", nargs="+", default=[""], help="only the tables whose names hold one of these"
    )
    options = parser.parse_args()
    load_kernels()
    with ProcessPoolExecutor(options.workers) as pool:
        for part in options.only:
            lines = []
            chosen = [
                replace(job, settings=job.settings | SHORT) if options.short else job
                for job in jobs(part, options.folder, options.replicates)
                if any(word in job.name for word in options.tables)
            ]
            for line in pool.map(fit, chosen):
                lines.append(line)
                print(*(f"{key}={line[key]}" for key in line if key != "labels"), file=sys.stderr, flush=True)
            fits = pd.DataFrame(lines)
            if len(fits):
                print(f"## {part}\n\n{tabulate(fits)}\n", flush=True)
            if options.fits:
                options.fits.mkdir(parents=True, exist_ok=True)
                fits.to_csv(options.fits / f"{part}.csv", index=False)


if __name__ == "__main__":
    main()
