"""The columns that the questions name, read from the table and checked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Column, as_level
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.formats.frames import read_frame
from dpmvs_dist.data.names import counted, flag, quoted, suggestion, tidy
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.reading.numbers import NumberReader
from dpmvs_dist.errors import InputError
from dpmvs_dist.followup.questions import Questions
from dpmvs_dist.followup.reading.covariates import Covariates, as_arms, as_covariates
from dpmvs_dist.followup.reading.design import Design, read_design
from dpmvs_dist.followup.reading.joining import with_joined
from dpmvs_dist.followup.reading.times import Survival, censored_warning, read_survival
from dpmvs_dist.followup.reading.unfitted import Outcome, Where, as_in, read_unfitted

MAX_LEVELS = 30
ROWS_A_GROUP = 3
_SHARED_ROLES = {("outcome", "survival"), ("covariate", "strata")}
_CLUSTERED = "it was clustered as if it were a measurement"
_MADE_TO_DIFFER = "the groups were made to differ on it"


@dataclass(frozen=True)
class Asked:
    """The questions in terms of the table."""

    outcomes: list[Outcome]
    survival: Survival | None
    at: tuple[float, ...]
    covariates: Covariates | None
    arms: Covariates | None  # of the treatment
    weights: Floats | None
    design: Design | None
    costs: Floats | None  # by variable
    warnings: list[str]
    columns: dict[str, Outcome]  # the outcomes, covariates and treatment, as read


def read_asked(
    dataset: Dataset,
    options: ColumnOptions,
    questions: Questions,
    where: Where | None = None,
    first: Asked | None = None,
) -> Asked:
    """InputError if the table cannot answer. `where` is given while the source is still at hand.

    A second cohort is read as its `first` was.
    """
    dataset = with_joined(dataset, questions)
    where = where or (lambda row: _stored_place(dataset, row))
    if (questions.clusters or 0) > (most := dataset.n_rows // ROWS_A_GROUP):
        raise InputError(
            f"clusters: {dataset.n_rows:,} rows are too few for {questions.clusters} groups.\n"
            f"Ask for at most {most}."
        )
    _check_roles(questions)

    columns: dict[str, Outcome] = {}

    def read(key: str, name: str) -> Outcome:
        nominal = key == "treatment" or tidy(name) in map(tidy, questions.nominal)
        columns[name] = _varying(
            dataset, options, key, name, nominal, where, first.columns[name] if first else None
        )
        return columns[name]

    outcomes = [read("outcome", name) for name in questions.outcome]
    covariates = as_covariates([read("covariate", name) for name in questions.covariate])
    arms = None if questions.treatment is None else as_arms(read("treatment", questions.treatment))
    weights = None if questions.weights is None else _weights(dataset, options, questions.weights, where)
    psu, strata = (
        None if name is None else _unmodelled(dataset, key, name, _CLUSTERED)
        for key, name in (("psu", questions.psu), ("strata", questions.strata))
    )
    warnings = [censored_warning(one.name, one.values, dataset.frame) for one in outcomes if not one.levels]
    warnings += dict.fromkeys(note for one in questions.join.values() for note in one.notes)
    survival = None
    if questions.survival is not None:
        pair, told = questions.survival[:2], next(iter(questions.survival[2:]), None)
        times, marks = (
            _unmodelled(dataset, "survival", one, _MADE_TO_DIFFER, ",".join(pair)) for one in pair
        )
        survival, doubts = read_survival(
            times, marks, told, options, where, first.survival if first else None
        )
        warnings += doubts
    elif questions.at:
        raise InputError("at: there is no survival time to give figures at.\nAdd --survival TIME,EVENT.")
    return Asked(
        outcomes=outcomes,
        survival=survival,
        at=questions.at,
        covariates=covariates,
        arms=arms,
        weights=weights,
        design=read_design(dataset, psu, strata, where),
        costs=_costs(dataset, questions.cost),
        warnings=list(filter(None, warnings)),
        columns=columns,
    )


def _check_roles(questions: Questions) -> None:
    keys: dict[str, str] = {}
    for key, name in questions.roles:
        if tidy(name) in keys and (keys[tidy(name)], key) not in _SHARED_ROLES:
            both = "the time and the event" if keys[tidy(name)] == key else f"{keys[tidy(name)]} and {key}"
            raise InputError(f"column {quoted(name)} is set as both {both}.\nKeep one of them.")
        keys[tidy(name)] = key


def _stored_place(dataset: Dataset, row: int) -> str:
    """A run does not keep its file's line numbers."""
    named = f"{dataset.id_column} {quoted(dataset.ids.iloc[row])}; " if dataset.id_column else ""
    return f"row {row + 1} ({named}line {row + 2} under a header of one line)"


def _column(dataset: Dataset, key: str, name: str) -> Column:
    columns = {column.name: column for column in dataset.columns}
    if tidy(name) not in columns:
        raise InputError(f"{key}: the table has no column {quoted(name)}.\n{suggestion(name, list(columns))}")
    return columns[tidy(name)]


def _unmodelled(dataset: Dataset, key: str, name: str, why: str, value: str | None = None) -> pd.Series:
    column = _column(dataset, key, name)
    if column.modelled:
        raise InputError(
            f"{key}: the fit used column {quoted(name)}, so {why}.\n"
            f"Launch a new run with {flag(key, value or name)}, which keeps it out of the fit."
        )
    return dataset.frame[column.name]


def _varying(
    dataset: Dataset,
    options: ColumnOptions,
    key: str,
    name: str,
    nominal: bool,
    where: Where,
    first: Outcome | None,
) -> Outcome:
    cells = _unmodelled(dataset, key, name, _MADE_TO_DIFFER)
    if cells.nunique() < (1 if first else 2):
        raise InputError(
            f"{key}: column {quoted(name)} has {'one value' if cells.nunique() else 'no values'}, so the "
            "groups cannot differ on it.\nName another column."
        )
    read = read_unfitted(cells, options, bool(first.levels) if first else nominal, key, where)
    read = as_in(first, read) if first else read
    if len(read.levels) > MAX_LEVELS:
        raise InputError(
            f"{key}: column {quoted(name)} has {len(read.levels):,} levels, and the limit is "
            f"{MAX_LEVELS}.\nJoin the rare ones, or name another column."
        )
    return read


def _weights(dataset: Dataset, options: ColumnOptions, name: str, where: Where) -> Floats:
    cells = _unmodelled(dataset, "weights", name, _CLUSTERED)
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
