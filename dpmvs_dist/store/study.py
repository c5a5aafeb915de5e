"""A study's folder: its plan, a Parquet file for every finished fit, and the tables made from them."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from dpmvs_dist.errors import InputError
from dpmvs_dist.store import upgrade
from dpmvs_dist.store.contents import RESULTS
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.overwriting import refuse_taken
from dpmvs_dist.store.refits import FitFiles
from dpmvs_dist.store.results import WRITTEN, write_together
from dpmvs_dist.version import __version__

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

    def exists(self) -> bool:
        return self.folder.exists(PLAN)

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be the only writer of a study, or of a folder that holds nothing that a study would overwrite."""
        if not self.exists():
            refuse_taken(self.folder, (FITS, RESULTS))
        with self.folder.lock():
            for inner in ("", FITS, RESULTS):
                self.folder.sweep(inner)
            yield

    def read_plan(self) -> Any:
        try:
            stored = json.loads(self.folder.read(PLAN))
            newer, plan = stored["format_version"] > FORMAT, upgrade.study_plan(stored)
        except FileNotFoundError:
            raise InputError(
                f"{self.location} is not a study: it holds no {PLAN}.\n"
                "Give the folder that `dpmvs-dist study` wrote (its --out)."
            ) from None
        except (ValueError, KeyError, TypeError) as error:
            raise self.damaged() from error
        if newer:
            raise InputError(f"{self.location} was written by a newer dpmvs-dist.\nUpgrade to open it.")
        return plan

    def damaged(self) -> InputError:
        return InputError(
            f"{self.folder.locate(PLAN)} is damaged.\nRestore it from a copy, or start a new study."
        )

    def write_plan(self, plan: Mapping[str, Any], notice: Callable[[str], None]) -> None:
        """Before fits are added to the study."""
        if self.exists():
            upgrade.ready_study(self.folder, PLAN, FITS, notice)
        else:
            self.folder.write(WRITTEN, b"")
        stored = {"format_version": FORMAT, "package_version": __version__, "plan": plan}
        self.folder.write(PLAN, json.dumps(stored, indent=2) + "\n")

    def write_results(self, files: Mapping[str, str]) -> None:
        """Replace these files of results/ together."""
        write_together(self.folder, {f"{RESULTS}/{name}": text for name, text in files.items()})
