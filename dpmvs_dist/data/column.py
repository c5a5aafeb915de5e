"""A column's description, and its cells in the form that the model's ranges are made from."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["continuous", "ordinal", "binary", "nominal", "id", "excluded"]
Level = int | float | str
# Cells such as "1 - Not at all"; a box where blank means no; cells such as 25:06; cells such as 5'11";
# times of day, which are read as hours.
Form = Literal["plain", "numbered", "ticked", "duration", "feet", "clock"]
COUNTS, RANKING = "counts", "ranking"

UNTICKED = "(blank)"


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
    # Of a variable that the file holds as one-hot columns: each one's name, and its cells for no and yes.
    indicators: tuple[tuple[str, Level, Level], ...] = ()
    adjusts: bool = False  # its effect is taken out of the variables, of which it is not one
    family: str = ""  # COUNTS that are thinned to one depth, or RANKING and a number
    period: float | None = None  # of a circle, which the model sees as a line from `start`
    start: float = 0.0
    origin: float = 0.0  # where the user's own numbers begin on it, such as 0 or −180

    @property
    def used(self) -> bool:
        """Whether the fit needs its cells."""
        return self.kind not in ("id", "excluded")

    @property
    def modelled(self) -> bool:
        return self.used and not self.adjusts

    @property
    def ranked(self) -> bool:
        return self.family.startswith(RANKING)

    def on_line(self, values: Any) -> Any:
        return values if self.period is None else self.start + (values - self.start) % self.period

    def on_circle(self, values: Any) -> Any:
        return values if self.period is None else self.origin + (values - self.origin) % self.period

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
        return cls(**{key: _tuples(fields[key]) for key in cls.__dataclass_fields__ if key in fields})


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class TakenCode:
    """A number that was read as missing though the user did not name it."""

    column: str
    code: str  # as --missing takes it
    count: int  # of cells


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
