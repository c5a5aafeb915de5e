"""The list of tests for artefacts."""

from collections.abc import Sequence

from dpmvs_dist.data.artefacts.answering import answering_styles
from dpmvs_dist.data.artefacts.cells import carried_forward, filled_values, two_units
from dpmvs_dist.data.artefacts.design import batches, missing_patterns, repeated_rows, rows_of_one_case
from dpmvs_dist.data.artefacts.sums import fixed_sums
from dpmvs_dist.data.artefacts.suspect import Suspect, Table
from dpmvs_dist.data.column import Column

# Where two explain a group equally well, the earlier is named.
TESTS = (
    rows_of_one_case,
    repeated_rows,
    filled_values,
    carried_forward,
    two_units,
    answering_styles,
    batches,
    fixed_sums,
    missing_patterns,
)
MOST_COLUMNS = 300  # of each sort, modelled or not
MOST_WARNINGS = 4  # of one cause


def worth_testing(columns: list[Column], first: Sequence[str]) -> list[Column]:
    """Of a very wide table, the `first` variables, then others."""
    variables = [column for column in columns if column.modelled]
    levelled = [column.name for column in variables if column.levels][: MOST_COLUMNS // 2]
    order = dict.fromkeys([*first, *levelled, *(column.name for column in variables)])
    aside = [column.name for column in columns if not column.modelled]
    kept = {*list(order)[:MOST_COLUMNS], *aside[:MOST_COLUMNS]}
    return [column for column in columns if column.name in kept]


def find_suspects(table: Table) -> list[Suspect]:
    meant = (rows_of_one_case, repeated_rows, filled_values) if table.copied else ()
    return [suspect for test in TESTS if test not in meant for suspect in test(table)]


def artefact_warnings(suspects: list[Suspect]) -> list[str]:
    """What can be seen before a fit."""
    by_cause: dict[str, list[str]] = {}
    for suspect in suspects:
        if suspect.warn:
            by_cause.setdefault(suspect.cause, []).append(suspect.warning())
    for own in by_cause.values():
        if len(own) > MOST_WARNINGS:
            own[MOST_WARNINGS - 1 :] = [
                f"{own[MOST_WARNINGS - 1]} {len(own) - MOST_WARNINGS} more columns are like it."
            ]
    return [warning for own in by_cause.values() for warning in own]
