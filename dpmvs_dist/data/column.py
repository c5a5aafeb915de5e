"""A column's description, and its cells in the form that the model's ranges are made from."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["continuous", "ordinal", "binary", "nominal", "id", "excluded"]
Level = int | float | str
# Cells such as "1 - Not at all"; a box where blank means no; cells such as 25:06.
Form = Literal["plain", "numbered", "ticked", "duration"]

UNTICKED = "(blank)"
# A stored column's new rows are read by the rules that its own were. From 2, a level that is named wins over
# the words for missing, a code finds its value label and its single-precision form, and SAS's zero is 0.
RULES = 2


@dataclass(frozen=True)
class Column:
    """How one column is read: enough to read new rows of it in the same way."""

    name: str
    kind: Kind
    reason: str
    missing: int = 0  # counts of cells
    censored: int = 0
    levels: tuple[Level, ...] = ()  # lowest first; for a nominal column, the most frequent first
    counts: tuple[int, ...] = ()  # rows at each level
    lower: float | None = None  # values at or beyond a limit are censored there
    upper: float | None = None
    log: bool = False  # the model sees (log(x + shift) − centre) / scale, or (x − centre) / scale
    shift: float = 0.0
    centre: float = 0.0
    scale: float = 1.0
    missing_codes: tuple[str, ...] = ()
    decimal: str = "."
    form: Form = "plain"
    rules: int = 1

    @property
    def modelled(self) -> bool:
        return self.kind not in ("id", "excluded")

    @property
    def has_text_levels(self) -> bool:
        return any(isinstance(level, str) for level in self.levels)

    @property
    def width(self) -> int:
        """The number of latent columns of a modelled column."""
        return len(self.levels) - 1 if self.kind == "nominal" else 1

    def to_json(self) -> dict[str, Any]:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Column":
        plain: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in fields.items()}
        return cls(**plain)


@dataclass(frozen=True)
class CodedColumn:
    """A modelled column's cells, as numbers."""

    # A continuous cell's value (its limit if censored), or any other cell's position in `levels`.
    values: NDArray[np.float64]  # NaN if missing
    censoring: NDArray[np.int8]  # −1 left, +1 right

    @property
    def observed(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)


def as_level(value: float) -> int | float:
    """A number as it is best shown: 3 rather than 3.0."""
    return int(value) if float(value).is_integer() and abs(value) < 1e15 else float(value)
