"""A column that the fit left out, as numbers or as levels."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Level, as_level
from dpmvs_dist.data.dataset import inspect_table
from dpmvs_dist.data.names import flag, fold, quoted, tidy
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.errors import InputError

Where = Callable[[int], str]  # a row's place in the user's words


@dataclass(frozen=True)
class Outcome:
    name: str
    values: Floats  # numbers, or places among the levels; NaN if missing
    levels: tuple[Level, ...] = ()
    censored: int = 0  # cells such as <0.5, which count at their limit


def level_numbers(column: Outcome) -> Floats:
    """The cells of a column whose levels are numbers, as those numbers."""
    return np.array([*column.levels, np.nan])[np.nan_to_num(column.values, nan=-1).astype(int)]


def read_unfitted(cells: pd.Series, options: ColumnOptions, nominal: bool, key: str, where: Where) -> Outcome:
    """Errors begin with `key`. Two values are levels, and so are any number of them if `nominal`."""
    if cells.dtype.kind not in "iuf" and cells.nunique() == 1:
        return Outcome(str(cells.name), np.where(cells.isna(), np.nan, 0), (str(cells.dropna().iloc[0]),))
    if cells.dtype.kind not in "iuf":
        return _from_text(cells, options, nominal, key, where)
    values = cells.to_numpy(np.float64, na_value=np.nan)
    if np.isinf(values).any():
        raise InputError(
            f"{key}: column {quoted(cells.name)}, {where(int(np.isinf(values).argmax()))}: the value is "
            "infinite.\nCorrect the cell, or leave it empty."
        )
    distinct = np.unique(values[~np.isnan(values)])
    if not (nominal or len(distinct) == 2):
        return Outcome(str(cells.name), values)
    places = np.where(np.isnan(values), np.nan, np.searchsorted(distinct, values))
    return Outcome(str(cells.name), places, tuple(map(as_level, distinct)))


def as_in(first: Outcome, second: Outcome) -> Outcome:
    """A second cohort's column as numbers if the first's is, or else with the first's levels leading."""
    if not first.levels:
        numeric = second.levels and not any(isinstance(level, str) for level in second.levels)
        return replace(second, values=level_numbers(second), levels=()) if numeric else second
    known, own = ([fold(str(level)) for level in one.levels] for one in (first, second))
    if not set(known) & set(own):
        return second
    levels = (
        *first.levels,
        *(level for level, text in zip(second.levels, own, strict=True) if text not in known),
    )
    places = [levels.index(one) if one in levels else known.index(fold(str(one))) for one in second.levels]
    return replace(second, values=level_numbers(replace(second, levels=tuple(places))), levels=levels)


def _from_text(cells: pd.Series, options: ColumnOptions, nominal: bool, key: str, where: Where) -> Outcome:
    """Read as a modelled column would be, so that units, limits and spellings mean the same."""
    name = str(cells.name)
    told = {
        option: {other: value for other, value in getattr(options, option).items() if tidy(other) == name}
        for option in ("levels", "lower", "upper")
    }
    own = ColumnOptions.model_validate({**told, "nominal": [name] * nominal, "decimal": options.decimal})
    try:
        read = inspect_table(cells.to_frame(), own)
    except InputError as error:
        problem = re.sub(r", row (\d+):", lambda m: f", {where(int(m[1]) - 1)}:", str(error).split("\n")[0])
        raise InputError(
            f"{key}: {problem}\nCorrect the table, or launch with --missing for a code that means no value."
        ) from None
    (column,) = read.columns
    if not column.modelled:
        raise InputError(
            f"{key}: column {quoted(name)} holds neither numbers nor a few levels ({column.reason}).\n"
            f"Name another column, or pass {flag('nominal', name)} if its cells are levels."
        )
    if not column.has_text_levels and column.kind in ("continuous", "ordinal"):
        return Outcome(name, read.values()[name].to_numpy(np.float64), censored=column.censored)
    codes = read.codes()[:, 0]
    return Outcome(name, np.where(codes < 0, np.nan, codes), column.levels)
