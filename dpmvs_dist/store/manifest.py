"""run.json: what a run is, sealed so that a later edit is noticed and named."""

import hashlib
import json
from typing import Any

from dpmvs_dist.errors import InputError
from dpmvs_dist.settings import Settings
from dpmvs_dist.store.files import Folder
from dpmvs_dist.version import __version__

FORMAT = 4
MANIFEST = "run.json"
DATA = "data.parquet"
RIVAL = "rival_settings"  # those of the scores, until the view is chosen
# Extending a run changes these, and no draw depends on them.
_LENGTH = ("settings.iterations", "settings.max_iterations")

Manifest = dict[str, Any]


def describe(
    settings: Settings, columns: Any, fingerprint: str, data: bytes, view: bytes | None = None
) -> Manifest:
    """`view` is the file of scores, if the run has one."""
    return {
        "format_version": FORMAT,
        "package_version": __version__,
        "seed": settings.seed,
        "settings": json.loads(settings.model_dump_json()),
        "data_fingerprint": fingerprint,
        "data_sha256": hashlib.sha256(data).hexdigest(),
        **({} if view is None else {"view_sha256": hashlib.sha256(view).hexdigest()}),
        "columns": json.loads(json.dumps(columns)),
    }


def write(folder: Folder, manifest: Manifest) -> None:
    folder.write(MANIFEST, encode(manifest))


def encode(manifest: Manifest) -> bytes:
    rest = {key: value for key, value in manifest.items() if key != "columns"} | {"seal": _seal(manifest)}
    # A line for each column: indenting every field of 20,000 takes seconds.
    as_line = json.JSONEncoder(ensure_ascii=False).encode
    columns = ",\n    ".join(map(as_line, manifest["columns"]))
    start = json.dumps(rest, indent=2, ensure_ascii=False).removesuffix("\n}")
    return f'{start},\n  "columns": [\n    {columns}\n  ]\n}}\n'.encode()


def read(folder: Folder) -> Manifest:
    """The manifest, if it is of a known format and as it was written."""
    place = folder.locate(MANIFEST)
    try:
        manifest = json.loads(folder.read(MANIFEST))
        if manifest["format_version"] > FORMAT:
            raise InputError(
                f"{folder.location} is in run format {manifest['format_version']}, which is newer than "
                f"the format {FORMAT} that dpmvs-dist {__version__} reads.\nUpgrade dpmvs-dist to open it."
            )
        before, now = dict(manifest["seal"]), _seal(manifest)
    except InputError:
        raise
    except FileNotFoundError:
        cause = f"it holds no {MANIFEST}" if folder.exists() else "it does not exist"
        raise InputError(
            f"{folder.location} is not a run folder: {cause}.\n"
            "Give the folder that `dpmvs-dist launch` wrote (its --out)."
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{place} is damaged or is not a run's description ({type(error).__name__}: {error}).\n"
            "Restore it from a copy, or launch a new run."
        ) from error
    if changed := sorted(name for name in before | now if before.get(name) != now.get(name)):
        raise InputError(
            f"{place}: {', '.join(changed)} changed after the run began, so it no longer describes the "
            "stored draws.\nUndo the edit, or launch a new run. To run longer, use `resume --iterations N`."
        )
    return manifest


def read_data(folder: Folder, manifest: Manifest) -> bytes:
    way_out = "Restore it from a copy, or launch a new run on the new data."
    try:
        data = folder.read(DATA)
    except FileNotFoundError:
        raise InputError(f"{folder.locate(DATA)} is missing.\n{way_out}") from None
    if hashlib.sha256(data).hexdigest() != manifest["data_sha256"]:
        raise InputError(
            f"{folder.locate(DATA)}: the data changed after the run began (the fingerprint differs), "
            f"so the stored draws are not of this table.\n{way_out}"
        )
    return data


def identity(manifest: Manifest) -> str:
    """A name for the data and settings together, which every checkpoint carries."""
    return _digest({name: value for name, value in _seal(manifest).items() if name not in _LENGTH})


def _seal(manifest: Manifest) -> dict[str, str]:
    parts = {f"settings.{name}": value for name, value in manifest["settings"].items()}
    parts |= {name: manifest[name] for name in ("seed", "columns", "data_fingerprint", "data_sha256")}
    parts |= {name: manifest[name] for name in ("view_sha256", RIVAL) if name in manifest}
    return {name: _digest(value) for name, value in parts.items()}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]
