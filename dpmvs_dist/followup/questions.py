"""What the user asks of a fit. No draw depends on it, so it is stored apart from the settings."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dpmvs_dist.data.names import quoted, suggestion, tidy
from dpmvs_dist.data.options import ColumnOptions, Texts
from dpmvs_dist.errors import InputError
from dpmvs_dist.settings import Whole
from dpmvs_dist.store.run import QUESTIONS, RunFolder

MAX_CLUSTERS = 30
MAX_MEMBERSHIP_DRAWS = 1000


class Questions(BaseModel):
    """The follow-up keys of a config, and their flags."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    outcome: Texts = ()
    clusters: Annotated[Whole, Field(ge=1, le=MAX_CLUSTERS)] | None = None
    weights: str | None = None
    cost: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] = {}  # 1 for a column not named
    membership_draws: Annotated[Whole, Field(ge=1, le=MAX_MEMBERSHIP_DRAWS)] | None = None
    nominal: Texts = ()  # outcomes whose numbers are codes

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that the fit must not see."""
        return self.outcome if self.weights is None else (*self.outcome, self.weights)

    def overridden_by(self, other: "Questions") -> "Questions":
        """These with `other` laid over them: outcomes and costs are added, and the rest replaced."""
        return Questions(
            outcome=_joined(self.outcome, other.outcome),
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
        return Questions(**self.model_dump(exclude=keys | {"nominal"} if "outcome" in keys else keys))

    def kept_out(self, options: ColumnOptions) -> ColumnOptions:
        """`options` with the outcomes and the weights excluded from the model."""
        return options.overridden_by(ColumnOptions(exclude=self.columns)) if self.columns else options

    def with_kinds(self, nominal: Iterable[str]) -> "Questions":
        """These, with any outcome that is among the `nominal` columns compared level by level."""
        coded = tuple(name for name in nominal if tidy(name) in map(tidy, self.outcome))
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
