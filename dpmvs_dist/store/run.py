"""The run folder: everything needed to go on with a run or to rebuild its results."""

import hashlib
import io
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from dpmvs_dist.arrays import Floats, Ints
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.records import BriefFit, ChainState, Draws
from dpmvs_dist.scores.reduction import Reduction
from dpmvs_dist.settings import Settings
from dpmvs_dist.store import contents, manifest, parquet, upgrade
from dpmvs_dist.store.chains import ChainFiles
from dpmvs_dist.store.contents import QUESTIONS as QUESTIONS
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.fits import count_fits, read_fits
from dpmvs_dist.store.overwriting import FileMark, create_whole
from dpmvs_dist.store.progress import Check, Progress, Stop, read_check, read_stop, write_check, write_stop
from dpmvs_dist.store.results import is_mixed, written_list


class Groups(NamedTuple):
    """As they were reported, so after any `clusters`. A case is a row of the run's table."""

    labels: Ints  # (cases,), from 1
    probabilities: Floats  # (cases, groups)
    outlier_probability: Floats  # (cases,)


def first_files(
    dataset: Dataset,
    settings: Settings,
    reduction: Reduction | None = None,
    inputs: Sequence[FileMark] = (),
    rival: Settings | None = None,
) -> dict[str, bytes]:
    """A run that has no draws yet, by path. `inputs` are the user's files that it was made from.

    `rival` are the settings of another view, between which and this the run's first fits will choose.
    """
    settings = settings.resolved(_sampled(dataset, reduction, settings.view))
    view = None if reduction is None else parquet.encode_state(reduction.arrays(), "")
    table, columns = dataset.to_stored()
    data = parquet.table_bytes(table)
    described = manifest.describe(settings, columns, dataset.fingerprint(), data, view) | {"inputs": inputs}
    described |= {} if rival is None else {manifest.RIVAL: json.loads(rival.model_dump_json())}
    files = {manifest.DATA: data, contents.VIEW: view, manifest.MANIFEST: manifest.encode(described)}
    return written_list([QUESTIONS]) | {path: one for path, one in files.items() if one is not None}


def _sampled(dataset: Dataset, reduction: Reduction | None, view: str) -> Dataset:
    return dataset if reduction is None or (own := reduction.of_view(view)) is None else own.sampled


class RunFolder:
    """Make one with `create` or `open`. Reading needs no lock; writing does."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._manifest = manifest.read(folder)
        table = parquet.open_bytes(manifest.read_data(folder, self._manifest)).read()
        # Read back even when just created, so that a resumed run sees the very table that a new one does.
        self.dataset = Dataset.from_stored(table, self._manifest["columns"])
        self._both_views, self._view = self._read_reduction(), ""
        self._fits: list[BriefFit] = []
        self._read_settings()

    @classmethod
    def create(
        cls,
        out: str | os.PathLike[str],
        dataset: Dataset,
        settings: Settings,
        reduction: Reduction | None = None,
    ) -> Self:
        """Begin a run in a folder that holds none."""
        return cls.from_files(out, first_files(dataset, settings, reduction))

    @classmethod
    def from_files(cls, out: str | os.PathLike[str], files: Mapping[str, bytes]) -> Self:
        """Store a run, whole or not at all, in a folder that holds none."""
        create_whole(folder := Folder(out), files, manifest.MANIFEST, contents.NAMES)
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

    @property
    def inputs(self) -> list[FileMark]:
        return [FileMark(*mark) for mark in self._manifest.get("inputs", ())]

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be the run's only writer; InputError if another is alive."""
        with self.folder.lock():
            self._read_manifest()  # the writer before may have extended the run
            self.folder.sweep()
            self.folder.sweep(contents.RESULTS)
            self.folder.sweep(contents.FITS)
            yield

    def progress(self) -> Progress:
        fixed = self.settings.iterations is not None
        iterations = tuple(self.files.iterations())
        stop, target = read_stop(self.folder), self.settings.length
        fits = count_fits(self.folder, self.settings.view)
        chains_answer = fixed or stop.strict or not fits
        # A length that was set since overrules a stop, but for a time limit's on the way there.
        holds = stop.iterations == iterations and stop.fits == fits
        holds &= not (chains_answer and min(iterations) >= target) and (stop.reason == "time" or not fixed)
        live, check = self.folder.locked(), read_check(self.folder)
        return Progress(
            iterations, target, fixed, live, check, stop.reason if holds else None, fits, chains_answer
        )

    def views(self) -> dict[str, tuple[Settings, Dataset]]:
        """The run's view with what the sampler sees of it, and the other view until one is chosen."""
        views: dict[str, tuple[Settings, Dataset]] = {self.settings.view: (self.settings, self.sampled)}
        if rival := self._manifest.get(manifest.RIVAL):
            sampled = _sampled(self.dataset, self._both_views, rival["view"])
            views[rival["view"]] = Settings.model_validate(rival), sampled
        return views

    def choose_view(self, view: str, reason: str) -> None:
        chosen = json.loads(self.views()[view][0].model_dump_json())
        chosen |= {"view_reason": reason, "iterations": self.settings.iterations}
        rest = {key: value for key, value in self._manifest.items() if key != manifest.RIVAL}
        manifest.write(self.folder, rest | {"settings": chosen})
        self._read_manifest()

    def fits(self, view: str | None = None) -> list[BriefFit]:
        """The brief fits of the run's view, or of that one, in order."""
        if view is None and len(self._fits) == count_fits(self.folder, self.settings.view):
            return self._fits
        stored = read_fits(self.folder, view or self.settings.view)
        fits = [fit for fit in stored.values() if fit is not None]
        if view is None:
            if len(fits) < len(stored):
                raise InputError(
                    f"{self.location}: a file in {contents.FITS}/ is damaged.\n"
                    "Run `dpmvs-dist resume` on it, which makes that fit again."
                )
            self._fits = fits
        return fits

    def stored_summary(self) -> dict[str, Any] | None:
        """results/summary.json, unless the chains have moved on since it was written."""
        try:
            summary = json.loads(self.read_result(contents.SUMMARY))
            more_fits = count_fits(self.folder, self.settings.view) > summary.get("fits", 0)
            return (
                summary if summary["iterations"] == min(self.files.iterations()) and not more_fits else None
            )
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def stored_groups(self) -> Groups | None:
        """The groups in results/, unless the chains have moved on since they were written."""
        return None if self.stored_summary() is None or is_mixed(self.folder) else self.last_groups()

    def last_groups(self) -> Groups | None:
        """The groups in results/memberships.csv, of whatever length; None if it is not as we write it."""
        try:
            text = io.BytesIO(self.read_result(contents.MEMBERSHIPS))
            lines = pd.read_csv(text, dtype={0: str}).iloc[:, 1:]
            if self.dataset.counts_column is not None:  # the last column, since the id may have its name
                lines = lines.loc[lines.index.repeat(lines.iloc[:, -1])]
            labels, strays = lines["cluster"].to_numpy(np.int64), lines["outlier_probability"].to_numpy(float)
            shares = lines.filter(regex=r"^p_\d+$").to_numpy(float)
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        # A spreadsheet may have sorted or filtered the lines, and saved them.
        ids = self.dataset.by_source_row(self.dataset.ids.to_frame().assign(p_1=1.0)).iloc[:, :1]
        text.seek(0)
        if not _first_column(text).equals(_first_column(io.BytesIO(csv_text(ids).encode()))):
            return None
        sound = len(labels) == self.dataset.n_rows and 1 <= labels.min() <= labels.max() <= shares.shape[1]
        return Groups(labels, shares, strays) if sound and np.isfinite(shares).all() else None

    def state(self, chain: int) -> ChainState:
        """The chain's state at its newest checkpoint."""
        return self.files.state(chain)

    def read_draws(self, chain: int) -> Iterator[Draws]:
        """The chain's draws up to its newest checkpoint, in order, warm-up included."""
        return self.files.read_draws(chain)

    def go_on(self, iterations: int | None, strict: bool, notice: Callable[[str], None]) -> bool:
        """Ready the chains to run on, to any new length; False if they must stay as they are."""
        if iterations is not None:
            self._check_length(iterations)
        self.run_on(strict)
        progress = self.progress()
        ended = progress.finished if iterations is None else min(progress.iterations) >= iterations
        may_run = upgrade.ready_chains(self.folder, self._manifest, self.settings, self.files, ended, notice)
        self._read_manifest()
        if iterations is not None:
            self.set_length(iterations)
        return may_run

    def set_length(self, iterations: int) -> None:
        """Make this the run's fixed length, so that a later `resume` heads for it too."""
        self._check_length(iterations)
        settings = {**self._manifest["settings"], "iterations": iterations}
        manifest.write(self.folder, {**self._manifest, "settings": settings})
        self._read_manifest()

    def _check_length(self, iterations: int) -> None:
        reached = max(self.files.iterations())
        if iterations < max(reached, 1):
            raise InputError(
                f"--iterations {iterations} is fewer than the {reached:,} that {self.location} has run.\n"
                "Give the total that each chain should reach, warm-up included."
            )
        self.settings.model_copy(update={"iterations": iterations}).resolved(self.sampled)  # or refuses

    @property
    def runs_on(self) -> bool:
        """Whether it was resumed from a settled stop, and so heads for convergence."""
        return read_stop(self.folder).run_on

    def run_on(self, strict: bool = False) -> None:
        """Withdraw a settled stop. Unless `strict`, not before its results are written."""
        progress, stop = self.progress(), read_stop(self.folder)
        if progress.stopped == "settled" and (strict or self.stored_summary() is not None):
            write_stop(self.folder, Stop(run_on=True, strict=strict))
        elif strict != stop.strict and (not progress.finished or (progress.stopped == "stuck" and strict)):
            write_stop(self.folder, Stop(run_on=stop.run_on, strict=strict))

    def write_stop(self, reason: str) -> None:
        """Record why the run ends at its newest checkpoints and fits."""
        now, fits = self.files.iterations(), count_fits(self.folder, self.settings.view)
        write_stop(self.folder, replace(read_stop(self.folder), reason=reason, iterations=now, fits=fits))

    def write_check(self, check: Check) -> None:
        write_check(self.folder, check)

    def write_result(self, relative_path: str, content: str | bytes) -> None:
        """Write a file such as results/summary.json or report.html in one step."""
        self.folder.write(relative_path, content)

    def read_result(self, relative_path: str) -> bytes:
        """A file's bytes; FileNotFoundError if it has not been written."""
        return self.folder.read(relative_path)

    def _read_reduction(self) -> Reduction | None:
        if "view_sha256" not in self._manifest:
            return None
        view = self.folder.read(contents.VIEW) if self.folder.exists(contents.VIEW) else b""
        if hashlib.sha256(view).hexdigest() != self._manifest["view_sha256"]:
            raise InputError(
                f"{self.folder.locate(contents.VIEW)} is missing or has changed, and the stored draws "
                "depend on it.\nRestore it from a copy, or launch a new run."
            )
        return Reduction.from_arrays(self.dataset, parquet.decode_state(view)[0])

    def _read_manifest(self) -> None:
        self._manifest = manifest.read(self.folder)
        self._read_settings()

    def _read_settings(self) -> None:
        if self._view != (view := self._manifest["settings"].get("view", "columns")):
            self._view, self.reduction = view, self._both_views and self._both_views.of_view(view)
            self.sampled = (
                self.dataset if self.reduction is None else self.reduction.sampled
            )  # what the draws are of
        try:
            self.settings = upgrade.settings_of(self._manifest, self.sampled.of_scores)
        except ValidationError as error:
            names = ", ".join(sorted({str(problem["loc"][0]) for problem in error.errors()}))
            raise InputError(
                f"{self.location} was made by dpmvs-dist {self.package_version}, with settings that this "
                f"version does not know: {names}.\nUpgrade dpmvs-dist to open it."
            ) from error
        identity = manifest.identity(self._manifest)
        self.files = ChainFiles(self.folder, self.chains, self.dataset.n_rows, identity)


def _first_column(text: io.BytesIO) -> pd.Series:
    return pd.read_csv(text, usecols=[0], dtype=str, na_filter=False, skip_blank_lines=False).iloc[:, 0]
