"""A table in which each row stands for a number of like cases: response patterns with their counts.

Every case gets a row of its own, so nothing after reading need know. The copies keep their row's id.
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from dpmvs_dist.data import limits
from dpmvs_dist.data.limits import Size
from dpmvs_dist.data.names import counted, flag, listing, quoted, suggestion, tidy
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable, unique_names
from dpmvs_dist.data.reading.infer import read_column
from dpmvs_dist.data.reading.numbers import NumberReader
from dpmvs_dist.errors import InputError


def expanded(table: RawTable, options: ColumnOptions) -> tuple[RawTable, ColumnOptions]:
    """The table with a row for each case, and the options with its ids and its count column settled."""
    name, names = tidy(options.counts or ""), [raw.name for raw in table.columns]
    if name not in names:
        raise InputError(f"counts: the table has no column {quoted(name)}.\n{suggestion(name, names)}")
    if (role := options.role(name)) not in (None, "exclude"):
        raise InputError(f"column {quoted(name)} is set as both counts and {role}.\nKeep one of them.")
    counts = read_counts(table, names.index(name), options.decimal)
    columns = [
        RawColumn(name, pa.array(counts, pa.float64())) if r.name == name else r for r in table.columns
    ]
    numbering = unique_names([*names, "row"], [])[-1]  # a config that `inspect` wrote names it as the id
    if not (ids := tuple(one for one in (*options.id, *_ids(table, options, name)) if one != numbering)):
        ids = (numbering,)
        columns.insert(0, RawColumn(numbering, pa.array(np.arange(1.0, len(counts) + 1))))
    limits.check_held("with a row for each case", Size(int(counts.sum()), len(columns)))
    if len(unseen := table.positions[counts == 0]):
        table.warnings.append(
            f"{quoted(name)} is 0 in {table.unit}{'s' * (len(unseen) > 1)} {listing(unseen.tolist())}. "
            "Such a row has no cases, and no line in the results; `dpmvs-dist predict` can place it."
        )
    rows = np.repeat(np.arange(len(counts)), counts)
    columns = [replace(raw, cells=raw.cells.take(rows)) for raw in columns]
    told = {"exclude": (*options.exclude, name), "missing": (*options.missing, f"{name}=")}  # 999 is a count
    settled = options.model_copy(update={"counts": name, "id": ids, **told})
    return replace(table, columns=columns, positions=table.positions[rows]), settled


def collapsed(memberships: pd.DataFrame, counts: NDArray[np.int64]) -> pd.DataFrame:
    """One line for each run of like cases: their group, their mean probabilities, and their `count`.

    `counts` has each case's row's count.
    """
    firsts, case = [], 0
    while case < len(counts):
        firsts.append(case)
        case += counts[case]
    sizes, lines = counts[firsts], memberships.iloc[firsts].copy()
    for position, (_, cells) in enumerate(memberships.items()):
        if position and cells.dtype.kind in "fb":
            means = np.add.reduceat(cells.to_numpy(np.float64), firsts) / sizes
            lines.isetitem(position, means > 0.5 if cells.dtype.kind == "b" else means)
    # Like cases differ by Monte Carlo error. A line takes the labels of its group's surest case.
    shares = [j for j, name in enumerate(memberships.columns) if j and re.fullmatch(r"p_\d+", name)]
    by_line = np.split(memberships.iloc[:, shares].to_numpy(), firsts[1:])
    typical = np.add(firsts, [own[:, own.sum(axis=0).argmax()].argmax() for own in by_line])
    for position, (_, cells) in enumerate(memberships.items()):
        if position and cells.dtype.kind not in "fb":
            lines.isetitem(position, cells.array[typical])
    lines.insert(lines.shape[1], "count", sizes, allow_duplicates=True)
    return lines


def read_counts(table: RawTable, position: int, decimal: str | None) -> NDArray[np.int64]:
    raw = table.columns[position]
    numbers = NumberReader(table, decimal).read(raw, ())
    values, place = numbers.values, f"column {quoted(raw.name)}"
    wrong = np.flatnonzero(~(values >= 0) | (values != np.rint(values)) | (numbers.marks != 0))
    if len(wrong):
        cell = raw.cells[wrong[0]].as_py()
        weights = f" If these are sampling weights, pass {flag('weights', raw.name)} in place of --counts."
        raise InputError(
            f"{place}, {table.where(wrong[0])}: {'an empty cell' if cell is None else quoted(cell)} is not a "
            f"number of cases.\nGive a whole number, 0 or more.{weights * bool(values[wrong[0]] % 1 > 0)}"
        )
    if not 0 < values.sum() <= limits.MAX_ROWS:
        raise InputError(
            f"{place}: the counts add up to {counted(int(values.sum()), 'case')}, and a fit takes from 3 to "
            f"{limits.MAX_ROWS:,}.\nCheck that this is the right column, or fit a random sample of the cases."
        )
    return values.astype(np.int64)


def _ids(table: RawTable, options: ColumnOptions, counts: str) -> list[str]:
    """The columns that are ids. Once rows are copied, their values no longer show it."""
    trial = replace(table, warnings=[])
    reader, found, others = NumberReader(trial, options.decimal), [], 0
    for raw in table.columns:
        if raw.name != counts and raw.name not in (*options.id, *options.exclude):
            others += 1
            with suppress(InputError):  # the reading proper will report it
                if read_column(raw, trial, reader, options, ()).column.kind == "id":
                    found.append(raw.name)
    return found if len(found) < others else []  # a lone column of values, each with its count, is no id
