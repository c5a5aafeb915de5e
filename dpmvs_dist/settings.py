"""What a run's draws and results depend on. Where and how it runs is not here: that changes no draw."""

import math
import secrets
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from dpmvs_dist.data.limits import MAX_LATENT_COLUMNS, MAX_ROWS
from dpmvs_dist.data.names import counted, nearest
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.records import ChainSpec, PriorName

if TYPE_CHECKING:
    from dpmvs_dist.data.dataset import Dataset
    from dpmvs_dist.data.prepare.categories import Choice
    from dpmvs_dist.data.prepare.latent import LatentTable

Cuts = Literal["auto", "midway", "levels", "frequency"]
Shape = Literal["learned", "normal"]
Categories = Literal["auto", "classes", "probit"]
View = Literal["auto", "columns", "scores"]

DEFAULT_CUTS: Cuts = "auto"
RELEASED = "as in release 0.2.0"  # the reason for the model of a run in format 1
DEFAULT_WARMUP = 1000
# A wide table needs more starts before one of them meets the informative columns.
WARMUP_A_VARIABLE = 20
LONGEST_DEFAULT_WARMUP = 5000
# The default cap allows a chain about this many visits to a cell, a latent one counting for more.
DEFAULT_WORK = 1e10
LATENT_CELL_WORK = 10
LOWEST_DEFAULT_CAP = 10_000
MAX_CHAINS = 256
# Every draw stores a label per row, so thinning holds the draws to about this many labels an iteration.
LABELS_PER_ITERATION = 1000
# Unless the user asks for it, thinning never leaves a chain with fewer draws than this after warm-up.
FEWEST_THINNED_DRAWS = 10
FEWEST_LABEL_DRAWS = 200  # nor all chains together, wherever the run stops
FIRST_CHECK = 1000  # iterations after warm-up, at which a run without a fixed length may stop


def _refuse_truth_value(value: Any) -> Any:
    # pydantic would read `chains = true` as 1.
    if isinstance(value, bool):
        raise ValueError("Input should be a whole number")
    return value


Whole = Annotated[int, BeforeValidator(_refuse_truth_value)]
Positive = Annotated[Whole, Field(ge=1)]


class Settings(BaseModel):
    """A run's settings. `resolved` fills in those left as None that the table decides."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    chains: Annotated[Whole, Field(ge=1, le=MAX_CHAINS)] = 4
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] | None = None
    prior: PriorName = "adaptive"
    # These two default to "learned" and "auto" under the adaptive prior, and to the paper's otherwise.
    shape: Shape | None = None  # whether skew and tails are learned
    categories: Categories | None = None  # how binary and nominal columns are modelled
    categories_reason: str | None = None  # what `resolved` says of its choice; no key of a config
    view: View = "auto"  # what the mixture is fitted to
    view_reason: str | None = None  # why, if the table decided it; no key of a config
    exactly: Positive | None = None  # the number of groups, if it is not to be learned
    iterations: Positive | None = None  # a chain, warm-up included; None: until converged or the cap
    max_iterations: Positive = 100_000  # the cap; unless it is given, `resolved` lowers it for a large table
    warmup: Annotated[Whole, Field(ge=0)] | None = None
    thin: Positive | None = None
    checkpoint_every: Positive | None = None  # None: the driver paces checkpoints by time
    cuts: Cuts | None = None  # where an ordinal column's latent scale is cut
    exact_cells: bool = False  # take ordinal and censored cells as exact numbers
    inclusion: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}  # ρ_j by column name
    estimate: Literal["vi", "mode"] = "vi"
    columns: ColumnOptions = ColumnOptions()

    @property
    def length(self) -> int:
        """The most iterations that a chain will run."""
        return self.iterations or self.max_iterations

    def resolved(self, dataset: "Dataset") -> "Settings":
        """These settings with seed, warm-up, thinning, cuts and cap filled in; refuses what cannot run."""
        self._check_inclusion(dataset)
        _check_size(dataset)
        choice = self.choice(dataset)
        model = {"shape": self._shape(), "categories": choice.treatment, "categories_reason": choice.reason}
        return self.model_copy(update=model)._with_lengths(dataset)

    def choice(self, dataset: "Dataset") -> "Choice":
        """How the table's binary and nominal columns are modelled, and why."""
        from dpmvs_dist.data.prepare.categories import Choice, choose_treatment

        if self.categories in ("classes", "probit"):
            return Choice(self.categories, self.categories_reason or "as was asked")
        if self.categories is None and self.prior != "adaptive":
            return Choice("probit", f"as is usual under the {self.prior} prior")
        return choose_treatment(dataset)

    def _with_lengths(self, dataset: "Dataset") -> "Settings":
        table = self.latent(dataset)
        usual = min(max(DEFAULT_WARMUP, WARMUP_A_VARIABLE * len(dataset.variables)), LONGEST_DEFAULT_WARMUP)
        warmup = min(usual, self.length // 2) if self.warmup is None else self.warmup
        cap = self._cap(table, warmup)
        shortest = self.iterations - warmup if self.iterations else min(cap - warmup, FIRST_CHECK)
        thin = self.thin or _default_thin(dataset.n_rows, shortest, self.chains)
        seed = secrets.randbelow(2**31) if self.seed is None else self.seed
        filled = self.model_copy(
            update={"seed": seed, "warmup": warmup, "thin": thin, "cuts": self._cuts(), "max_iterations": cap}
        )
        filled._check_length(warmup, thin)
        return filled

    def chain_spec(self, dataset: "Dataset") -> ChainSpec:
        """What the sampler needs of resolved settings."""
        if self.seed is None or self.warmup is None or self.thin is None:
            raise ValueError("call Settings.resolved before chain_spec")
        if self.exactly:
            raise InputError("exactly: the sampler cannot fix the number of groups yet.\nLeave it out.")
        by_variable = tuple(self.inclusion.get(column.name) for column in dataset.variables)
        inclusion, released = (
            by_variable if self.inclusion else (),
            (self.shape, self.categories) == ("normal", "probit"),
        )
        return ChainSpec(
            self.seed,
            self.warmup,
            self.prior,
            self.thin,
            inclusion,
            wary=not released,
            watched=self.categories_reason != RELEASED,
            chains=self.chains,
        )

    def latent(self, dataset: "Dataset", fitted: "Dataset | None" = None) -> "LatentTable":
        """The table as the sampler sees it under these settings; or new rows, beside the `fitted` table."""
        from dpmvs_dist.data.prepare.rounding import with_rounding
        from dpmvs_dist.data.prepare.zeros import inflated_columns

        classes = self.choice(fitted or dataset).treatment == "classes"
        table = self._unrounded(dataset, classes)
        if not table.shaped:
            return table
        known = table if fitted is None else self._unrounded(fitted, classes)
        known = replace(known, inflated=inflated_columns(known))
        return with_rounding(known) if fitted is None else with_rounding(table, known)

    def _unrounded(self, dataset: "Dataset", classes: bool) -> "LatentTable":
        from dpmvs_dist.data.prepare.categories import as_classes

        table = dataset.latent(self._cuts(), exact=self.exact_cells)
        table = as_classes(table, dataset) if classes else table
        if self._shape() == "normal":
            return table
        own = {int(table.starts[j]): c for j, c in enumerate(dataset.variables) if c.kind == "continuous"}
        origins = tuple(math.inf if column.log else -column.centre / column.scale for column in own.values())
        return replace(table, shaped=tuple(own), origins=origins)

    def _shape(self) -> Shape:
        return self.shape or ("learned" if self.prior == "adaptive" else "normal")

    def describe(self) -> str:
        """Resolved settings in a sentence."""
        length = f"until converged (cap {self.max_iterations:,})"
        if self.iterations:
            length = f"of {counted(self.iterations, 'iteration')}"
        thinning = f", one draw in {self.thin:,} kept" if (self.thin or 1) > 1 else ""
        return (
            f"{counted(self.chains, 'chain')} {length}, warm-up {self.warmup:,}{thinning}, "
            f"{self.prior} prior, seed {self.seed}."
        )

    def _cuts(self) -> Cuts:
        if self.cuts or self._shape() == "learned":  # a cut by frequency is an ordinal column's learned curve
            return self.cuts or "frequency"
        return DEFAULT_CUTS if self.prior == "adaptive" else "levels"

    def _cap(self, table: "LatentTable", warmup: int) -> int:
        if self.iterations or "max_iterations" in self.model_fields_set:
            return self.max_iterations
        work = (
            table.lower.size
            + table.n_rows * len(table.class_levels)
            + LATENT_CELL_WORK * int((table.lower < table.upper).sum())
        )
        # A long warm-up or sparse thinning that the user asks for must still leave draws.
        least = max(LOWEST_DEFAULT_CAP, 2 * warmup, warmup + 1000 * (self.thin or 1))
        return min(self.max_iterations, max(least, int(round(DEFAULT_WORK / work, -3))))

    def _check_length(self, warmup: int, thin: int) -> None:
        flag = "--iterations" if self.iterations else "--max-iterations"
        if warmup >= self.length:
            raise InputError(
                f"a warm-up of {warmup:,} leaves nothing of {self.length:,} iterations, which include it.\n"
                f"Raise {flag} or lower --warmup."
            )
        if self.length // thin == warmup // thin:
            raise InputError(
                f"keeping one draw in {thin:,} keeps none of the {self.length - warmup:,} iterations "
                f"after warm-up.\nRaise {flag} or lower --thin."
            )

    def _check_inclusion(self, dataset: "Dataset") -> None:
        names = [column.name for column in dataset.variables]
        for name in self.inclusion:
            if name in names:
                continue
            if any(column.name == name for column in dataset.columns):
                raise InputError(
                    f'inclusion: column "{name}" is not modelled, so it cannot be selected.\n'
                    "Drop its entry; `dpmvs-dist inspect` shows why the column is left out."
                )
            close = nearest(name, names)
            way_out = f'Did you mean "{close}"?' if close else "`dpmvs-dist inspect` lists the columns."
            raise InputError(f'inclusion: the table has no column "{name}".\n{way_out}')
        if names and all(self.inclusion.get(name) == 0 for name in names):
            raise InputError(
                "inclusion: every variable has probability 0, so none could define a cluster.\n"
                "Raise or drop at least one entry."
            )


# What a user may set. `resolved` writes the other fields, but for `columns`, which has keys of its own.
_NO_KEYS = ("columns", "categories_reason", "view_reason")
KEYS = tuple(key for key in Settings.model_fields if key not in _NO_KEYS)


def _check_size(dataset: "Dataset") -> None:
    if dataset.n_rows > MAX_ROWS:
        raise InputError(
            f"the table has {dataset.n_rows:,} rows, and the limit is {MAX_ROWS:,}.\n"
            "Fit a random sample of the rows, then place the rest with `dpmvs-dist predict`."
        )
    if (width := sum(column.width for column in dataset.variables)) > MAX_LATENT_COLUMNS:
        raise InputError(
            f"the table needs at least {width:,} latent columns (one a variable, L - 1 for a nominal "
            f"one with L levels), and the limit is {MAX_LATENT_COLUMNS:,}.\n"
            "Leave columns out with --exclude, or keep those that vary most."
        )


def _default_thin(rows: int, after_warmup: int, chains: int) -> int:
    fewest = max(FEWEST_THINNED_DRAWS, math.ceil(FEWEST_LABEL_DRAWS / chains))
    return max(1, min(math.ceil(rows / LABELS_PER_ITERATION), after_warmup // fewest))
