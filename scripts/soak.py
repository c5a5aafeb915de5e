"""Kill a run at random moments, resume it each time, and compare its draws with an unbroken run's.

python scripts/soak.py --kills 50
python scripts/soak.py --kills 50 --s3    # on a mock S3 server on loopback, which needs the test extra
"""

import argparse
import itertools
import os
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import psutil
import pyarrow as pa
import pyarrow.dataset
from pyarrow import fs

from dpmvs_dist.data.dataset import read_dataset
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.files import PARTIAL
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.study.simulation.cases import simulate

if TYPE_CHECKING:
    from mock_s3 import MockS3

COMMAND = [sys.executable, "-m", "dpmvs_dist"]
FAULTS = ["SIGKILL", "SIGKILL at start-up", "SIGKILL in a write", "SIGINT", "SIGTERM", "actor", "Ray's head"]
S3_FAULTS = [
    "SIGINT in a write",
    "SIGTERM in a write",
    "SIGINT twice in a write",
    "SIGINT in run.json",
    "outage",
]
ONLY_WITH_RAY = ("actor", "Ray's head")
PATIENCE = 600
ENDLESS = 10**8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--chains", type=int, default=3)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--no-ray", action="store_true")
    parser.add_argument("--s3", action="store_true")
    parser.add_argument("--outage", type=float, default=15, help="seconds of 503 replies, with --s3")
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job's children would ignore it
    print(f"Seed {options.seed}.", flush=True)
    rng, flags = random.Random(options.seed), ["--no-ray"] * options.no_ray
    faults = [
        fault for fault in FAULTS + S3_FAULTS * options.s3 if not (options.no_ray and fault in ONLY_WITH_RAY)
    ]
    plan = rng.sample(faults * -(-options.kills // len(faults)), options.kills)
    with ExitStack() as stack:
        folder, server = stack.enter_context(tempfile.TemporaryDirectory()), None
        place, calm = os.path.join(folder, "broken"), os.path.join(folder, "unbroken")
        if options.s3:
            from mock_s3 import MockS3

            os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
            server = stack.enter_context(MockS3())
            place = server.uri("bucket/broken")
        broken = create(place, options, checkpoint_every=100)
        soak = Soak(broken, place, flags, rng, server, options.outage)
        for number, fault in enumerate(plan, 1):
            soak.suffer(fault)
            print(f"{number:3d}  {fault:24s} chains at {broken.files.iterations()}", flush=True)
        length = ["--iterations", str(max(broken.files.iterations()) + 200)]
        unbroken = create(calm, options, checkpoint_every=None)
        for run, how in ((place, flags), (calm, ["--no-ray"])):
            subprocess.run([*COMMAND, "resume", run, *length, *how], check=True, capture_output=True)
        found, expected = stored_draws(place), stored_draws(calm)
        require(found.equals(expected), "the draws differ from those of the unbroken run")
        for name in ("results/memberships.csv", "results/variables.csv"):
            require(broken.read_result(name) == unbroken.read_result(name), f"{name} differs")
    print(f"All {len(found):,} draws equal the unbroken run's, after {dict(Counter(plan))}.")


def create(out: str, options: argparse.Namespace, checkpoint_every: int | None) -> RunFolder:
    case = simulate("2a", 1)
    settings = Settings(
        seed=options.seed,
        chains=options.chains,
        iterations=ENDLESS,
        thin=5,
        checkpoint_every=checkpoint_every,
        columns=case.options,
    )
    return RunFolder.create(out, read_dataset(case.data, case.options), settings)


@dataclass
class Soak:
    run: RunFolder
    place: str  # with its keys, unlike the run's location
    flags: list[str]
    rng: random.Random
    server: "MockS3 | None"
    outage: float

    def suffer(self, fault: str) -> None:
        """Resume the run, end it with one fault, and check what is left."""
        before = self.run.files.iterations()
        command = [*COMMAND, "resume", self.place, *self.flags]
        command += ["--iterations", str(ENDLESS + self.rng.randrange(1000))] * ("run.json" in fault)
        with tempfile.TemporaryFile("w+") as log:
            driver = psutil.Popen(command, stdout=log, stderr=log)
            try:
                family = self._strike(driver, fault)
                status = driver.wait(PATIENCE)
            finally:
                with suppress(psutil.Error):
                    driver.kill()
                log.seek(0)
                output = log.read()
        expected = (
            1 if fault == "Ray's head" else -signal.SIGKILL if signal_of(fault) == signal.SIGKILL else 130
        )
        require(status == expected, f"exit status {status} after {fault}:\n{output}")
        require("Traceback" not in output and "Falling back" not in output, f"after {fault}:\n{output}")
        wait(lambda: not any(map(lives, family)), "every process to end")
        after = RunFolder.open(self.place).files.iterations()
        require(all(now >= then for now, then in zip(after, before, strict=True)), "a checkpoint was lost")
        if any(after):
            draws = stored_draws(self.place, ["chain", "iteration"]).to_pandas()
            require(not draws.duplicated().any(), "a draw is stored twice")

    def _strike(self, driver: psutil.Popen, fault: str) -> list[psutil.Process]:
        """Returns the processes that must then end by themselves."""
        if fault == "SIGKILL at start-up":
            time.sleep(self.rng.uniform(0, 8))
        elif "run.json" not in fault:
            self._advance(driver)
            time.sleep(self.rng.uniform(0, 1.5))
        if driver.poll() is not None:
            return []
        family = driver.children(recursive=True)
        if fault == "Ray's head":
            titled(family, "gcs_server")[0].kill()
            return family
        if fault == "actor":
            self.rng.choice(titled(family, "ray::ChainActor")).kill()
            time.sleep(self.rng.uniform(0, 6))
            self._advance(driver)
            family += driver.children(recursive=True)
        if self.server is not None and fault == "outage":
            self.server.meddle = lambda request: 503
            time.sleep(self.outage)
            self.server.meddle = None
            self._advance(driver)
            require(driver.poll() is None, "the driver did not outlast the outage")
        elif self.server is not None and " in " in fault:
            self._signal_in_an_upload(self.server, driver, fault)
            return family
        elif fault == "SIGKILL in a write":
            place = self.rng.choice(["draws", "checkpoints"])
            wait(lambda: any(n.startswith(PARTIAL) for n in self.run.folder.list(place)), "a write", pause=0)
        driver.send_signal(signal_of(fault))
        return family

    def _advance(self, driver: psutil.Popen) -> None:
        start = sum(self.run.files.iterations())
        wait(lambda: driver.poll() is not None or sum(self.run.files.iterations()) > start, "a checkpoint")

    def _signal_in_an_upload(self, server: "MockS3", driver: psutil.Popen, fault: str) -> None:
        """Send the signal while the driver waits for the answer to one of the requests of a write."""
        # The first upload of a resume takes the lease, and with --iterations the second is run.json.
        upload = 2 if "run.json" in fault else self.rng.randint(1, 3)
        step, begun, steps, sent = self.rng.randrange(4), [], itertools.count(), threading.Event()
        moments = range(step, step + 1 + 3 * ("twice" in fault), 3)

        def meddle(request: Any) -> None:
            begun.extend([request] * ("uploads" in request.args))
            if len(begun) >= upload and (now := next(steps)) in moments:
                driver.send_signal(signal_of(fault))
                if now == moments[-1]:
                    sent.set()

        server.meddle = meddle
        wait(lambda: sent.is_set() or driver.poll() is not None, "a write")
        server.meddle = None


def signal_of(fault: str) -> signal.Signals:
    return getattr(signal, fault.split()[0], signal.SIGKILL)


def stored_draws(place: str, columns: list[str] | None = None) -> pa.Table:
    system, path = fs.FileSystem.from_uri(place)
    return pyarrow.dataset.dataset(f"{path}/draws", filesystem=system).to_table(columns)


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
