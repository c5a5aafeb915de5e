"""What the user says about a table's file and columns. Whatever is left unsaid is inferred."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

ROLES = ("id", "exclude", "continuous", "ordinal", "binary", "nominal")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _as_texts(value: Any) -> Any:
    """Let one value stand for a list of one, and a number for its spelling."""
    if value is None:
        return ()
    if isinstance(value, Mapping):
        return value
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(str(item) for item in items)


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class ColumnOptions(BaseModel):
    """The `[columns]` table of a config, and the column flags."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    id: Texts = ()  # the first one labels the rows of the results
    exclude: Texts = ()
    continuous: Texts = ()  # censored only at the limits given here, and in cells such as <0.5
    ordinal: Texts = ()
    binary: Texts = ()
    nominal: Texts = ()
    counts: str | None = None  # the column that says how many cases each row stands for
    log: Texts = ()
    missing: Texts = ()  # CODE for every column, or COLUMN=CODE for one
    lower: dict[str, float] = {}
    upper: dict[str, float] = {}
    levels: dict[str, Texts] = {}  # lowest first; makes the column ordinal unless it has another role
    circular: dict[str, Annotated[float, Field(gt=0, allow_inf_nan=False)]] = {}  # each one's period
    adjust: Texts = ()  # columns whose effect is taken out of the variables
    rarefy: bool | None = None  # thin counts to one depth; None: where the table looks like such counts

    transpose: bool | None = None  # each column of the file is a case; None: only where the format says so
    sheet: str | None = None  # a name, or a position from 1
    header: int | None = Field(default=None, ge=0)  # the line of the column names; 0 if there is none
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    catalog: str | None = None  # the .sas7bcat file with a SAS table's value labels

    @field_validator("lower", "upper")
    @classmethod
    def _limits_are_finite(cls, limits: dict[str, float]) -> dict[str, float]:
        for name, limit in limits.items():
            if not math.isfinite(limit):
                raise ValueError(f"the limit of {name!r} must be a finite number")
        return limits

    @field_validator("separator")
    @classmethod
    def _separator_is_one_character(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        separator = _SEPARATOR_NAMES.get(separator.lower(), separator)
        if len(separator) != 1 or separator in '"\r\n':
            raise ValueError('the separator must be one character, or "tab" or "space"')
        return separator

    def role(self, name: str) -> str | None:
        """The one of ROLES that this column was given, if any."""
        return next((role for role in ROLES if name in getattr(self, role)), None)

    def overridden_by(self, other: "ColumnOptions") -> "ColumnOptions":
        """These options with `other` laid over them: a column that it gives a role loses its old one."""
        recast = {name for role in ROLES for name in getattr(other, role)}
        merged: dict[str, Any] = {}
        for key, new in other:
            old = getattr(self, key)
            if isinstance(new, tuple):
                kept = [name for name in old if key not in ROLES or name not in recast]
                merged[key] = tuple(dict.fromkeys([*new, *kept]))
            elif isinstance(new, dict):
                outdated = _outdated(key, other)
                merged[key] = {name: value for name, value in old.items() if name not in outdated} | new
            else:
                merged[key] = old if new is None else new
        return ColumnOptions(**merged)


def _outdated(key: str, other: ColumnOptions) -> tuple[str, ...]:
    """The columns whose new role has no use for their old levels or limits."""
    return other.continuous if key == "levels" else other.ordinal + other.binary + other.nominal
