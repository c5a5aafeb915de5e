"""Runs, studies and pickles of formats 1 to 3, in today's terms. No other module knows of them.

Format 1 is of release 0.2.0, format 2 of 0.5.0, and format 3 of 0.6.0 to 0.6.2. Reading changes no file.
"""

import json
import sys
from collections.abc import Callable
from functools import cache
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakSet

from dpmvs_dist.choices.records import choose_model, choose_sampling
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.safe import csv_text
from dpmvs_dist.model.record import EXCESS_LOG_SD
from dpmvs_dist.settings import Settings
from dpmvs_dist.store import contents, manifest, parquet
from dpmvs_dist.store.chains import CHECKPOINTS, DRAWS, ChainFiles
from dpmvs_dist.store.files import Folder
from dpmvs_dist.store.manifest import MANIFEST, Manifest
from dpmvs_dist.store.progress import STATUS, STOP
from dpmvs_dist.version import __version__

Notice = Callable[[str], None]
Restore = Callable[[dict[str, bytes], Any], Any]

_LAST = 3  # of the formats that are upgraded
_FORMAT_1 = {"shape": "normal", "categories": "probit", "categories_reason": "as in release 0.2.0"}
_ADAPTIVE_METHODS = ("dpm-vs", "dpm-cont", "dpm")
_PICKLED_PACKAGES = ("dpmvs_dist.posterior.", "dpmvs_dist.followup.", "dpmvs_dist.sampler.")


def settings_of(stored: Manifest, of_scores: bool) -> Settings:
    """The run's settings, with the model and the sampling that a new run of them would have."""
    if stored["format_version"] > _LAST:
        return Settings.model_validate(stored["settings"])
    keys = _FORMAT_1 | stored["settings"] if stored["format_version"] == 1 else stored["settings"]
    old = Settings.model_validate({"view": "columns"} | keys | {"model": None, "sampling": None})
    categories: Any = old.categories
    model = choose_model(old.prior, old.shape, categories, old.cuts, old.exact_cells, old.exactly, of_scores)
    return old.model_copy(update={"model": model, "sampling": choose_sampling(model)})


def ready_chains(
    folder: Folder, stored: Manifest, settings: Settings, files: ChainFiles, ended: bool, notice: Notice
) -> bool:
    """Fit a run for today's sampler; False if it has `ended`, and is best left alone. Needs the lock."""
    if stored["format_version"] > _LAST:
        return True
    aside, release = f"{contents.SET_ASIDE}/{files.run_id}", f"dpmvs-dist {stored.get('package_version')}"
    begun = folder.exists(f"{aside}/{MANIFEST}")  # and then killed
    if not begun:
        reached = files.restart_iterations()
        if ended and reached == files.iterations():
            return False
        # Format 1 did not store the iterations that thinning drops, which the checks now read.
        whole = stored["format_version"] > 1 or settings.thin == 1
        if whole and _has_todays_target(stored, settings) and min(reached) > (settings.warmup or 0):
            notice(f"This run of {release} goes on under today's sampler, which has the same posterior.")
            return True
        # The copy is a run in its own right, and vouches for itself once it has its manifest.
        for path in contents.paths(folder, *(name for name in contents.NAMES if name != contents.SET_ASIDE)):
            folder.write(f"{aside}/{path}", folder.read(path))
    cause = "its chains" if _has_todays_target(stored, settings) else "its model"
    notice(
        f"This run is of {release}, and today's sampler cannot go on with {cause}, so it starts "
        f"afresh. The run as it was, with its draws and results, is kept in {folder.locate(aside)}."
    )
    stale = [contents.SUMMARY, contents.MEMBERSHIPS, STATUS, STOP, CHECKPOINTS, DRAWS, contents.CHECK]
    stale += [name for name in folder.list() if name.startswith("meeting_") and name.endswith(".parquet")]
    for path in contents.paths(folder, *stale):
        folder.delete(path)
    today = {"format_version": manifest.FORMAT, "package_version": __version__}
    manifest.write(folder, stored | today | {"settings": json.loads(settings.model_dump_json())})
    return True


def _has_todays_target(stored: Manifest, settings: Settings) -> bool:
    assert settings.model is not None
    if (model := stored["settings"].get("model")) is None:  # formats 1 and 2 did not record it
        return settings.prior != "adaptive" and (settings.shape, settings.categories) == ("normal", "probit")
    return (
        model["surplus"] != "floored"
        and model["narrow_penalty"] == settings.model.narrow_penalty
        and model.get("excess_log_sd", EXCESS_LOG_SD) == settings.model.excess_log_sd
    )


def study_plan(stored: dict[str, Any]) -> dict[str, Any]:
    """The plan in a study.json."""
    sampling = dict(stored["plan"]["sampling"])
    for key in ("shape", "before_format_3"):
        sampling.pop(key, None)
    return stored["plan"] | {"sampling": sampling}


def ready_study(folder: Folder, plan: str, fits: str, notice: Notice) -> None:
    """Set aside the fits under an earlier model, before a plan of today's format is written."""
    stored = json.loads(folder.read(plan))
    if stored["format_version"] >= 3 and not stored["plan"]["sampling"].get("before_format_3"):
        return
    aside = f"{contents.SET_ASIDE}/study"
    if not folder.exists(f"{aside}/{plan}"):
        for path in contents.paths(folder, fits, contents.RESULTS, plan):
            folder.write(f"{aside}/{path}", folder.read(path))
    for path in folder.files(fits):
        if any(f"_{method}_r" in path for method in _ADAPTIVE_METHODS):
            folder.delete(path)
    notice(
        "The default prior has changed since this study began, so its fits under that prior are made again. "
        f"The study as it was is kept in {folder.locate(aside)}."
    )


# A pickle of these formats is a call of api.result._restore, on the run's files, a posterior and the table.
# The posterior is made of internal classes that have since changed or gone. Plain pickle.load takes no
# resolver, but it looks up _restore first and announces each later look-up as an audit event. So from
# there on the same load is handed a stand-in for every such class, and the real ones are never touched.


def pickled_name(module: str, name: str, restore: Restore) -> Any:
    """What a pickle finds under a name that api.result no longer has. `restore` takes today's pickles."""
    if name != "_restore":
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    _listen()
    _loads.add(restorer := _Restorer(_place_of_load(), restore))
    return restorer


class _Restorer:
    """The unpickler holds this for as long as it lives."""

    def __init__(self, place: tuple[CodeType, int], restore: Restore) -> None:
        self.place, self._restore = place, restore

    def __call__(self, files: dict[str, bytes], posterior: "_StandIn", table: Any) -> Any:
        return self._restore(files | _result_files(files, posterior.state), table)


class _StandIn:
    state: Any

    def __init__(self, *arguments: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Decoy(ModuleType):
    """Takes a module's place for one look-up."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._real = sys.modules.get(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if self._real is None:
            del sys.modules[self.__name__]
        else:
            sys.modules[self.__name__] = self._real
        return _StandIn


_loads: WeakSet[_Restorer] = WeakSet()


@cache
def _listen() -> None:
    def on_event(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "pickle.find_class" and arguments[0].startswith(_PICKLED_PACKAGES):
            place = _place_of_load()
            if any(load.place == place for load in list(_loads)):
                sys.modules[arguments[0]] = _Decoy(arguments[0])

    sys.addaudithook(on_event)


def _place_of_load() -> tuple[CodeType, int]:
    """Where the unpickler was called. This tells its look-ups from others, such as Numba's of its cache."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__") in (__name__, "dpmvs_dist.api.result", "pickle"):
        frame = frame.f_back
    return frame.f_code, frame.f_lasti


def _result_files(files: dict[str, bytes], posterior: dict[str, Any]) -> dict[str, bytes]:
    """What today's pickles hold in place of a posterior."""
    table, summary = parquet.open_bytes(files[manifest.DATA]).read(), posterior["summary"]
    described = json.loads(files[MANIFEST])
    memberships = Dataset.from_stored(table, described["columns"]).by_source_row(posterior["memberships"])
    made = {contents.MEMBERSHIPS: csv_text(memberships), contents.SUMMARY: _json(summary)}
    if "questions" in posterior:
        made[contents.QUESTIONS] = _json(posterior["questions"].state["__dict__"])
    if summary.get("stopped") in ("time", "settled"):  # stop.json was left out
        stems = [path.split("_") for path in files if path.startswith(f"{CHECKPOINTS}/")]
        reached = [
            max((int(stem[1]) for stem in stems if stem[0].endswith(f"-{chain:03d}")), default=0)
            for chain in range(described["settings"]["chains"])
        ]
        made[STOP] = _json({"reason": summary["stopped"], "iterations": reached})
    return {path: text.encode() for path, text in made.items()}


def _json(content: Any) -> str:
    return json.dumps(content, default=lambda number: number.tolist())  # some of them are NumPy's
