"""Turn a table that has a row for each variable and a column for each case."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmvs_dist.data.meaning import clues
from dpmvs_dist.data.meaning.forms import is_number
from dpmvs_dist.data.meaning.missing import without_missing
from dpmvs_dist.data.names import listing, quoted, tidy, words
from dpmvs_dist.data.options import ColumnOptions
from dpmvs_dist.data.raw import RawColumn, RawTable, pieces, to_text, unique_names
from dpmvs_dist.errors import InputError

# Names of columns that describe the variables, in lower case and with their words run together.
_ABOUT_VARIABLES = re.compile(
    r"description|(consensus)?lineage|taxonomy|units?|chr(om(osome)?)?|strand"
    r"|(gene|transcript|effective)?(start|end|length|pos(ition)?)|(row)?(sum|total|mean)"
)
_SAMPLE = 200


def transposed(table: RawTable, options: ColumnOptions, place: str) -> RawTable:
    """The table with a row for each case. A first column, `id`, holds the names that the cases had.

    Of the source's own columns, --id picks the one that names the variables, and --exclude leaves one out.
    """
    warnings = list(table.warnings)
    naming = _naming_column(table.columns, options)
    left_out = {*map(tidy, (*options.id, *options.exclude)), naming.name if naming else ""}
    others = [column for column in table.columns if column.name not in left_out]
    about = _about_variables(others)
    if guessed := [one.name for one in others if one.name in about and one.declared != "annotation"]:
        warnings.append(
            f"left out {listing([quoted(name) for name in guessed])}: such a column describes the variables, "
            "and is not a case. --exclude leaves it out with no warning."
        )
    cases = [column for column in others if column.name not in about]
    if not cases:
        raise InputError(
            f"{place}: no column is left to be a case.\nCheck the separator, or drop --transpose."
        )
    if naming is None:
        warnings.append(
            "no column names the variables, so they were numbered. If one does, name it with --id."
        )
    headers = (
        [name or "" for name in to_text(naming.cells).to_pylist()] if naming else [""] * len(table.positions)
    )
    *names, id_name = unique_names([*headers, _id_name(headers)], warnings)
    single = all(column.single for column in cases)
    columns = [RawColumn(name, row, single=single) for name, row in zip(names, _rows(cases), strict=True)]
    for position in range(table.annotation_rows):
        columns[position] = replace(columns[position], declared="annotation")
    if not all(re.fullmatch(r"column_\d+", column.name) for column in cases):
        ids = pa.array([column.name for column in cases], pa.large_string())
        columns.insert(0, RawColumn(id_name, ids, "index"))
    gone = frozenset(column.name for column in table.columns) - {column.name for column in cases}
    return RawTable(columns, np.arange(1, len(cases) + 1), "case", table.separator, warnings, gone)


def holds_names(column: RawColumn, names: Collection[str]) -> bool:
    """Whether most of a column's first cells are among `names`."""
    cells = [tidy(cell) for cell in to_text(column.cells[:_SAMPLE]).drop_null().to_pylist()]
    return len(set(cells).intersection(names)) > min(len(cells), len(names)) / 2


def _naming_column(columns: list[RawColumn], options: ColumnOptions) -> RawColumn | None:
    by_name = {column.name: column for column in columns}
    if chosen := [by_name[name] for name in map(tidy, options.id) if name in by_name]:
        return chosen[0]
    first = columns[0]
    labelled = first.declared == "index" or clues.named_as_id(first.name) or clues.names_features(first.name)
    if labelled or _share_of_numbers(first) < 0.5:
        return first
    # Wavelengths, times and numbered items run in order.
    texts = [text or "" for text in to_text(first.cells).to_pylist()]
    return first if len(texts) > 7 and any(map(clues.count_upwards, (texts, texts[::-1]))) else None


def _about_variables(columns: list[RawColumn]) -> list[str]:
    """The columns that are no cases: by the format's word, by name, or as words beside columns of numbers."""
    shares = [_share_of_numbers(column) for column in columns]
    numeric = bool(columns) and np.median(shares) > 0.5
    return [
        column.name
        for column, share in zip(columns, shares, strict=True)
        if column.declared in ("index", "annotation")
        or _ABOUT_VARIABLES.fullmatch("".join(words(column.name)))
        or clues.names_features(column.name)
        or (numeric and share < 0.1)
    ]


def _share_of_numbers(column: RawColumn) -> float:
    if not column.is_text:
        return 1.0
    cells = without_missing(column.cells[:_SAMPLE], ()).drop_null().to_pylist()
    return sum(map(is_number, cells)) / len(cells) if cells else 1.0


def _id_name(headers: list[str]) -> str:
    return next(name for name in ("id", "case", "case_name") if name not in headers or name == "case_name")


def _rows(cases: list[RawColumn]) -> list[pa.Array]:
    """Each row's cells: numbers if every column holds numbers, and otherwise text."""
    cells = [column.cells for column in cases]
    if any(column.is_text for column in cases):
        cells = [pc.cast(own, pa.large_string()) for own in cells]
    joined, height, width = pa.concat_arrays(cells), len(cells[0]), len(cells)
    turned = joined.take(np.arange(height * width, dtype=np.int32).reshape(width, height).T.ravel())
    return pieces(turned, width)
