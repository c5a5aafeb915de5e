"""The plain numeric columns of a wide table, read many at a time.

One column at a time, the calls to Arrow and pandas take about 2 ms, which is minutes for a table of genes.
This gives the very columns that `read_column` would, and leaves it every column that could need a warning,
an error or a look at its name. A test holds the two together.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmvs_dist.arrays import Floats
from dpmvs_dist.data.column import Column, as_level
from dpmvs_dist.data.meaning import clues, codes, precision
from dpmvs_dist.data.meaning.missing import code_values, without_missing
from dpmvs_dist.data.names import counted
from dpmvs_dist.data.options import ROLES, ColumnOptions
from dpmvs_dist.data.prepare.encode import with_scaling
from dpmvs_dist.data.raw import RawColumn, matches
from dpmvs_dist.data.reading import cells, hints
from dpmvs_dist.data.reading.cells import ReadColumn
from dpmvs_dist.data.reading.numbers import NumberReader, Numbers
from dpmvs_dist.data.reading.quantities import pile_in_words, with_log

WIDE = 200  # columns; fewer are read one by one
_BLOCK_CELLS = 400_000
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def read_plain(
    columns: Sequence[RawColumn],
    reader: NumberReader,
    options: ColumnOptions,
    missing: Mapping[str, tuple[str, ...]],
) -> dict[str, ReadColumn]:
    """Those of `columns` that need no closer look, by name. `missing` has each one's missing codes."""
    if len(columns) < WIDE:
        return {}
    spoken_of = {name for key in (*ROLES, "lower", "upper", "levels") for name in getattr(options, key)}
    logs, found = set(options.log), {}
    free = [
        raw
        for raw in columns
        if not (raw.name in spoken_of or raw.declared or raw.labels or raw.order)
        and clues.name_says_nothing(raw.name)
    ]
    for block, own_codes in _blocks(free, missing):
        mark = reader.usual_mark() if block[0].is_text else "."
        if mark is None:
            continue
        values, plain, commas = _numbers(block, own_codes, mark)
        whole, ranked = np.asarray(cells.are_whole(values).all(axis=1)), np.sort(values, axis=1)
        commas |= block[0].is_text and options.decimal == ","
        for j in np.flatnonzero(plain).tolist():
            name, held = block[j].name, values[j].astype(np.int64) if whole[j] else values[j]
            fields = {"name": name, "missing_codes": own_codes, "log": name in logs}
            if read := _read(fields, "," if commas[j] else ".", held, ranked[j]):
                found[name] = read
    return found


def new_numbers(fitted: Sequence[tuple[Column, RawColumn]], reader: NumberReader) -> dict[str, Numbers]:
    """What `read_numbers` would give for the plain numeric columns of wide new rows, by fitted name."""
    by_raw = {
        raw.name: column
        for column, raw in fitted
        if column.modelled and not (column.has_text_levels or raw.labels)
        if (column.form, column.decimal) == ("plain", ".")
    }
    if len(by_raw) < WIDE:
        return {}
    found, missing = {}, {name: column.missing_codes for name, column in by_raw.items()}
    for block, own_codes in _blocks([raw for _, raw in fitted if raw.name in by_raw], missing):
        if block[0].is_text and reader.usual_mark() != ".":
            continue
        values, plain, _ = _numbers(block, own_codes, ".")
        for j in np.flatnonzero(plain).tolist():
            column, own = by_raw[block[j].name], values[j]
            if ends := [limit for limit in (column.lower, column.upper) if limit is not None]:
                own = precision.as_meant(own, ends, block[j].single)
            found[column.name] = Numbers(own, np.zeros(len(own), np.int8), np.zeros(len(own), bool))
    return found


def _blocks(
    columns: Sequence[RawColumn], missing: Mapping[str, tuple[str, ...]]
) -> Iterator[tuple[list[RawColumn], tuple[str, ...]]]:
    """Columns that are stored alike and have the same missing codes, and those codes."""

    def key(raw: RawColumn) -> tuple[bool, bool, tuple[str, ...]]:
        return raw.is_text, raw.single, missing[raw.name]

    for (_, _, own_codes), group in groupby(sorted(columns, key=key), key):
        alike = list(group)
        step = max(1, _BLOCK_CELLS // len(alike[0].cells))
        for start in range(0, len(alike), step):
            yield alike[start : start + step], own_codes


def _numbers(
    block: list[RawColumn], own_codes: tuple[str, ...], mark: str
) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """(columns, rows) values; which columns hold only finite numbers; and which have decimal commas."""
    shape, first = (len(block), -1), block[0]
    joined = without_missing(pa.concat_arrays([raw.cells for raw in block]), own_codes)
    odd = commas = np.zeros(len(joined), bool)
    if first.is_text:
        odd = _holds(pc.and_(pc.starts_with(joined, "0"), pc.ascii_is_decimal(joined)))
        odd &= ~_holds(pc.equal(joined, "0"))  # a leading zero may mark a code
        if mark == ",":
            odd |= _holds(pc.match_substring(joined, ".")) | _holds(pc.ends_with(joined, ","))
            commas, joined = _holds(pc.match_substring(joined, ",")), pc.replace_substring(joined, ",", ".")
        try:
            joined = joined.cast(pa.float64())
        except pa.ArrowInvalid:
            plain = matches(joined, _PLAIN)
            odd |= _holds(joined.is_valid()) & ~plain
            joined = pc.if_else(plain, joined, None).cast(pa.float64())
    values = joined.to_numpy(zero_copy_only=False)
    odd = odd | (_holds(joined.is_valid()) & ~np.isfinite(values))
    if first.single:
        values = np.where(values == np.rint(values), values, precision.shortest(joined).to_numpy(False))
    named = code_values(own_codes)
    values = precision.as_meant(values, (), first.single).reshape(shape)
    if named:
        values = np.array([precision.as_meant(own, named, first.single) for own in values])
        values[np.isin(values, named)] = np.nan
    return values, ~odd.reshape(shape).any(axis=1), np.asarray(commas.reshape(shape).any(axis=1))


def _holds(truths: pa.Array) -> NDArray[np.bool_]:
    return truths.fill_null(False).to_numpy(zero_copy_only=False, writable=True)


def _read(fields: dict[str, Any], decimal: str, held: np.ndarray, ranked: Floats) -> ReadColumn | None:
    """The column whose values, sorted, are `ranked`; None if it needs a closer look."""
    seen, log = int(ranked.searchsorted(np.nan)), fields.pop("log")
    ranked, missing = ranked[:seen], len(held) - seen
    if seen < 3 or (missing and ranked[0] == ranked[-1]):  # the second may be a box to tick
        return None
    if ranked[0] == ranked[-1]:
        return ReadColumn(Column(kind="excluded", reason="constant", **fields), held)
    edges = np.concatenate([[0], (ranked[1:] != ranked[:-1]).nonzero()[0] + 1, [seen]])
    distinct, counts = ranked[edges[:-1]], edges[1:] - edges[:-1]
    may_number_rows = ranked[0].is_integer() and clues.number_rows(ranked, distinct)
    if may_number_rows or clues.may_be_dates(fields["name"], distinct) or (log and ranked[0] < 0):
        return None
    fields |= _kind(distinct, counts)
    far = fields["kind"] == "continuous" and not log and hints.far_value(ranked) is not None
    if far or codes.among_numbers(distinct, counts, {}) or codes.far_codes(ranked):
        return None
    column = Column(missing=missing, decimal=decimal, **fields)
    own = cells.number_cells(column, held.astype(np.float64, copy=False), np.zeros(len(held), np.int8))
    return ReadColumn(with_scaling(with_log(column, distinct) if log else column, own), held, own)


def _kind(distinct: Floats, counts: NDArray[np.int64]) -> dict[str, Any]:
    """The fields of a column that its values decide."""
    if len(distinct) == 2 or clues.few_valued(counts):
        kind, reason = ("binary", "two values") if len(distinct) == 2 else ("ordinal", "few values")
        levels = tuple(map(as_level, distinct.tolist()))
        return {"kind": kind, "reason": reason, "levels": levels, "counts": tuple(counts.tolist())}
    reasons, limits, censored = [counted(len(distinct), "value")], {}, 0
    for key, end, order in (("lower", 0, counts), ("upper", -1, counts[::-1])):
        if clues.piles_up(order):
            limits[key], censored = float(distinct[end]), censored + int(counts[end])
            reasons.append(pile_in_words(distinct, counts, end))
    return {"kind": "continuous", "reason": "; ".join(reasons), "censored": censored, **limits}
