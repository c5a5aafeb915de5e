"""The list of tests for artefacts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from dpmvs_dist.data.artefacts.answering import answering_styles
from dpmvs_dist.data.artefacts.cells import filled_values, two_units
from dpmvs_dist.data.artefacts.design import batches, missing_patterns, repeated_rows, rows_of_one_case
from dpmvs_dist.data.artefacts.sums import fixed_sums
from dpmvs_dist.data.artefacts.suspect import Suspect, Table

if TYPE_CHECKING:
    from dpmvs_dist.data.dataset import Dataset

# Where two explain a group equally well, the earlier is named.
TESTS = (
    rows_of_one_case,
    repeated_rows,
    filled_values,
    two_units,
    answering_styles,
    batches,
    fixed_sums,
    missing_patterns,
)
MOST_COLUMNS = 300  # of each sort, modelled or not
MOST_WARNINGS = 4  # of one cause


def suspects(dataset: "Dataset", first: Sequence[str] = ()) -> list[Suspect]:
    """What might be taken for groups. Of a very wide table, the `first` variables are tested, then others."""
    if len(dataset.columns) > MOST_COLUMNS:
        levelled = [column.name for column in dataset.variables if column.levels][: MOST_COLUMNS // 2]
        order = dict.fromkeys([*first, *levelled, *(column.name for column in dataset.variables)])
        aside = [column.name for column in dataset.columns if not column.modelled]
        kept = {*list(order)[:MOST_COLUMNS], *aside[:MOST_COLUMNS]}
        dataset = replace(dataset, columns=[column for column in dataset.columns if column.name in kept])
    if dataset.obstacle():
        return []
    table = Table(dataset)
    meant = (rows_of_one_case, repeated_rows, filled_values) if dataset.counts_column else ()
    return [suspect for test in TESTS if test not in meant for suspect in test(table)]


def artefact_warnings(dataset: "Dataset") -> list[str]:
    """What can be seen before a fit."""
    by_cause: dict[str, list[str]] = {}
    for suspect in suspects(dataset):
        if suspect.warn:
            by_cause.setdefault(suspect.cause, []).append(suspect.warning())
    for own in by_cause.values():
        if len(own) > MOST_WARNINGS:
            own[MOST_WARNINGS - 1 :] = [
                f"{own[MOST_WARNINGS - 1]} {len(own) - MOST_WARNINGS} more columns are like it."
            ]
    return [warning for own in by_cause.values() for warning in own]
