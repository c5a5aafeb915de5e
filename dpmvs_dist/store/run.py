"""The run folder: everything needed to go on with a run or to rebuild its results."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from pydantic import ValidationError

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import shell_quoted
from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.sampler.records import ChainState, Draws
from dpmvs_dist.scores.lens import Lens
from dpmvs_dist.settings import Settings
from dpmvs_dist.store import manifest, parquet
from dpmvs_dist.store.chains import CHECKPOINTS, DRAWS, ChainFiles
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.progress import (
    STATUS,
    STOP,
    Check,
    Progress,
    Stop,
    read_check,
    read_stop,
    write_check,
    write_stop,
)

# Present only while a run is being created: whatever a kill leaves beside it may be overwritten.
_UNBORN = ".creating"
QUESTIONS = "followup.json"  # what is asked of the fit; unlike the manifest, it may change
VIEW = "view.parquet"  # the lens, if the run has one
_OWN_NAMES = (
    manifest.MANIFEST,
    manifest.DATA,
    VIEW,
    CHECKPOINTS,
    DRAWS,
    STATUS,
    STOP,
    QUESTIONS,
    "results",
    "report.html",
)


class RunFolder:
    """Make one with `create` or `open`. Reading needs no lock; writing does."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._read_manifest()
        table = parquet.open_bytes(manifest.read_data(folder, self._manifest)).read()
        # Read back even when just created, so that a resumed run sees the very table that a new one does.
        self.dataset = Dataset.from_stored(table, self._manifest["columns"])
        self.lens = self._read_lens()
        self.sampled = self.dataset if self.lens is None else self.lens.sampled  # what the draws are of
        self.files = ChainFiles(folder, self.chains, self.dataset.n_rows, manifest.identity(self._manifest))

    @classmethod
    def create(
        cls, out: str | os.PathLike[str], dataset: Dataset, settings: Settings, lens: Lens | None = None
    ) -> Self:
        """Begin a run in a folder that holds none."""
        settings = settings.resolved(dataset if lens is None else lens.sampled)
        view = None if lens is None else parquet.encode_state(lens.arrays(), "")
        table, columns = dataset.to_stored()
        data = parquet.table_bytes(table)
        folder = Folder(out)
        try:
            _refuse_to_overwrite(folder)
            with folder.lock():
                _refuse_to_overwrite(folder)
                folder.write(_UNBORN, b"")
                folder.write(manifest.DATA, data)
                if view is not None:
                    folder.write(VIEW, view)
                folder.make(CHECKPOINTS)
                folder.make(DRAWS)
                manifest.write(
                    folder, manifest.describe(settings, columns, dataset.fingerprint(), data, view)
                )
                folder.delete(_UNBORN)
        except RunError as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{cause}\nPut that right, or choose another --out.") from error
        return cls(folder)

    @classmethod
    def open(cls, out: str | os.PathLike[str]) -> Self:
        return cls(Folder(out))

    @property
    def location(self) -> str:
        """The path or URI, for showing: it leaves out a URI's keys."""
        return self.folder.location

    @property
    def chains(self) -> int:
        return self.settings.chains

    @property
    def package_version(self) -> str:
        """The version that began the run."""
        return str(self._manifest.get("package_version"))

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be the run's only writer; InputError if another is alive."""
        with self.folder.lock():
            self._read_manifest()  # the writer before may have extended the run
            self.folder.sweep()
            self.folder.sweep("results")
            yield

    def progress(self) -> Progress:
        fixed = self.settings.iterations is not None
        iterations = tuple(self.files.iterations())
        stop, target = read_stop(self.folder), self.settings.length
        # A length that was set since overrules a settled stop, and one that is reached any stop.
        holds = stop.iterations == iterations and min(iterations) < target
        stopped = stop.reason if holds and not (fixed and stop.reason == "settled") else None
        return Progress(iterations, target, fixed, self.folder.locked(), read_check(self.folder), stopped)

    def stored_summary(self) -> dict[str, Any] | None:
        """results/summary.json, unless the chains have moved on since it was written."""
        try:
            summary = json.loads(self.read_result("results/summary.json"))
            return summary if summary["iterations"] == min(self.files.iterations()) else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def state(self, chain: int) -> ChainState:
        """The chain's state at its newest checkpoint."""
        return self.files.state(chain)

    def read_draws(self, chain: int) -> Iterator[Draws]:
        """The chain's draws up to its newest checkpoint, in order, warm-up included."""
        return self.files.read_draws(chain)

    def set_length(self, iterations: int) -> None:
        """Make this the run's fixed length, so that a later `resume` heads for it too."""
        reached = max(self.files.iterations())
        if iterations < max(reached, 1):
            raise InputError(
                f"--iterations {iterations} is fewer than the {reached:,} that {self.location} has run.\n"
                "Give the total that each chain should reach, warm-up included."
            )
        self.settings.model_copy(update={"iterations": iterations}).resolved(self.sampled)  # or refuses
        settings = {**self._manifest["settings"], "iterations": iterations}
        manifest.write(self.folder, {**self._manifest, "settings": settings})
        self._read_manifest()

    @property
    def runs_on(self) -> bool:
        """Whether it was resumed from a settled stop, and so heads for convergence."""
        return read_stop(self.folder).run_on

    def run_on(self, strict: bool = False) -> None:
        """Withdraw a settled stop. Unless `strict`, not before its results are written."""
        if self.progress().stopped == "settled" and (strict or self.stored_summary() is not None):
            write_stop(self.folder, Stop(run_on=True))

    def write_stop(self, reason: str) -> None:
        """Record why the run ends at its newest checkpoints."""
        write_stop(self.folder, Stop(reason, self.files.iterations(), self.runs_on))

    def write_check(self, check: Check) -> None:
        write_check(self.folder, check)

    def write_result(self, relative_path: str, content: str | bytes) -> None:
        """Write a file such as results/summary.json or report.html in one step."""
        self.folder.write(relative_path, content)

    def read_result(self, relative_path: str) -> bytes:
        """A file's bytes; FileNotFoundError if it has not been written."""
        return self.folder.read(relative_path)

    def _read_lens(self) -> Lens | None:
        if "view_sha256" not in self._manifest:
            return None
        view = self.folder.read(VIEW) if self.folder.exists(VIEW) else b""
        if hashlib.sha256(view).hexdigest() != self._manifest["view_sha256"]:
            raise InputError(
                f"{self.folder.locate(VIEW)} is missing or has changed, and the stored draws depend on "
                "it.\nRestore it from a copy, or launch a new run."
            )
        return Lens.from_arrays(self.dataset, parquet.decode_state(view)[0])

    def _read_manifest(self) -> None:
        self._manifest = manifest.read(self.folder)
        try:
            self.settings = manifest.settings_of(self._manifest)
        except ValidationError as error:
            names = ", ".join(sorted({str(problem["loc"][0]) for problem in error.errors()}))
            raise InputError(
                f"{self.location} was made by dpmvs-dist {self.package_version}, with settings that this "
                f"version does not know: {names}.\nUpgrade dpmvs-dist to open it."
            ) from error


def _refuse_to_overwrite(folder: Folder) -> None:
    if folder.path is not None and folder.path.is_file():
        raise InputError(f"{folder.location} is a file, not a folder.\nChoose another --out.")
    names = folder.list()
    if manifest.MANIFEST in names:
        raise InputError(
            f"{folder.location} already holds a run, and `launch` never overwrites one.\n"
            f"Go on with `dpmvs-dist resume {shell_quoted(folder.location)}`, or choose another --out."
        )
    taken = [name for name in (*_OWN_NAMES, "study.json") if name in names]
    if taken and _UNBORN not in names:
        raise InputError(
            f"{folder.location} already holds {', '.join(taken)}, which a run would overwrite.\n"
            "Choose another --out."
        )
