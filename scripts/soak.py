"""Kill a run at random moments, resume it each time, and compare its draws with an unbroken run's.

python scripts/soak.py --kills 50
"""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.dataset

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.files import PARTIAL
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.study.cases import simulate

COMMAND = str(Path(sys.executable).with_name("dpmvs-dist"))
FAULTS = ["SIGKILL", "SIGKILL at start-up", "SIGKILL in a write", "SIGINT", "SIGTERM", "actor", "Ray's head"]
ONLY_WITH_RAY = ("actor", "Ray's head")
PATIENCE = 600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--chains", type=int, default=3)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--no-ray", action="store_true")
    options = parser.parse_args()
    print(f"Seed {options.seed}.", flush=True)
    rng, flags = random.Random(options.seed), ["--no-ray"] * options.no_ray
    faults = [fault for fault in FAULTS if not (options.no_ray and fault in ONLY_WITH_RAY)]
    plan = rng.sample(faults * -(-options.kills // len(faults)), options.kills)
    with tempfile.TemporaryDirectory() as folder:
        broken = create(Path(folder, "broken"), options, checkpoint_every=100)
        for number, fault in enumerate(plan, 1):
            suffer(broken, fault, rng, flags)
            print(f"{number:3d}  {fault:20s} chains at {broken.files.iterations()}", flush=True)
        length = ["--iterations", str(max(broken.files.iterations()) + 200)]
        unbroken = create(Path(folder, "unbroken"), options, checkpoint_every=None)
        for run, how in ((broken, flags), (unbroken, ["--no-ray"])):
            subprocess.run([COMMAND, "resume", run.location, *length, *how], check=True, capture_output=True)
        found, expected = (
            pyarrow.dataset.dataset(run.folder.locate("draws")).to_table() for run in (broken, unbroken)
        )
        require(found.equals(expected), "the draws differ from those of the unbroken run")
        for name in ("results/memberships.csv", "results/variables.csv"):
            require(broken.read_result(name) == unbroken.read_result(name), f"{name} differs")
    print(f"All {len(found):,} draws equal the unbroken run's, after {dict(Counter(plan))}.")


def create(out: Path, options: argparse.Namespace, checkpoint_every: int | None) -> RunFolder:
    case = simulate("2a", 1)
    settings = Settings(
        seed=options.seed,
        chains=options.chains,
        iterations=10**8,
        thin=5,
        checkpoint_every=checkpoint_every,
        columns=case.options,
    )
    return RunFolder.create(out, read_dataset(case.data, case.options), settings)


def suffer(run: RunFolder, fault: str, rng: random.Random, flags: list[str]) -> None:
    """Resume the run, end it with one fault, and check what is left."""
    before = run.files.iterations()
    with tempfile.TemporaryFile("w+") as log:
        driver = psutil.Popen([COMMAND, "resume", run.location, *flags], stdout=log, stderr=log)
        try:
            family = strike(driver, run, fault, rng)
            status = driver.wait(PATIENCE)
        finally:
            with suppress(psutil.Error):
                driver.kill()
            log.seek(0)
            output = log.read()
    expected = {"SIGINT": 130, "SIGTERM": 130, "Ray's head": 1}.get(fault, -signal.SIGKILL)
    require(status == expected, f"exit status {status} after {fault}:\n{output}")
    require("Traceback" not in output and "Falling back" not in output, f"after {fault}:\n{output}")
    wait(lambda: not any(map(lives, family)), "every process to end")
    after = run.files.iterations()
    require(all(now >= then for now, then in zip(after, before, strict=True)), "a checkpoint was lost")
    if any(after):
        draws = pd.read_parquet(run.folder.locate("draws"), columns=["chain", "iteration"])
        require(not draws.duplicated().any(), "a draw is stored twice")


def strike(driver: psutil.Popen, run: RunFolder, fault: str, rng: random.Random) -> list[psutil.Process]:
    """Returns the processes that must then end by themselves."""

    def advance() -> None:
        start = sum(run.files.iterations())
        wait(lambda: driver.poll() is not None or sum(run.files.iterations()) > start, "a checkpoint")

    if fault == "SIGKILL at start-up":
        time.sleep(rng.uniform(0, 8))
    else:
        advance()
        time.sleep(rng.uniform(0, 1.5))
    if driver.poll() is not None:
        return []
    family = driver.children(recursive=True)
    if fault == "Ray's head":
        titled(family, "gcs_server")[0].kill()
        return family
    if fault == "actor":
        rng.choice(titled(family, "ray::ChainActor")).kill()
        time.sleep(rng.uniform(0, 6))
        advance()
        family += driver.children(recursive=True)
    if fault == "SIGKILL in a write":
        place = rng.choice(["draws", "checkpoints"])
        wait(lambda: any(name.startswith(PARTIAL) for name in run.folder.list(place)), "a write", pause=0)
    driver.send_signal(getattr(signal, fault, signal.SIGKILL))
    return family


def titled(processes: list[psutil.Process], word: str) -> list[psutil.Process]:
    found = []
    for process in processes:
        with suppress(psutil.Error):
            found += [process] * (word in "".join(process.cmdline()[:1]))
    return found


def lives(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait(condition: Callable[[], bool], what: str, pause: float = 0.05) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        require(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(pause)


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {otherwise}")


if __name__ == "__main__":
    main()
