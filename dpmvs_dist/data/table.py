"""Read a whole table: each column by itself, and then what the columns show together."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from dpmvs_dist.data.artefacts.design import is_batch
from dpmvs_dist.data.column import Column
from dpmvs_dist.data.findings import families, layouts, redundancy, sideways, values
from dpmvs_dist.data.meaning import purpose
from dpmvs_dist.data.names import counted, flag, listing, quoted
from dpmvs_dist.data.options import ROLES, ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable
from dpmvs_dist.data.reading import bulk, one_hot
from dpmvs_dist.data.reading.cells import ReadColumn, are_whole
from dpmvs_dist.data.reading.infer import read_column
from dpmvs_dist.data.reading.numbers import NumberReader
from dpmvs_dist.data.reading.settings import matched, missing_codes
from dpmvs_dist.errors import InputError

_FEW_ROWS = 20
_TRANSPOSE = "If each column is a case, pass --transpose."
_MOST_ALIKE, _SHOWN = 40, 3  # warnings of one kind


def read_columns(
    table: RawTable, options: ColumnOptions, place: str = "the table"
) -> tuple[list[ReadColumn], str | None]:
    """Every column, read, and the name of the one that labels the rows."""
    options = matched(options, [raw.name for raw in table.columns], table.left_out)
    said = len(table.warnings)
    side = None if table.unit == "case" or options.transpose is False else sideways.words_in_rows(table)
    try:
        columns = _read_each(table, options)
    except InputError as error:
        if not side:
            raise
        raise InputError(f"{place}: the table seems to lie on its side: {side}.\n{_TRANSPOSE}") from error
    if pairs := layouts.pairwise_matrix(columns):
        table.warnings[said:] = [  # advice on its columns would mislead
            f"this is a matrix of {pairs}, not a table of cases: each cell compares its row with its column. "
            "Groups found in it would mean little. Give the measurements that it was computed from, or "
            "coordinates from multidimensional scaling."
        ]
        return columns, _choose_id(columns, options, [])
    if options.counts is not None:
        columns = [
            _because(read, "counts the cases") if read.column.name == options.counts else read
            for read in columns
        ]
    elif advice := layouts.count_advice(columns):
        table.warnings.append(advice)
    if table.unit != "case" and options.transpose is None:
        side = side or sideways.measurements_in_rows(columns)
    if side:
        table.warnings.append(f"the table seems to lie on its side: {side}. {_TRANSPOSE}")
    table.obstacle = values.wild_cell(columns, table)
    if options.counts is not None:
        table.obstacle = table.obstacle or layouts.copied_measurements(columns, table, options.counts)
    columns = _without_redundant(families.with_families(columns, options, table.warnings), options, table)
    values.about_serial_numbers(columns, table.warnings)
    values.about_codes(columns, table.warnings)
    values.about_boxes(columns, table.warnings)
    _warn_of_rows(columns, table)
    id_column = _choose_id(columns, options, table.warnings if options.counts is None else [])
    table.warnings[:] = _condensed(table.warnings)
    return columns, id_column


def _read_each(table: RawTable, options: ColumnOptions) -> list[ReadColumn]:
    reader = NumberReader(table, options.decimal)
    codes = missing_codes(options, [raw.name for raw in table.columns])
    purposes = purpose.find(table.columns)
    reasons = {name: family.reason for name, (family, sure) in purposes.items() if sure}
    purposes = {name: found for name, found in purposes.items() if name not in options.adjust}
    apart = {*purposes, *options.adjust, *options.circular}
    plain = bulk.read_plain([raw for raw in table.columns if raw.name not in apart], reader, options, codes)
    columns = [
        _covariate(raw, table, reader, options, codes[raw.name])
        if raw.name in options.adjust
        else plain.get(raw.name)
        or read_column(raw, table, reader, options, codes[raw.name], reasons.get(raw.name))
        for raw in table.columns
    ]
    _warn_of_purposes(columns, purposes, options, table.warnings)
    table.warnings += [
        reader.guesses[name] for read in columns if (name := read.column.name) in reader.guesses
    ]
    return columns


def _covariate(
    raw: RawColumn, table: RawTable, reader: NumberReader, options: ColumnOptions, codes: tuple[str, ...]
) -> ReadColumn:
    """A column to adjust for. Batches are levels, though they be numbered or dated."""
    said = len(table.warnings)
    read = read_column(raw, table, reader, options, codes)
    if not options.role(raw.name) and (
        not read.cells or (is_batch(read.column) and are_whole(read.cells.values[read.cells.observed]).all())
    ):
        del table.warnings[said:]
        read = read_column(raw, table, reader, options.model_copy(update={"nominal": (raw.name,)}), codes)
    if not read.cells:
        raise InputError(f"adjust: column {quoted(raw.name)} is {read.column.reason}.\nName another column.")
    return replace(read, column=replace(read.column, adjusts=True), cells=None, suspects=())


def _warn_of_purposes(
    columns: list[ReadColumn],
    purposes: dict[str, tuple[purpose.Family, bool]],
    options: ColumnOptions,
    warnings: list[str],
) -> None:
    aside: dict[str, list[str]] = {}
    for column in (read.column for read in columns if read.column.name in purposes):
        family, _ = purposes[column.name]
        if column.reason == family.reason:
            aside.setdefault(family.reason, []).append(quoted(column.name))
        elif column.modelled and not options.role(column.name):
            warnings.append(
                f"column {quoted(column.name)} may be {family.reason}, and is modelled. "
                f"If it is, pass {flag('exclude', column.name)}"
            )
    warnings += [
        f"set aside {listing(names, 20)} as {reason}. To model such a column, give it a kind, as with "
        "--continuous or --nominal; --exclude leaves it out with no warning."
        for reason, names in aside.items()
    ]


def _without_redundant(
    columns: list[ReadColumn], options: ColumnOptions, table: RawTable
) -> list[ReadColumn]:
    """A variable that is made of one-hot columns comes first, like all that the source lacks."""
    columns, warnings, joined = list(columns), table.warnings, list[ReadColumn]()
    positions = [position for position, read in enumerate(columns) if read.cells and not read.column.ranked]
    variables = [columns[position].column for position in positions]
    typed = {name for role in ROLES for name in getattr(options, role)}
    for found in redundancy.find(variables, [own for j in positions if (own := columns[j].cells)], typed):
        names = [variables[j].name for j in found.dropped]
        if not names:
            warnings.append(f"{found.reason}. If one was computed from the rest, --exclude it.")
        elif typed.intersection(names):
            name = next(name for name in names if name in typed)
            raise InputError(
                f"column {quoted(name)} is {found.reason}, so they cannot all be modelled.\n"
                f"Pass {flag('exclude', name)}."
            )
        elif len(names) > 1:
            members = [columns[positions[j]] for j in found.dropped]
            joined.append(one_hot.joined(members, table, [read.column.name for read in joined + columns]))
        else:
            warnings.append(f"column {quoted(names[0])} is {found.reason}, and is set aside.")
        for j in found.dropped:
            old = variables[j]
            column = Column(old.name, "excluded", found.reason, old.missing, missing_codes=old.missing_codes)
            columns[positions[j]] = replace(columns[positions[j]], column=column, cells=None, suspects=())
    if not joined:
        return columns
    # The table may hold such a variable's levels as well.
    columns = _without_redundant(joined + columns, options, table)
    warnings[:] = dict.fromkeys(warnings)
    return [read for place, read in enumerate(columns) if read.cells or place >= len(joined)]


def _warn_of_rows(columns: list[ReadColumn], table: RawTable) -> None:
    modelled = [read for read in columns if read.cells]
    if not modelled:
        return
    empty = np.isnan([read.cells.values for read in modelled if read.cells]).all(axis=0)
    if empty.any():
        table.warnings.append(
            f"no modelled column has a value in {table.unit}{'s' if empty.sum() > 1 else ''} "
            f"{listing(np.unique(table.positions[empty]).tolist())}. Such a row is kept, and its "
            "memberships only reflect the sizes of the groups."
        )
    rows = int((~empty).sum())
    if rows < _FEW_ROWS:
        side = f" {_TRANSPOSE}" * (rows < len(modelled) and table.unit != "case")
        table.warnings.append(
            f"with {counted(rows, 'row')} for {counted(len(modelled), 'variable')}, the prior weighs "
            f"heavily, and only very distinct groups can be found.{side}"
        )


def _choose_id(columns: list[ReadColumn], options: ColumnOptions, warnings: list[str]) -> str | None:
    """The id that was set, or else the best of those found: without repeats, and named as an id."""
    ids = {read.column.name: read for read in columns if read.column.kind == "id"}
    if not ids:
        return None

    def merit(name: str) -> tuple[int, bool]:
        return ids[name].stored.nunique(), ids[name].column.reason.startswith("named")

    name = options.id[0] if options.id else max(ids, key=merit)
    stored = ids[name].stored
    if stored.nunique() < len(stored) and ids[name].column.reason != "row names":
        warnings.append(
            f"the id {quoted(name)} has {stored.nunique():,} different values in {len(stored):,} rows. "
            "Each row counts as a case of its own, and the results keep the table's order."
        )
    for position, read in enumerate(columns):
        if read.column.name == name and len(ids) > 1:
            columns[position] = _because(read, f"{read.column.reason}; labels the results")
    return name


def _because(read: ReadColumn, reason: str) -> ReadColumn:
    return replace(read, column=replace(read.column, reason=reason))


def _condensed(warnings: list[str]) -> list[str]:
    """The warnings, with all but the first few of a very common kind replaced by their count."""
    kinds = [
        re.sub(r'"[^"]*"|--\S+ \S+|\S*\d\S*|s\b|,| and \d+ more', "", text).split()[:40] for text in warnings
    ]
    totals, seen, kept = Counter(map(tuple, kinds)), Counter[tuple[str, ...]](), []
    for text, kind in zip(warnings, map(tuple, kinds), strict=True):
        seen[kind] += 1
        if totals[kind] <= _MOST_ALIKE or seen[kind] < _SHOWN:
            kept.append(text)
        elif seen[kind] == _SHOWN:
            kept.append(f"{text} ({totals[kind] - _SHOWN:,} more warnings of this kind are not shown.)")
    return kept
