"""Read a whole table: check the options against it, read each column, then look across the columns."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from dpmvs_dist.data.column import Column
from dpmvs_dist.data.kinds import bulk
from dpmvs_dist.data.meaning import layouts, purpose, sideways
from dpmvs_dist.data.names import counted, flag, fold, listing, quoted, suggestion, tidy
from dpmvs_dist.data.options import ROLES, ColumnOptions
from dpmvs_dist.data.reading import hints, redundancy
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.infer import read_column
from dpmvs_dist.data.reading.numbers import NumberReader
from dpmvs_dist.data.reading.raw import RawTable
from dpmvs_dist.errors import InputError

_FEW_ROWS = 20
_TRANSPOSE = "If each column is a case, pass --transpose."


def find_name(name: str, names: Collection[str]) -> str | None:
    """The column that `name` stands for: itself, or the only one that differs just in case or spaces."""
    if tidy(name) in names:
        return tidy(name)
    alike = [other for other in names if fold(other) == fold(name)]
    return alike[0] if len(alike) == 1 else None


def read_columns(
    table: RawTable, options: ColumnOptions, place: str = "the table"
) -> tuple[list[ReadColumn], str | None]:
    """Every column, read, and the name of the one that labels the rows."""
    options = _matched(options, [raw.name for raw in table.columns], table.left_out)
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
    table.obstacle = hints.wild_cell(columns, table)
    _set_aside_redundant(columns, options, table.warnings)
    hints.about_codes(columns, table.warnings)
    hints.about_boxes(columns, table.warnings)
    hints.about_skew(columns, table.warnings)
    _warn_of_rows(columns, table, copied=options.counts is not None)
    id_column = _choose_id(columns, options, table.warnings if options.counts is None else [])
    table.warnings[:] = hints.condensed(table.warnings)
    return columns, id_column


def _read_each(table: RawTable, options: ColumnOptions) -> list[ReadColumn]:
    reader = NumberReader(table, options.decimal)
    codes = _missing_codes(options, [raw.name for raw in table.columns])
    purposes = purpose.find(table.columns)
    reasons = {name: family.reason for name, (family, sure) in purposes.items() if sure}
    plain = bulk.read_plain(
        [raw for raw in table.columns if raw.name not in purposes], reader, options, codes
    )
    columns = [
        plain.get(raw.name)
        or read_column(raw, table, reader, options, codes[raw.name], reasons.get(raw.name))
        for raw in table.columns
    ]
    _warn_of_purposes(columns, purposes, options, table.warnings)
    table.warnings += [
        reader.guesses[name] for read in columns if (name := read.column.name) in reader.guesses
    ]
    return columns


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


def _matched(options: ColumnOptions, names: list[str], left_out: Collection[str]) -> ColumnOptions:
    """The options with every column under its name in the table, less the names that were `left_out`."""
    known = set(names)
    used = {
        key: [n for n in getattr(options, key) if tidy(n) in known or tidy(n) not in left_out]
        for key in ("id", "exclude")
    }
    options = options.model_copy(update=used)

    def match(key: str, name: str) -> str:
        if tidy(name) not in known:
            raise InputError(f"{key}: the table has no column {quoted(name)}.\n{suggestion(name, names)}")
        return tidy(name)

    update: dict[str, tuple | dict] = {}
    for key in (*ROLES, "log"):
        update[key] = tuple(dict.fromkeys(match(key, name) for name in getattr(options, key)))
    for key in ("lower", "upper", "levels"):
        update[key] = {match(key, name): value for name, value in getattr(options, key).items()}
    options = options.model_copy(update=update)
    for name, mentions in Counter(name for named in update.values() for name in named).items():
        if mentions > 1:
            _check_consistent(options, name)
    return options


def _check_consistent(options: ColumnOptions, name: str) -> None:
    roles = [role for role in ROLES if name in getattr(options, role)]
    if len(roles) > 1 and roles != ["id", "exclude"]:
        raise InputError(
            f"column {quoted(name)} is set as both {roles[0]} and {roles[1]}.\nKeep one of them."
        )
    lower, upper = options.lower.get(name, -np.inf), options.upper.get(name, np.inf)
    if lower >= upper:
        raise InputError(
            f"column {quoted(name)}: its lower limit, {lower:g}, is not below its upper, {upper:g}.\n"
            "Correct one of them."
        )
    numeric = [key for key in ("continuous", "log", "lower", "upper") if name in getattr(options, key)]
    unordered = [key for key in ("levels", "binary", "nominal") if name in getattr(options, key)]
    if numeric and unordered and roles not in (["id"], ["exclude"]):
        raise InputError(
            f"column {quoted(name)} has both {numeric[0]} and {unordered[0]} set.\nKeep one of them."
        )


def _missing_codes(options: ColumnOptions, names: list[str]) -> dict[str, tuple[str, ...]]:
    codes: dict[str, tuple[str, ...]] = dict.fromkeys(names, ())
    for entry in options.missing:
        name, _, code = entry.rpartition("=")
        if tidy(name) in codes:
            codes[tidy(name)] += (code,)
        elif any(character.isalnum() for character in name):
            raise InputError(f"missing: the table has no column {quoted(name)}.\n{suggestion(name, names)}")
        else:
            codes = {other: (*own, entry) for other, own in codes.items()}
    return codes


def _set_aside_redundant(columns: list[ReadColumn], options: ColumnOptions, warnings: list[str]) -> None:
    positions = [position for position, read in enumerate(columns) if read.cells]
    variables = [columns[position].column for position in positions]
    typed = {name for role in ROLES for name in getattr(options, role)}
    for found in redundancy.find(variables, [read.cells for read in columns if read.cells], typed):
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
            warnings.append(
                f"{listing([quoted(name) for name in names])} are one-hot codes of one variable, and are set "
                "aside. To model it, replace them with one column of its levels."
            )
        else:
            warnings.append(f"column {quoted(names[0])} is {found.reason}, and is set aside.")
        for j in found.dropped:
            old = variables[j]
            column = Column(
                old.name,
                "excluded",
                found.reason,
                old.missing,
                missing_codes=old.missing_codes,
                rules=old.rules,
            )
            columns[positions[j]] = ReadColumn(column, columns[positions[j]].held)


def _warn_of_rows(columns: list[ReadColumn], table: RawTable, copied: bool) -> None:
    modelled = [read for read in columns if read.cells]
    if not modelled:
        return
    values = np.array([read.cells.values for read in modelled if read.cells]).T
    empty = np.isnan(values).all(axis=1)
    if empty.any():
        table.warnings.append(
            f"no modelled column has a value in {table.unit}{'s' if empty.sum() > 1 else ''} "
            f"{listing(np.unique(table.positions[empty]).tolist())}. Such a row is kept, and its "
            "memberships only reflect the sizes of the groups."
        )
    rows = int((~empty).sum())
    if not copied and sum(read.column.kind == "continuous" for read in modelled) > 1:
        _warn_of_repeats(values, np.flatnonzero(~empty), table)
    if rows < _FEW_ROWS:
        side = f" {_TRANSPOSE}" * (rows < len(modelled) and table.unit != "case")
        table.warnings.append(
            f"with {counted(rows, 'row')} for {counted(len(modelled), 'variable')}, the prior weighs "
            f"heavily, and only very distinct groups can be found.{side}"
        )


def _warn_of_repeats(values: np.ndarray, rows: np.ndarray, table: RawTable) -> None:
    """Warn if far more of the `rows` are alike than would be if the columns were independent."""
    repeats = rows[redundancy.repeated_rows(values)[rows]]
    shares = (pd.Series(own).value_counts(normalize=True, dropna=False) for own in values[rows, :30].T)
    if len(repeats) and len(repeats) > 10 * len(rows) ** 2 * np.prod([(s**2).sum() for s in shares]):
        table.warnings.append(
            f"{table.where(repeats[0])} repeats an earlier row ({counted(len(repeats), 'such row')}). "
            "Repeats are kept; if they are accidents remove them, since they can form false groups."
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
