"""Many small fits, a Parquet file each; and the folders of a check and of a validation."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.store import uris
from dpmvs_dist.store.contents import CHECK, REPORT, RESULTS
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.overwriting import create_whole, refuse_taken
from dpmvs_dist.store.parquet import open_bytes, table_bytes
from dpmvs_dist.store.results import is_mixed, written_list
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.version import __version__

FORMAT = 2  # in 1, a check's refits were long chains
VALIDATION = "validation.json"
REFIT = "refit"
_VALIDATION_NAMES = ("summary.json", "agreement.csv", "methods.txt", REPORT, RESULTS, "placed", REFIT)
_DAMAGED = (
    "is damaged.\nRun `dpmvs-dist check` again, which writes it anew and repeats no refit, or delete it."
)
_LOST = (
    "or a file in placed/ is damaged or missing.\n"
    "Restore it from a copy, or run `dpmvs-dist validate` with another --out."
)

_REFIT_FIGURES = pa.schema(
    [
        *((name, pa.int64()) for name in ("groups", "n_distinct", "parameters")),
        *((name, pa.float64()) for name in ("entropy", "log_likelihood", "seconds")),
        ("groups_agree", pa.bool_()),
        ("labels", pa.list_(pa.int16())),  # of the run's rows; 0 for one that the refit did not see
        ("scores", pa.list_(pa.float64())),  # of the units left out
        ("selected", pa.list_(pa.string())),
        ("error", pa.string()),
    ]
)


@dataclass(frozen=True)
class Record:
    """The JSON file that says what a check, a validation or a study is of."""

    folder: Folder
    path: str
    version: int  # of today's format
    fault: str  # what is said after its name if it cannot be read

    def exists(self) -> bool:
        return self.folder.exists(self.path)

    def encode(self, **content: Any) -> bytes:
        stored = {"format_version": self.version, "package_version": __version__, **content}
        return f"{json.dumps(stored, indent=2, allow_nan=False)}\n".encode()

    @contextmanager
    def reading(self) -> Iterator[Any]:
        """What is stored. If the block can make no sense of it, it counts as damaged."""
        try:
            stored = json.loads(self.folder.read(self.path))
            if stored["format_version"] <= self.version:
                yield stored
                return
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
            raise self.damaged() from error
        raise InputError(
            f"{self.folder.locate(self.path)} was written by a newer dpmvs-dist.\nUpgrade to open it."
        )

    def damaged(self) -> InputError:
        return InputError(f"{self.folder.locate(self.path)} {self.fault}")


class FitFiles:
    """One schema for every file, so that pandas.read_parquet opens the folder as one table."""

    def __init__(self, folder: Folder, inner: str, schema: pa.Schema) -> None:
        self._folder, self.inner, self._schema = folder, inner, schema

    def write(self, key: str, figures: Mapping[str, Any]) -> dict[str, Any]:
        """Store a fit, and return it as `read` would."""
        if unknown := set(figures) - set(self._schema.names):
            raise RunError(f"a fit has figures that cannot be stored: {', '.join(sorted(unknown))}.")
        table = pa.Table.from_pylist([dict(figures)], self._schema)
        self._folder.write(f"{self.inner}/{key}.parquet", table_bytes(table))
        return table.to_pylist()[0]

    def read(self, lacking: tuple[str, ...] = ()) -> tuple[dict[str, dict[str, Any]], list[str]]:
        """Every stored fit by its key, and the places of the files that cannot be read."""
        fits, damaged, names = {}, [], [name for name in self._schema.names if name not in lacking]
        for name in self._folder.list(self.inner):
            if name.startswith(".") or not name.endswith(".parquet"):
                continue
            try:
                table = open_bytes(self._folder.read(f"{self.inner}/{name}")).read(use_threads=False)
                (figures,) = table.select(names).to_pylist()
                fits[name.removesuffix(".parquet")] = figures | dict.fromkeys(lacking)
            except (pa.ArrowException, OSError, KeyError, ValueError):
                damaged.append(self._folder.locate(f"{self.inner}/{name}"))
        return fits, damaged


class CheckFolder:
    """check/ in a run's folder. Writing needs the run's lock.

    Its files lie under the run's identity, so those of another table or other settings are never read.
    """

    def __init__(self, run: RunFolder) -> None:
        self._folder, inner = run.folder, f"{CHECK}/{run.files.run_id}"
        self._options = Record(run.folder, f"{inner}.json", FORMAT, _DAMAGED)
        self._first_format = FitFiles(run.folder, inner, _REFIT_FIGURES)
        self.fits = FitFiles(run.folder, f"{inner}-{FORMAT}", _REFIT_FIGURES)
        self._warmup, self.damaged = run.settings.warmup or 0, self._options.damaged

    def read_options(self) -> Any:
        """None if the run has had no check."""
        if not self._options.exists():
            return None
        with self._options.reading() as stored:
            return stored["options"]

    def read_fits(self) -> tuple[dict[str, dict[str, Any]], list[str]]:
        """Those of the latest check. Format 1 had no likelihoods, and its keys always held a length."""
        with self._options.reading() as stored:
            if stored["format_version"] == FORMAT:
                return self.fits.read()
        fits, damaged = self._first_format.read(lacking=("log_likelihood", "parameters"))
        asked = stored["options"].get("iterations")
        length = re.compile(rf"_n{asked or self._warmup + 500}(?!\d)")
        return {length.sub(f"_i{asked}" if asked else "", key): fit for key, fit in fits.items()}, damaged

    def write_options(self, options: Mapping[str, Any]) -> None:
        for inner in (CHECK, self.fits.inner):
            self._folder.sweep(inner)
        self._folder.write(self._options.path, self._options.encode(options=options))


def is_validation(out: str | os.PathLike[str]) -> bool:
    return Folder(out).exists(VALIDATION)


class ValidationFolder:
    """What was learned by placing a second cohort, and in refit/ an ordinary run of that cohort."""

    def __init__(self, out: str | os.PathLike[str]) -> None:
        if not (text := os.fspath(out)).strip():
            raise InputError("--out is empty.\nName a folder.")
        self.folder = Folder(text)
        self.location = self.folder.location
        self._record = Record(self.folder, VALIDATION, FORMAT, _LOST)
        base, mark, query = text.partition("?") if uris.is_uri(text) else (text, "", "")
        self.refit = f"{base.rstrip('/')}/{REFIT}{mark}{query}"

    def refuse_to_overwrite(self) -> None:
        """As far as can be told before the cohort is placed."""
        refuse_taken(self.folder, _VALIDATION_NAMES)

    def create(
        self, about: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], refit: Mapping[str, bytes]
    ) -> None:
        """Store the placed cohort and the first files of its own run, whole or not at all."""
        files = {f"{REFIT}/{path}": content for path, content in refit.items()} | written_list([])
        for name, table in tables.items():
            # Levels may be numbers in one line and text in the next, which no Parquet column holds.
            plain = table.astype({key: "string" for key, kind in table.dtypes.items() if kind == "object"})
            files[f"placed/{name}.parquet"] = plain.to_parquet(index=False)
        files[VALIDATION] = self._record.encode(about=about, tables=list(tables))
        create_whole(
            self.folder, files, VALIDATION, [*_VALIDATION_NAMES, *(f"{name}.csv" for name in tables)]
        )

    def read_summary(self) -> Any:
        """summary.json; None unless it is written whole."""
        whole = self.folder.exists("summary.json") and not is_mixed(self.folder)
        return json.loads(self.folder.read("summary.json")) if whole else None

    def read_placed(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        with self._record.reading() as stored:
            files = {name: self.folder.read(f"placed/{name}.parquet") for name in stored["tables"]}
            return stored["about"], {name: open_bytes(one).read().to_pandas() for name, one in files.items()}
