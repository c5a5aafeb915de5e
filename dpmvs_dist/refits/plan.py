"""Which refits a check makes. None depends on the run's draws, so a longer run can use them all again."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.prepare.categories import categorical
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.prediction.model_draws import FittedRun, lens_of, sampled
from dpmvs_dist.refits.splits import FOLDS
from dpmvs_dist.sampler.records import smallest_group
from dpmvs_dist.settings import Settings, Whole

Part = Literal["numbers", "subsamples", "settings"]
PARTS: tuple[Part, ...] = get_args(Part)

SUBSAMPLES = 20
MORE_GROUPS = 2  # than were found
KEPT = 500  # iterations after warm-up
CHAINS, CHAINS_FOR_SETTINGS = 2, 4  # one or two to each search team
AS_RUN = "another seed"
_NO_SEARCH = {"warmup": 10, "iterations": 30}  # with one group, every draw has the same labels


class Options(BaseModel):
    """The flags of `check`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    subsamples: Annotated[Whole, Field(ge=2, le=1000)] = SUBSAMPLES
    iterations: Annotated[Whole, Field(ge=1)] | None = None  # of a refit's chains, warm-up included
    only: tuple[Part, ...] = ()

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
    clusters: int | None = None  # the groups are joined or divided to this number, as the run's were

    def __str__(self) -> str:
        return f"The refit ({self.name})"

    @property
    def key(self) -> str:
        """Its name in the folder, which holds all that can change within one run."""
        words = [*self.name.replace("=", "-").replace(",", "").split(), f"n{self.settings.length}"]
        return "_".join(words + [f"k{self.clusters}"] * bool(self.clusters))


def plan(run: FittedRun, options: Options, groups: int, regrouped: bool = False) -> list[Refit]:
    """For a run that reports so many `groups`. The longest refits come first, so that no core ends alone."""
    seed, clusters = run.settings.seed or 0, groups if regrouped else None
    base, screened = _shortened(run.settings, options), screening(run)

    def refit(part: Part, name: str, changes: dict[str, Any], **more: Any) -> Refit:
        own = np.random.SeedSequence([seed, zlib.crc32(name.encode())]).generate_state(1)[0] >> 1
        return Refit(
            part, name, base.model_copy(update={"seed": int(own), **changes}), seed, screened, **more
        )

    refits = [
        refit("settings", name, changes | {"chains": CHAINS_FOR_SETTINGS}, clusters=clusters)
        for name, changes in _other_settings(sampled(run), run.settings)
    ]
    for count in range(min(groups + MORE_GROUPS, _most_groups(run.dataset.n_rows)), 0, -1):
        whole = {"exactly": count} | (_NO_SEARCH if count == 1 else {})
        refits.append(refit("numbers", f"exactly={count}", whole))
        # A fold is scored from one chain's last state, so it needs no draws.
        brief = {"exactly": count, "chains": 1, "iterations": (base.warmup or 0) + 1}
        refits += [refit("numbers", f"exactly={count}, fold {k}", brief, fold=k) for k in range(1, FOLDS + 1)]
    for number in range(1, options.subsamples + 1):
        refits.append(refit("subsamples", f"subsample {number}", {}, subsample=number, clusters=clusters))
    return [one for one in refits if one.part in options.parts]


def screening(run: FittedRun) -> int:
    """How many columns the run's screening kept; 0 if it had none."""
    return 0 if (lens := lens_of(run)) is None or lens.kept is None else len(lens.kept)


def _most_groups(rows: int) -> int:
    """As many as `--exactly` allows in a table without one fold."""
    seen = rows - math.ceil(rows / FOLDS)
    return max(1, seen // smallest_group(rows) - 1)


def _shortened(settings: Settings, options: Options) -> Settings:
    """The run's own warm-up, which holds the search, and a short chain after it."""
    warmup = settings.warmup or 0
    if options.iterations is not None and options.iterations <= warmup:
        raise InputError(
            f"--iterations {options.iterations:,} leaves nothing after the run's warm-up of {warmup:,}, "
            f"which every refit repeats.\nGive more than {warmup:,}, or leave the option out."
        )
    length = options.iterations or warmup + KEPT
    return settings.model_copy(update={"chains": CHAINS, "iterations": length, "thin": None})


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
