"""What the user asks of a fit. No draw depends on it, so it is stored apart from the settings."""

import csv
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from dpmvs_dist.data.names import counted, fold, quoted, suggestion, tidy
from dpmvs_dist.data.options import ColumnOptions, Texts
from dpmvs_dist.data.safe import printable
from dpmvs_dist.errors import InputError
from dpmvs_dist.posterior.naming import Naming
from dpmvs_dist.settings import Positive, Whole
from dpmvs_dist.store.run import QUESTIONS, RunFolder

MAX_CLUSTERS = 30
MAX_MEMBERSHIP_DRAWS = 1000
LONGEST_NAME = 60
ONE_COLUMN = ("treatment", "weights", "psu", "strata")  # the keys that name one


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


def _several(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> Any:
    """From labels by number, or from one or more "K=LABEL"."""
    entries = [f"{key}={label}" for key, label in value.items()] if isinstance(value, dict) else value
    names: dict[int, str] = {}
    for entry in _several(entries):
        number, _, label = map(tidy, str(entry).partition("="))
        if not (number.isdecimal() and int(number) and label):
            raise ValueError("it must give a group's number, from 1, and its name, as in 1=Frail")
        if len(label) > LONGEST_NAME or printable(label) != label:
            raise ValueError(f"a name must be at most {LONGEST_NAME} printable characters")
        if names.setdefault(int(number), label) != label:
            raise ValueError(f"group {number} is given two names")
    return names


class Joined(BaseModel):
    """A column that came after the fit."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    cells: list[float | str | None]  # by row of the run
    notes: list[str]  # on ids that did not match, and the like


class Questions(BaseModel):
    """The follow-up keys of a config, and their flags."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    outcome: Texts = ()
    # The columns of the time and of the event, and perhaps the level that marks an event.
    survival: Annotated[tuple[str, ...], BeforeValidator(_time_and_event)] | None = None
    at: Annotated[
        tuple[Annotated[float, Field(gt=0, allow_inf_nan=False)], ...], BeforeValidator(_several)
    ] = ()
    covariate: Texts = ()
    treatment: str | None = None
    clusters: Annotated[Whole, Field(ge=1, le=MAX_CLUSTERS)] | None = None
    name: Annotated[dict[int, str], BeforeValidator(_names)] = {}
    reference: Positive | None = None
    weights: str | None = None
    psu: str | None = None
    strata: str | None = None
    cost: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] = {}  # 1 for a column not named
    membership_draws: Annotated[Whole, Field(ge=1, le=MAX_MEMBERSHIP_DRAWS)] | None = None
    nominal: Texts = ()  # outcomes and covariates whose numbers are codes
    join: dict[str, Joined] = {}

    @property
    def roles(self) -> list[tuple[str, str]]:
        """Each column that the fit must not see, after the key that names it."""
        named = {
            "outcome": self.outcome,
            "survival": (self.survival or ())[:2],
            "covariate": self.covariate,
        }
        named |= {key: (name,) for key in ONE_COLUMN if (name := getattr(self, key)) is not None}
        return [(key, name) for key, names in named.items() for name in names]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for _, name in self.roles))

    def overridden_by(self, other: "Questions") -> "Questions":
        """These with `other` laid over them. Lists, names and costs add up; the rest is replaced."""
        added = {
            key: _joined(getattr(self, key), getattr(other, key))
            for key in ("outcome", "covariate", "nominal")
        }
        given = dict(self) | {key: value for key, value in other if value is not None} | added
        return Questions.model_validate(
            given
            | {
                "at": sorted({*self.at, *other.at}),
                "cost": self.cost | other.cost,
                "name": _distinct(self.name | other.name),
                "join": self.join | other.join,
            }
        )

    def changed(self, forget: Iterable[str], new: "Questions") -> "Questions":
        """Another number of groups gives each number a new meaning, so the old names go with it."""
        kept = self._without(forget)
        if (new.clusters or kept.clusters) != self.clusters:
            kept = kept._without(["name", "reference"])
        return kept.overridden_by(new)

    def naming(self, count: int) -> Naming:
        """As far as it concerns `count` groups."""
        names = [self.name.get(k, Naming().name(k)) for k in range(1, count + 1)]
        return Naming(
            names=names if min(self.name, default=count + 1) <= count else [],
            reference=self.reference if (self.reference or 0) <= count else None,
        )

    def beyond(self, count: int) -> list[str]:
        """The names and the reference that are of no group among `count`."""
        given = [(k, f"name {k}={label}") for k, label in self.name.items()]
        given.append((self.reference or 0, f"reference {self.reference}"))
        return [
            f"{text}: there is no group {k}, only {counted(count, 'group')}."
            for k, text in given
            if k > count
        ]

    def check_groups(self, count: int, before: "Questions") -> None:
        """Refuse those of `beyond` that are new since `before`."""
        if new := [text for text in self.beyond(count) if text not in before.beyond(count)]:
            raise InputError(f"{new[0]}\nGive a number from 1 to {count}.")

    def _without(self, keys: Iterable[str]) -> "Questions":
        keys = {key.replace("-", "_") for key in keys}
        if unknown := sorted(keys - {*KEYS, "join"}):
            raise InputError(f"forget: there is no key {quoted(unknown[0])}.\n{suggestion(unknown[0], KEYS)}")
        keys |= {"nominal", "at"} if "survival" in keys else {"nominal"}
        return Questions(**self.model_dump(exclude=keys)).with_kinds(self.nominal)

    def kept_out(self, options: ColumnOptions) -> ColumnOptions:
        """`options` with the columns that these name excluded. A sampling unit may be the id."""
        names = tuple(name for name in self.columns if not (name == self.psu and name in options.id))
        return options.overridden_by(ColumnOptions(exclude=names)) if names else options

    def with_kinds(self, nominal: Iterable[str]) -> "Questions":
        """These, with any outcome or covariate among the `nominal` columns taken level by level."""
        coded = tuple(name for name in nominal if tidy(name) in map(tidy, self.outcome + self.covariate))
        return self.overridden_by(Questions(nominal=coded))

    def text(self) -> str | None:
        """What the run folder stores; None if nothing is asked."""
        return None if self == Questions() else f"{self.model_dump_json(indent=2, exclude_defaults=True)}\n"


KEYS = tuple(key for key in Questions.model_fields if key not in ("nominal", "join"))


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


def _distinct(names: dict[int, str]) -> dict[int, str]:
    owners = {fold(Naming().name(k)): k for k in range(1, MAX_CLUSTERS + 1) if k not in names}
    for k, label in names.items():
        if (other := owners.setdefault(fold(label), k)) != k:
            raise InputError(f"name: groups {other} and {k} would both be {quoted(label)}.\nName them apart.")
    return names


def _joined(old: tuple[str, ...], new: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(tidy, old + new)))
