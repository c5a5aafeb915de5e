"""Settings as users write them: in a TOML file, as flags or as keyword arguments."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dpmvs_dist.data.names import nearest, quoted, suggestion
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.questions import KEYS as QUESTION_KEYS
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.runner.limits import check_time_limit
from dpmvs_dist.settings import KEYS as RUN_KEYS
from dpmvs_dist.settings import Settings

DEFAULT_CONFIG = Path("dpmvs.toml")
COLUMN_KEYS = tuple(ColumnOptions.model_fields)
FILE_KEYS = ("transpose", "sheet", "header", "encoding", "separator", "decimal", "catalog")
_FLAG_ONLY = {"out": "--out", "address": "--address", "strict": "--strict", "no_ray": "--no-ray"}
_BOUNDS = {"ge": "at least", "le": "at most", "lt": "below"}

# Spells a setting's path, such as ("columns", "lower", "Zn"), as the user wrote it.
Spelling = Callable[[tuple[str, ...]], str]
Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Config:
    """A table to fit, if one is named, and how to fit it."""

    data: Path | None = None
    settings: Settings = field(default_factory=Settings)
    path: Path | None = None  # the file that it came from
    questions: Questions = field(default_factory=Questions)
    time_limit: float | None = None  # seconds; no draw depends on it, so it is no setting
    check: Mapping[str, Any] = field(default_factory=dict)  # the options of `check`, which reads them


def choose(data: Path | None, path: Path | None) -> Config:
    """The config at `path`; with neither argument, the one in the current folder. `data` overrides it."""
    if path is None and data is None and DEFAULT_CONFIG.exists():
        path = DEFAULT_CONFIG
    config = Config() if path is None else read_config(path)
    return replace(config, data=data or config.data)


def read_config(path: Path) -> Config:
    """Read a TOML config. Paths in it are relative to the file."""
    values = _read_toml(path)
    data = values.pop("data", None)
    if data is not None and not (isinstance(data, str) and data):
        raise InputError(f'{path}: data must be the path of a table, as in data = "table.csv".')
    check_time_limit(time_limit := values.pop("time_limit", None), f"{path}: time_limit")
    if not isinstance(check := values.pop("check", {}), dict):
        raise InputError(f"{path}: check must be a table.\nWrite [check], and its options below that.")
    _check_keys(path, values)

    def spell(keys: tuple[str, ...]) -> str:
        return f"{path}: {'.'.join(keys)}"

    questions = asked({key: values.pop(key, None) for key in QUESTION_KEYS}, spell)
    settings = _validated(Settings, values, spell)
    if settings.columns.catalog:
        catalog = str(_beside(path, settings.columns.catalog))
        columns = settings.columns.model_copy(update={"catalog": catalog})
        settings = settings.model_copy(update={"columns": columns})
    return Config(None if data is None else _beside(path, data), settings, path, questions, time_limit, check)


def overridden(base: Settings, changes: Mapping[str, Any], spell: Spelling) -> Settings:
    """`base` with `changes`, keyed by RUN_KEYS and COLUMN_KEYS, laid over it. None changes nothing."""
    given = {key: value for key, value in changes.items() if value is not None}
    columns = {key: given.pop(key) for key in COLUMN_KEYS if key in given}
    new = _validated(Settings, {**given, "columns": columns}, spell)
    update = {key: getattr(new, key) for key in given}
    update["inclusion"] = base.inclusion | new.inclusion
    update["columns"] = base.columns.overridden_by(new.columns)
    if "categories" in given:
        update["categories_reason"] = None
    if "max_iterations" in given and "iterations" not in given:
        update["iterations"] = None  # or the config's fixed length would silently outrank the new cap
    return base.model_copy(update=update)


def asked(values: Mapping[str, Any], spell: Spelling = ".".join) -> Questions:
    """The questions in `values`, which is keyed by QUESTION_KEYS. None asks nothing."""
    given = {key: value for key, value in values.items() if value is not None}
    return Questions().overridden_by(_validated(Questions, given, spell))


def changing(keywords: Mapping[str, Any]) -> Callable[[Questions], Questions]:
    """How a Python caller's keyword arguments change a run's questions."""
    check_keywords(keywords, (*QUESTION_KEYS, "nominal", "forget"))
    new, forget = asked({**keywords, "forget": None}), keywords.get("forget") or ()
    return lambda old: old.changed([forget] if isinstance(forget, str) else forget, new)


def from_keywords(
    base: Settings, keywords: Mapping[str, Any], known: Sequence[str] = RUN_KEYS + COLUMN_KEYS + QUESTION_KEYS
) -> Settings:
    """`base` with a Python caller's keyword arguments laid over it, apart from the questions among them."""
    check_keywords(keywords, known)
    own = {key: value for key, value in keywords.items() if key not in QUESTION_KEYS}
    return overridden(base, own, lambda keys: ".".join(keys).removeprefix("columns."))


def check_keywords(keywords: Mapping[str, Any], known: Sequence[str]) -> None:
    for key in keywords:
        if key not in known:
            advice = "Pass use_ray=False." if key in ("no_ray", "ray") else suggestion(key, known)
            raise InputError(f"unknown argument {quoted(key)}.\n{advice}")


def _beside(config: Path, path: str) -> Path:
    return config.parent / Path(path).expanduser()


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"cannot read the config {path}: {error.strerror}.\nCheck the path; a config is a TOML file."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text.\nA config is a TOML file: save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.\n"
            "Text needs quotes; write a Windows path in single quotes or with forward slashes."
        ) from None


def _check_keys(path: Path, values: dict[str, Any]) -> None:
    columns = values.get("columns")
    inner = list(columns) if isinstance(columns, dict) else []
    unknown = [(key, False) for key in values if key not in (*RUN_KEYS, *QUESTION_KEYS, "columns")]
    unknown += [(key, True) for key in inner if key not in COLUMN_KEYS]
    if unknown:
        key, in_columns = unknown[0]
        where = " in [columns]" if in_columns else ""
        raise InputError(f"{path}: unknown key {quoted(key)}{where}.\n{_advice(key, in_columns)}")


def _advice(key: str, in_columns: bool) -> str:
    if flag := _FLAG_ONLY.get(key.replace("-", "_")):
        return f"It changes no draw, so it is not part of a config: pass {flag}."
    top = ("data", *RUN_KEYS, "time_limit", *QUESTION_KEYS, "columns")
    here = COLUMN_KEYS if in_columns else top
    close = nearest(key, (*top, *COLUMN_KEYS))
    if close is None:
        return f"The keys here are {', '.join(here)}."
    if close in here:
        return f"Did you mean {quoted(close)}?"
    return f"{quoted(close)} belongs {'above the first [table]' if in_columns else 'under [columns]'}."


def _validated(model: type[Model], values: Mapping[str, Any], spell: Spelling) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
    bounds = [
        f"{word} {problem['ctx'][key]}" for key, word in _BOUNDS.items() if key in problem.get("ctx", {})
    ]
    rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    raise InputError(
        f"{spell(tuple(str(key) for key in problem['loc']))} cannot be {problem['input']!r}: "
        f"{'it must be ' + bounds[0] if bounds else rule}."
    )
