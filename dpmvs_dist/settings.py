"""What a run's draws and results depend on. Where and how it runs is not here: that changes no draw."""

import secrets
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from dpmvs_dist.choices.latent import latent_table
from dpmvs_dist.choices.lengths import DEFAULT_WARMUP as DEFAULT_WARMUP
from dpmvs_dist.choices.lengths import FEWEST_LABEL_DRAWS as FEWEST_LABEL_DRAWS
from dpmvs_dist.choices.lengths import (
    FIRST_CHECK,
    check_length,
    default_cap,
    default_thin,
    default_tuning,
    default_warmup,
)
from dpmvs_dist.choices.records import answers, choose_model, choose_sampling
from dpmvs_dist.choices.refusals import check_exactly, check_inclusion, check_size
from dpmvs_dist.data.limits import MAX_LATENT_COLUMNS as MAX_LATENT_COLUMNS
from dpmvs_dist.data.limits import MAX_ROWS as MAX_ROWS
from dpmvs_dist.data.names import counted
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.model.record import Cuts, Model, PriorName, Shape
from dpmvs_dist.sampler.records import ChainSpec, Sampling
from dpmvs_dist.sampler.work import Work

if TYPE_CHECKING:
    from dpmvs_dist.data.dataset import Dataset
    from dpmvs_dist.data.prepare.categories import Choice
    from dpmvs_dist.data.prepare.latent import LatentTable

Categories = Literal["auto", "classes", "probit"]
View = Literal["auto", "columns", "scores"]

MAX_CHAINS = 256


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
    # What the keys above come to. `resolved` writes these, and the run keeps them.
    model: Model | None = None
    sampling: Sampling | None = None

    @property
    def length(self) -> int:
        """The most iterations that a chain will run."""
        return self.iterations or self.max_iterations

    def has_draws(self, iterations: int) -> bool:
        """Whether a chain of that length has kept a draw after its warm-up."""
        return iterations // (self.thin or 1) > (self.warmup or 0) // (self.thin or 1)

    def resolved(self, dataset: "Dataset") -> "Settings":
        """These settings with all that the table decides filled in; refuses what cannot run."""
        check_inclusion(self.inclusion, dataset)
        check_size(dataset)
        check_exactly(self.exactly, dataset)
        model, sampling = self._records(dataset)
        work, warmup = (
            Work.of(latent_table(model, dataset)),
            default_warmup(len(dataset.variables), self.length),
        )
        if sampling.warmup == "fits":
            warmup = min(warmup, DEFAULT_WARMUP) if self.iterations else default_tuning(work, self.length)
        warmup = warmup if self.warmup is None else self.warmup
        cap = self.max_iterations
        if not (self.iterations or "max_iterations" in self.model_fields_set):
            cap = min(cap, default_cap(work, warmup, self.thin or 1))
        shortest = self.iterations - warmup if self.iterations else min(cap - warmup, FIRST_CHECK)
        thin = self.thin or default_thin(dataset.n_rows, shortest, self.chains)
        check_length(self.iterations, cap, warmup, thin)
        filled = {
            "model": model,
            "sampling": sampling,
            "shape": model.shape,
            "cuts": model.cuts,
            "categories": model.categories,
            "categories_reason": self.choice(dataset).reason,
            "seed": secrets.randbelow(2**31) if self.seed is None else self.seed,
        }
        return self.model_copy(update=filled | {"warmup": warmup, "thin": thin, "max_iterations": cap})

    def choice(self, dataset: "Dataset") -> "Choice":
        """How the table's binary and nominal columns are modelled, and why."""
        from dpmvs_dist.data.prepare.categories import Choice, choose_treatment

        if self.categories in ("classes", "probit"):
            return Choice(self.categories, self.categories_reason or "as was asked")
        if self.categories is None and self.prior != "adaptive":
            return Choice("probit", f"as is usual under the {self.prior} prior")
        return choose_treatment(dataset)

    def chain_spec(self, dataset: "Dataset") -> ChainSpec:
        """What the sampler needs of resolved settings."""
        if self.seed is None or self.warmup is None or self.thin is None:
            raise ValueError("call Settings.resolved before chain_spec")
        inclusion = tuple(self.inclusion.get(column.name) for column in dataset.variables if self.inclusion)
        return ChainSpec(self.seed, self.warmup, *self._records(dataset), self.thin, inclusion, self.chains)

    def latent(self, dataset: "Dataset", fitted: "Dataset | None" = None) -> "LatentTable":
        """The table as the sampler sees it under these settings; or new rows, beside the `fitted` table."""
        return latent_table(self._records(fitted or dataset)[0], dataset, fitted)

    def describe(self) -> str:
        """Resolved settings in a sentence."""
        length = f"of at most {self.max_iterations:,} iterations"
        if self.iterations:
            length = f"of {counted(self.iterations, 'iteration')}"
        thinning = f", one draw in {self.thin:,} kept" if (self.thin or 1) > 1 else ""
        groups = f", exactly {counted(self.exactly, 'group')}" if self.exactly else ""
        return (
            f"{counted(self.chains, 'chain')} {length}, warm-up {self.warmup:,}{thinning}, "
            f"{self.prior} prior{groups}, seed {self.seed}."
        )

    def _records(self, dataset: "Dataset") -> tuple[Model, Sampling]:
        """The stored records, unless these are a copy of their settings that asks for another model."""
        treatment = self.choice(dataset).treatment
        asked = choose_model(
            self.prior, self.shape, treatment, self.cuts, self.exact_cells, self.exactly, dataset.of_scores
        )
        if self.model and self.sampling and answers(self.model, asked):
            return self.model, self.sampling
        return asked, choose_sampling(asked)


# What a user may set. `resolved` writes the other fields, but for `columns`, which has keys of its own.
_NO_KEYS = ("columns", "categories_reason", "view_reason", "model", "sampling")
KEYS = tuple(key for key in Settings.model_fields if key not in _NO_KEYS)
