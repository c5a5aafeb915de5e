"""Try each file format, command and function once with the installed package. It also needs openpyxl.

python scripts/smoke.py
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import rdata

import dpmvs_dist

SHORT = {"chains": 2, "iterations": 300, "seed": 1}
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "txt": lambda frame, path: frame.rename(columns={"age": "âge"}).to_csv(
        path, index=False, encoding="cp1252"
    ),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "rds": lambda frame, path: rdata.write_rds(path, frame.astype({"site": "category"})),
}


def main() -> None:
    rng, truth = np.random.default_rng(0), np.repeat([1, 2], [60, 30])
    table = pd.DataFrame(rng.normal(size=(90, 3)).round(3), columns=["weight", "glucose", "age"])
    table[["weight", "glucose"]] += 10.0 * truth[:, None]
    table["site"] = rng.choice(["north", "south", "east"], 90)
    table.loc[[4, 7], "age"] = np.nan
    os.environ.pop("RAY_ADDRESS", None)
    warnings.simplefilter("ignore", dpmvs_dist.ConvergenceWarning)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for suffix, write in WRITERS.items():
            write(table, f"table.{suffix}")
            command(f"inspect table.{suffix}", "90 rows, 4 columns")
        command("inspect table.csv --write-config written.toml", "90 rows")
        command("launch table.csv --chains 2 --iterations 200 --warmup 150 --seed 1 --out run", "2 groups")
        command("resume run --iterations 300", "2 groups")
        command("status run", "finished")
        command("report run", "report.html")
        command("predict run table.sav --out -", "p_2")
        command("impute run --out -", "glucose")
        command("simulate 1a --out case", "150 rows")
        command("study --out study --cases 1a --replicates 1 --iterations 100 --methods all", "varsellcm")

        result = dpmvs_dist.fit(table, warmup=150, use_ray=False, progress=False, **SHORT)
        require(np.array_equal(result.labels, truth), "`fit` missed the two groups")
        alphas = [one.to_arviz()["posterior"]["alpha"].values for one in (result, dpmvs_dist.load("run"))]
        require(np.array_equal(*alphas), "one process and several gave different draws")
        model = pickle.loads(pickle.dumps(dpmvs_dist.DPMVSClustering(chains=2, iterations=300).fit(table)))
        require(np.array_equal(model.predict(table) + 1, truth), "the estimator missed the two groups")
    print("Every format, command and function worked.")


def command(line: str, expected: str) -> None:
    done = subprocess.run([sys.executable, "-m", "dpmvs_dist", *line.split()], capture_output=True, text=True)
    require(done.returncode == 0 and expected in done.stdout, f"{line}\n{done.stdout}{done.stderr}")
    require(" failed" not in done.stderr, f"{line}\n{done.stderr}")
    print(f"ok: {line}", flush=True)


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {otherwise}")


if __name__ == "__main__":
    main()
