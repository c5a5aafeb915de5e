"""What the user asks of a fit. No draw depends on it, so it is stored apart from the settings."""

import csv
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from dpmvs_dist.data.names import quoted, suggestion, tidy
from dpmvs_dist.data.options import ColumnOptions, Texts
from dpmvs_dist.errors import InputError
from dpmvs_dist.settings import Whole
from dpmvs_dist.store.run import QUESTIONS, RunFolder

MAX_CLUSTERS = 30
MAX_MEMBERSHIP_DRAWS = 1000


def _time_and_event(value: Any) -> Any:
    """From "TIME,EVENT" or "TIME,EVENT=LEVEL", or a list of those parts."""
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        value = next(csv.reader([value.replace("\n", " ").replace("\r", " ")], skipinitialspace=True), [])
        value = [value[0], *value[1].split("=", 1)] if len(value) == 2 else []
    parts = [tidy(str(part)) for part in value] if isinstance(value, list | tuple) else []
    if len(parts) not in (2, 3) or not all(parts):
        raise ValueError("it must name the time and the event, as in days,died or days,status=2")
    return parts


class Questions(BaseModel):
    """The follow-up keys of a config, and their flags."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    outcome: Texts = ()
    # The columns of the time and of the event, and perhaps the level that marks an event.
    survival: Annotated[tuple[str, ...], BeforeValidator(_time_and_event)] | None = None
    covariate: Texts = ()
    clusters: Annotated[Whole, Field(ge=1, le=MAX_CLUSTERS)] | None = None
    weights: str | None = None
    cost: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] = {}  # 1 for a column not named
    membership_draws: Annotated[Whole, Field(ge=1, le=MAX_MEMBERSHIP_DRAWS)] | None = None
    nominal: Texts = ()  # outcomes and covariates whose numbers are codes

    @property
    def roles(self) -> list[tuple[str, str]]:
        """Each column that the fit must not see, after the key that names it."""
        named = {
            "outcome": self.outcome,
            "survival": (self.survival or ())[:2],
            "covariate": self.covariate,
            "weights": () if self.weights is None else (self.weights,),
        }
        return [(key, name) for key, names in named.items() for name in names]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for _, name in self.roles))

    def overridden_by(self, other: "Questions") -> "Questions":
        """These with `other` laid over them. Outcomes, covariates and costs add up; the rest is replaced."""
        return Questions(
            outcome=_joined(self.outcome, other.outcome),
            survival=other.survival or self.survival,
            covariate=_joined(self.covariate, other.covariate),
            clusters=other.clusters or self.clusters,
            weights=self.weights if other.weights is None else other.weights,
            cost=self.cost | other.cost,
            membership_draws=other.membership_draws or self.membership_draws,
            nominal=_joined(self.nominal, other.nominal),
        )

    def without(self, keys: Iterable[str]) -> "Questions":
        keys = {key.replace("-", "_") for key in keys}
        if unknown := sorted(keys - set(KEYS)):
            raise InputError(f"forget: there is no key {quoted(unknown[0])}.\n{suggestion(unknown[0], KEYS)}")
        return Questions(**self.model_dump(exclude=keys | {"nominal"})).with_kinds(self.nominal)

    def kept_out(self, options: ColumnOptions) -> ColumnOptions:
        """`options` with the columns that these name excluded from the model."""
        return options.overridden_by(ColumnOptions(exclude=self.columns)) if self.columns else options

    def with_kinds(self, nominal: Iterable[str]) -> "Questions":
        """These, with any outcome or covariate among the `nominal` columns taken level by level."""
        coded = tuple(name for name in nominal if tidy(name) in map(tidy, self.outcome + self.covariate))
        return self.overridden_by(Questions(nominal=coded))

    def text(self) -> str | None:
        """What the run folder stores; None if nothing is asked."""
        return None if self == Questions() else f"{self.model_dump_json(indent=2, exclude_defaults=True)}\n"


KEYS = tuple(key for key in Questions.model_fields if key != "nominal")


def stored_questions(run: RunFolder) -> Questions:
    try:
        return Questions.model_validate_json(run.read_result(QUESTIONS))
    except FileNotFoundError:
        return Questions()
    except ValidationError as error:
        raise InputError(
            f"{run.folder.locate(QUESTIONS)} cannot be read: {error.errors()[0]['msg']}.\n"
            "Delete it, and give its options to `dpmvs-dist report` again. No draw depends on it."
        ) from None


def _joined(old: tuple[str, ...], new: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(tidy, old + new)))
