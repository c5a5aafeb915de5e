"""The one path from a table to its results, which the commands and the Python functions share."""

import itertools
import os
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import shell_quoted
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.files import result_files
from dpmvs_dist.posterior.summary import Posterior, summarise
from dpmvs_dist.runner.driver import run_chains
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.session import check_address
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.results import write_together
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.store.study import is_study

Location = str | os.PathLike[str]

RUNS = Path("runs")
REPORT = "report.html"


@dataclass(frozen=True)
class Placement:
    """Where the chains run. No draw depends on it."""

    address: str | None = None
    use_ray: bool = True

    def __post_init__(self) -> None:
        if self.use_ray:
            check_address(self.address)
        elif self.address is not None:
            raise InputError("--address names a Ray cluster, and --no-ray uses none.\nDrop one of the two.")


def begin(dataset: Dataset, settings: Settings, out: Location | None, name: str = "run") -> RunFolder:
    """Create the run, once nothing in it can be refused. Without `out`, in a new folder runs/`name`."""
    settings = settings.resolved(dataset)
    if out is not None and not os.fspath(out).strip():
        raise InputError("--out is empty.\nName a folder, or leave the option out.")
    return RunFolder.create(_new_folder(name) if out is None else out, dataset, settings)


def open_run(location: Location) -> RunFolder:
    if is_study(os.fspath(location)):
        raise InputError(
            "this folder holds a study, not the fit of one table.\n"
            "Give the folder that `dpmvs-dist launch` wrote (its --out)."
        )
    return RunFolder.open(location)


def complete(
    run: RunFolder,
    placement: Placement,
    listener: Listener,
    *,
    iterations: int | None = None,
    write: bool = True,
) -> Posterior:
    """Run the chains to their end, merge them and, if `write`, write the results and the report."""
    with run.lock():
        if iterations is not None:
            run.set_length(iterations)
        listener.notice(_plan(run))
        run_chains(run, address=placement.address, use_ray=placement.use_ray, listener=listener)
        listener.notice("Merging the chains.")
        posterior = merge(run)
        if write:
            publish(run, posterior)
    return posterior


def rebuild(run: RunFolder) -> Posterior:
    """Write the results and the report anew from the stored draws."""
    with run.lock():
        posterior = merge(run)
        publish(run, posterior)
    return posterior


def merge(run: RunFolder) -> Posterior:
    """The posterior as far as every chain has come. Writes nothing, so it needs no lock."""
    from dpmvs_dist.sampler.chain import acceptance  # loads Numba, which refusing bad input does without

    reached, warmup = min(run.progress().iterations), run.settings.warmup or 0
    if reached <= warmup:
        command = f"dpmvs-dist resume {shell_quoted(run.location)}"
        raise InputError(
            f"{run.location} has no results yet: its slowest chain is at iteration {reached:,}, and "
            f"warm-up lasts {warmup:,}.\nLet it run, or go on with `{command}`."
        )
    states = [run.state(chain) for chain in range(run.chains)]
    rates = pd.DataFrame([acceptance(state) for state in states])  # a chain may never have tried a move
    return summarise(
        run,
        run.dataset,
        run.settings,
        sampling_seconds=sum(state["seconds"].item() for state in states),
        acceptance=rates.mean().to_dict(),
        iterations=reached,
        states=states,
    )


def publish(run: RunFolder, posterior: Posterior) -> None:
    """Write results/ and the report. The caller holds the lock."""
    from dpmvs_dist.report.page import render  # plotly and jinja2 load only when a page is written

    write_together(
        run.folder, result_files(posterior) | {REPORT: render(posterior, run.dataset, run.settings)}
    )


def _plan(run: RunFolder) -> str:
    progress = run.progress()
    if progress.finished:
        return f"{run.location} is finished. To run it longer, give a larger total with --iterations."
    start = f" Going on from {min(progress.iterations):,}." if any(progress.iterations) else ""
    return f"{run.location}: {run.settings.describe()}{start}"


def _new_folder(name: str) -> Path:
    """The first of runs/name, runs/name-2, … that is free. Making it claims it against a rival launch."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    for number in itertools.count(1):
        folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if not (isinstance(error, FileExistsError) and os.path.lexists(folder)):
                raise InputError(
                    f"cannot create {folder}: {error.strerror}.\nName another folder with --out."
                ) from None
        else:
            break
    return folder
