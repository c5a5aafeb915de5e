"""The columns that the questions name, read from the table and checked."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmvs_dist.data.column import Column, Level, as_level
from dpmvs_dist.data.dataset import Dataset, inspect_table
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.names import counted, flag, quoted, suggestion, tidy
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.reading.numbers import NumberReader
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.questions import Questions

Floats = NDArray[np.float64]
Where = Callable[[int], str]  # a row's place in the user's words

MAX_LEVELS = 30
ROWS_A_GROUP = 3


@dataclass(frozen=True)
class Outcome:
    name: str
    values: Floats  # numbers, or places among the levels; NaN if missing
    levels: tuple[Level, ...] = ()
    censored: int = 0  # cells such as <0.5, which count at their limit


@dataclass(frozen=True)
class Asked:
    """The questions in terms of the table."""

    outcomes: list[Outcome]
    weights: Floats | None
    costs: Floats | None  # by variable


def read_asked(
    dataset: Dataset, options: ColumnOptions, questions: Questions, where: Where | None = None
) -> Asked:
    """InputError if the table cannot answer. `where` is given while the source is still at hand."""
    where = where or (lambda row: _stored_place(dataset, row))
    if (questions.clusters or 0) > (most := dataset.n_rows // ROWS_A_GROUP):
        raise InputError(
            f"clusters: {dataset.n_rows:,} rows are too few for {questions.clusters} groups.\n"
            f"Ask for at most {most}."
        )
    if questions.weights is not None and tidy(questions.weights) in map(tidy, questions.outcome):
        raise InputError(
            f"column {quoted(questions.weights)} is set as both outcome and weights.\nKeep one of them."
        )
    outcomes = [
        _outcome(dataset, options, name, name in questions.nominal, where) for name in questions.outcome
    ]
    weights = None if questions.weights is None else _weights(dataset, options, questions.weights, where)
    return Asked(outcomes, weights, _costs(dataset, questions.cost))


def _stored_place(dataset: Dataset, row: int) -> str:
    """A run does not keep its file's line numbers."""
    named = f"{dataset.id_column} {quoted(dataset.ids.iloc[row])}; " if dataset.id_column else ""
    return f"row {row + 1} ({named}line {row + 2} under a header of one line)"


def _column(dataset: Dataset, key: str, name: str) -> Column:
    columns = {column.name: column for column in dataset.columns}
    if tidy(name) not in columns:
        raise InputError(f"{key}: the table has no column {quoted(name)}.\n{suggestion(name, list(columns))}")
    return columns[tidy(name)]


def _unmodelled(dataset: Dataset, key: str, name: str, why: str) -> pd.Series:
    column = _column(dataset, key, name)
    if column.modelled:
        raise InputError(
            f"{key}: the fit used column {quoted(name)}, so {why}.\n"
            f"Launch a new run with {flag(key, name)}, which keeps it out of the fit."
        )
    return dataset.frame[column.name]


def _outcome(dataset: Dataset, options: ColumnOptions, name: str, nominal: bool, where: Where) -> Outcome:
    cells = _unmodelled(dataset, "outcome", name, "the groups were made to differ on it")
    if cells.nunique() < 2:
        raise InputError(
            f"outcome: column {quoted(name)} has {'one value' if cells.nunique() else 'no values'}, so the "
            "groups cannot differ on it.\nName another column."
        )
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(np.float64, na_value=np.nan)
        distinct = np.unique(values[~np.isnan(values)])
        outcome = Outcome(name, values)
        if nominal or len(distinct) == 2:
            places = np.where(np.isnan(values), np.nan, np.searchsorted(distinct, values))
            outcome = Outcome(name, places, tuple(map(as_level, distinct)))
    else:
        outcome = _from_text(cells, options, nominal, where)
    if len(outcome.levels) > MAX_LEVELS:
        raise InputError(
            f"outcome: column {quoted(name)} has {len(outcome.levels):,} levels, and the limit is "
            f"{MAX_LEVELS}.\nJoin the rare ones, or name another column."
        )
    return outcome


def _from_text(cells: pd.Series, options: ColumnOptions, nominal: bool, where: Where) -> Outcome:
    """Read as a modelled column would be, so that units, limits and spellings mean the same."""
    name = str(cells.name)
    told = {
        key: {other: value for other, value in getattr(options, key).items() if tidy(other) == name}
        for key in ("levels", "lower", "upper")
    }
    own = ColumnOptions.model_validate({**told, "nominal": [name] * nominal, "decimal": options.decimal})
    try:
        read = inspect_table(cells.to_frame(), own)
    except InputError as error:
        problem = re.sub(r", row (\d+):", lambda m: f", {where(int(m[1]) - 1)}:", str(error).split("\n")[0])
        raise InputError(
            f"outcome: {problem}\nCorrect the table, or launch with --missing for a code that means no value."
        ) from None
    (column,) = read.columns
    if not column.modelled:
        raise InputError(
            f"outcome: column {quoted(name)} holds neither numbers nor a few levels ({column.reason}).\n"
            f"Name another column, or pass {flag('nominal', name)} if its cells are levels."
        )
    if not column.has_text_levels and column.kind in ("continuous", "ordinal"):
        return Outcome(name, read.values()[name].to_numpy(np.float64), censored=column.censored)
    codes = read.codes()[:, 0]
    return Outcome(name, np.where(codes < 0, np.nan, codes), column.levels)


def _weights(dataset: Dataset, options: ColumnOptions, name: str, where: Where) -> Floats:
    cells = _unmodelled(dataset, "weights", name, "it was clustered as if it were a measurement")
    table = read_frame(cells.to_frame())
    numbers = NumberReader(table, options.decimal).read(table.columns[0], ())
    faulty = np.flatnonzero(~(numbers.values >= 0) | numbers.unreadable | (numbers.marks != 0))
    if len(faulty):
        row, cell = int(faulty[0]), cells.iloc[faulty[0]]
        cause = "the weight is missing" if pd.isna(cell) else f"cannot read {quoted(cell)} as a weight"
        if numbers.values[row] < 0:
            cause = f"the weight {as_level(numbers.values[row])} is negative"
        more = f" The column has {counted(len(faulty) - 1, 'more faulty cell')}." if len(faulty) > 1 else ""
        raise InputError(
            f"column {quoted(name)}, {where(row)}: {cause}.{more}\n"
            "Give every row a finite weight of 0 or more; a row of weight 0 is placed but not counted."
        )
    if not numbers.values.any():
        raise InputError(f"column {quoted(name)}: every weight is 0.\nName another column with --weights.")
    scaled = numbers.values / numbers.values.max()  # so that no sum overflows
    return scaled / scaled.mean()


def _costs(dataset: Dataset, named: dict[str, float]) -> Floats | None:
    for name in named:
        if not _column(dataset, "cost", name).modelled:
            raise InputError(
                f"cost: column {quoted(name)} is not modelled, so no short form can hold it.\n"
                "Drop its entry; `dpmvs-dist inspect` shows why the column is left out."
            )
    costs = {tidy(name): cost for name, cost in named.items()}
    return np.array([costs.get(column.name, 1.0) for column in dataset.variables]) if costs else None
