"""Time, memory and accuracy beside other mixture programs, each a process of its own on one core."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from sklearn.metrics import adjusted_rand_score

from dpmvs_dist.study.simulation.cases import simulate
from scripts.benchmark.iterations import Lines
from scripts.benchmark.processes import COMMAND, measure

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

# Neither takes gaps, so both get the table standardised and filled with means.
SKLEARN = """
import sys, pandas
from sklearn.mixture import BayesianGaussianMixture
model = BayesianGaussianMixture(n_components=10, n_init=4, max_iter=1000, random_state=1)
pandas.DataFrame({"cluster": model.fit_predict(pandas.read_csv(sys.argv[1]))}).to_csv(sys.argv[2])
"""
MCLUST = (
    "library(mclust); paths <- commandArgs(TRUE); "
    "write.csv(data.frame(cluster = Mclust(read.csv(paths[1]))$classification), paths[2])"
)


def has_mclust() -> bool:
    command = ["Rscript", "-e", "library(mclust)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def compare() -> Lines:
    others = {"BayesianGaussianMixture": [sys.executable, "-c", SKLEARN]}
    if has_mclust():
        others["mclust"] = ["Rscript", "-e", MCLUST]
    else:
        print("R's mclust is not installed: left out.", file=sys.stderr)
    for name in ("1a", "1d", "2a", "2d", "clinic"):
        case, line = simulate(name), {"table": name}
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            filled, labels = folder / "filled.csv", folder / "run/results/memberships.csv"
            measure(COMMAND, "simulate", name, "--out", folder)
            ((case.data - case.data.mean()) / case.data.std()).fillna(0).to_csv(filled, index=False)
            ours = [COMMAND, "launch", "--config", folder / "dpmvs.toml", "--seed", 1, "--no-ray", "--strict"]
            programs = {"dpmvs-dist": [*ours, "--out", folder / "run"]}
            programs |= {title: [*command, filled, labels] for title, command in others.items()}
            for title, command in programs.items():
                cost = measure(*command, **ONE_THREAD)
                ari = adjusted_rand_score(case.labels, pd.read_csv(labels)["cluster"])
                line[title] = f"{ari:.2f}, {cost.seconds:.1f} s, {cost.megabytes:.0f} MB"
        yield line
