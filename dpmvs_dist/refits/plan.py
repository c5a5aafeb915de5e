"""Which refits a check makes. None depends on the run's draws, so a longer run can use them all again."""

import math
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.categories import categorical
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, reduction_of, sampled
from dpmvs_dist.refits.splits import FOLDS
from dpmvs_dist.sampler.records import smallest_group
from dpmvs_dist.settings import Settings, Whole

Part = Literal["numbers", "subsamples", "settings"]
PARTS: tuple[Part, ...] = get_args(Part)

SUBSAMPLES = 20
MORE_GROUPS = 2  # than were found
AS_RUN = "another seed"


def _ends(value: Any) -> Any:
    """The fewest and the most groups, from "A-B", a number, a pair or a `range`."""
    if isinstance(value, range) and value and value.step == 1:
        value = value[0], value[-1]
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    found = re.fullmatch(r"\s*([1-9]\d*)(?:\s*-\s*([1-9]\d*))?\s*", text)
    if not found or (ends := (int(found[1]), int(found[2] or found[1])))[0] > ends[1]:
        raise ValueError("Give the fewest and the most groups, as in 1-6")
    return ends


class Options(BaseModel):
    """The flags of `check`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    subsamples: Annotated[Whole, Field(ge=2, le=1000)] = SUBSAMPLES
    groups: Annotated[tuple[int, int], BeforeValidator(_ends)] | None = None
    iterations: Annotated[Whole, Field(ge=2)] | None = None  # if each brief fit is to run on as a chain
    only: Annotated[tuple[Part, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = ()

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(part for part in PARTS if part in (self.only or PARTS))


@dataclass(frozen=True)
class Refit:
    """One fit of the run's table, or of some of its rows."""

    part: Part
    name: str
    settings: Settings
    split_seed: int
    screened: int  # the number of columns that screening keeps, or 0
    subsample: int | None = None
    fold: int | None = None  # it is left out and scored
    psu: str | None = None  # the column whose units are left out whole

    def __str__(self) -> str:
        return f"The refit ({self.name})"

    @property
    def key(self) -> str:
        """Its name in the folder, which holds all that can change within one run."""
        words = self.name.replace("=", "-").replace(",", "").split()
        if self.settings.iterations:
            words.append(f"i{self.settings.iterations}")
        if self.psu is not None and (self.subsample or self.fold):
            words.append(f"u{zlib.crc32(self.psu.encode()):x}")
        return "_".join(words)


def plan(run: FittedRun, options: Options, groups: int, psu: str | None = None) -> list[Refit]:
    """For a run that has so many `groups`. The longest refits come first, so that no core ends alone."""
    seed, screened = run.settings.seed or 0, screening(run)
    warmup = min(run.settings.warmup or 0, (options.iterations or 0) // 2)
    base = run.settings.model_copy(update={"iterations": options.iterations, "warmup": warmup, "thin": 1})

    def refit(part: Part, name: str, changes: dict[str, Any], **more: Any) -> Refit:
        own = np.random.SeedSequence([seed, zlib.crc32(name.encode())]).generate_state(1)[0] >> 1
        settings = base.model_copy(update={"seed": int(own), **changes})
        return Refit(part, name, settings, seed, screened, psu=psu, **more)

    refits = [refit("settings", *other) for other in _other_settings(sampled(run), run.settings)]
    for count in reversed(_numbers(options, groups, run.dataset.n_rows)):
        name, changes = f"exactly={count}", {"exactly": count}
        refits.append(refit("numbers", name, changes))
        refits += [refit("numbers", f"{name}, fold {k}", changes, fold=k) for k in range(1, FOLDS + 1)]
    # Subsamples are not divided as by --clusters, which would cut one population alike each time.
    free = {"exactly": None} if run.settings.exactly == 1 else {}
    for number in range(1, options.subsamples + 1):
        refits.append(refit("subsamples", f"subsample {number}", free, subsample=number))
    return [one for one in refits if one.part in options.parts]


def screening(run: FittedRun) -> int:
    """How many columns the run's screening kept; 0 if it had none."""
    return 0 if (kept := reduction_of(run).kept) is None else len(kept)


def _numbers(options: Options, found: int, rows: int) -> range:
    """Of groups; no more than `--exactly` allows in a table without one fold."""
    allowed = max(1, (rows - math.ceil(rows / FOLDS)) // smallest_group(rows) - 1)
    fewest, most = options.groups or (1, min(found + MORE_GROUPS, allowed))
    if most > allowed:
        raise InputError(f"--groups: {most:,} are too many for {rows:,} rows.\nAsk for at most {allowed:,}.")
    if options.groups and "numbers" not in options.parts:
        raise InputError("--groups sets the part `numbers`, which --only leaves out.\nDrop one of the two.")
    return range(fewest, most + 1)


def _other_settings(dataset: Dataset, settings: Settings) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each setting that could change this table's answer, and the settings that `launch` would make of it."""
    yield AS_RUN, {}
    usual = settings.model_copy(update={"cuts": None}).resolved(dataset).cuts
    cuts = {"cuts": None} if settings.cuts == usual else {}  # they follow the shape, unless the user set them
    if any(column.kind == "continuous" for column in dataset.variables):
        shape = "normal" if settings.shape == "learned" else "learned"
        yield f"shape={shape}", {"shape": shape, **cuts}
    if categorical(dataset):
        other = "probit" if settings.categories == "classes" else "classes"
        yield f"categories={other}", {"categories": other, "categories_reason": None}
    prior = "paper" if settings.prior == "adaptive" else "adaptive"
    defaults = dict.fromkeys(("shape", "categories", "categories_reason"))
    yield f"prior={prior}", {"prior": prior, **defaults, **cuts}
