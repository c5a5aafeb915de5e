"""A study's folder: its plan, a Parquet file for every finished fit, and the tables made from them."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from dpmvs_dist.store import upgrade
from dpmvs_dist.store.contents import RESULTS
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.overwriting import refuse_taken
from dpmvs_dist.store.refits import FitFiles, Record
from dpmvs_dist.store.results import WRITTEN, write_together

FORMAT = 4
PLAN = "study.json"
FITS = "fits"

# One schema for every file, so that pandas.read_parquet opens fits/ as one table.
FIT = pa.schema(
    [
        ("case", pa.string()),
        ("replicate", pa.int64()),
        ("method", pa.string()),
        *((name, pa.float64()) for name in ("acc", "fi", "ari")),
        *((name, pa.int64()) for name in ("m", "p1")),
        *((name, pa.float64()) for name in ("pvc", "seconds")),
        ("converged", pa.bool_()),
        ("k", pa.int64()),
        *((name, pa.float64()) for name in ("ari_vi", "ari_mode", "max_rhat", "min_ess", "sampling_seconds")),
        *((name, pa.int64()) for name in ("iterations", "seed")),
        *((name, pa.string()) for name in ("selected", "error")),
    ]
)


def is_study(out: str | os.PathLike[str]) -> bool:
    return Folder(out).exists(PLAN)


class StudyFolder:
    """Reading needs no lock; writing does."""

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self.folder = Folder(out, private=False)  # its tables are simulated
        self.location = self.folder.location
        self.fits = FitFiles(self.folder, FITS, FIT)
        self.plan = Record(
            self.folder, PLAN, FORMAT, "is damaged.\nRestore it from a copy, or start a new study."
        )

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be the only writer of a study, or of a folder that holds nothing that a study would overwrite."""
        if not self.plan.exists():
            refuse_taken(self.folder, (FITS, RESULTS))
        with self.folder.lock():
            for inner in ("", FITS, RESULTS):
                self.folder.sweep(inner)
            yield

    def write_plan(self, plan: Mapping[str, Any], notice: Callable[[str], None]) -> None:
        """Before fits are added to the study."""
        if self.plan.exists():
            upgrade.ready_study(self.folder, PLAN, FITS, notice)
        else:
            self.folder.write(WRITTEN, b"")
        self.folder.write(PLAN, self.plan.encode(plan=plan))

    def write_results(self, files: Mapping[str, str]) -> None:
        """Replace these files of results/ together."""
        write_together(self.folder, {f"{RESULTS}/{name}": text for name, text in files.items()})
