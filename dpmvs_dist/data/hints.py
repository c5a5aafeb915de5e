"""Warnings about a column that can be read, but perhaps not as the user means it."""

import difflib

import numpy as np

from dpmvs_dist.data import clues
from dpmvs_dist.data.cells import ReadColumn
from dpmvs_dist.data.column import Column
from dpmvs_dist.data.names import counted, flag, fold, listing, quoted
from dpmvs_dist.data.numbers import Numbers

_HEAVY_SKEW = 2.0
_LIKELY_MISSING = {"?", "-", "--", "—", "missing", "unknown", "refused", "-99", "-999", "999", "-9", "nil"}


def about_codes(name: str, distinct: np.ndarray, counts: np.ndarray, warnings: list[str]) -> list[float]:
    """Warn of values that look like missing codes, and return them."""
    suspects = clues.likely_codes(distinct, counts)
    for value in suspects:
        _warn_of_code(name, f"{value:.12g}", int(counts[distinct == value][0]), warnings)
    return suspects


def about_text_levels(column: Column, counts: dict[str, int], inferred: bool, warnings: list[str]) -> None:
    name = quoted(column.name)
    common = {fold(level): level for level, count in counts.items() if count >= 5}
    for level, count in counts.items():
        if fold(level) in _LIKELY_MISSING:
            _warn_of_code(column.name, level, count, warnings)
        elif count <= 2 and (close := difflib.get_close_matches(fold(level), common, n=1, cutoff=0.8)):
            warnings.append(
                f"column {name}: {quoted(level)} ({counted(count, 'row')}) is a level of its own. "
                f"If it is a slip for {quoted(common[close[0]])}, correct it."
            )
    if inferred and column.kind == "nominal" and (order := clues.known_order(list(counts))):
        ordered = flag("levels", f"{column.name}={','.join(order)}")
        warnings.append(f"column {name} is read as unordered. If it is a scale, pass {ordered}")


def partly_numbers(column: Column, numbers: Numbers | None, warnings: list[str]) -> None:
    if numbers is None:
        return
    readable = int((~np.isnan(numbers.values)).sum())
    if readable >= numbers.unreadable.sum() / 4 and readable > 1:
        warnings.append(
            f"column {quoted(column.name)} mixes {counted(readable, 'number')} with text, and is set aside. "
            f"{flag('continuous', column.name)} shows the first cell to correct."
        )


def about_measurements(read: ReadColumn, numbers: Numbers, warnings: list[str]) -> None:
    column, cells = read.column, read.cells
    assert cells is not None
    beyond = int((cells.values != numbers.values)[cells.observed].sum())
    if beyond:
        warnings.append(
            f"column {quoted(column.name)} has {counted(beyond, 'value')} beyond the limit that was set; "
            "each is taken as censored at the limit."
        )
    values = cells.values[cells.observed]
    if len(values) >= 20 and (far := _far_value(values)) is not None and not column.log:
        warnings.append(
            f"column {quoted(column.name)}: {far:g} lies far from all other values, and will set the "
            "column's scale. Check that it is not a slip, or a code for --missing."
        )


def about_skew(columns: list[ReadColumn], warnings: list[str]) -> None:
    """One warning for all the columns that a logarithm would make much more symmetric."""
    names = [read.column.name for read in columns if _log_would_help(read)]
    if names:
        warnings.append(
            f"heavy skew in {listing([quoted(name) for name in names], 10)}: a long tail can come out as a "
            f"cluster of its own. Consider {' '.join(flag('log', name) for name in names[:10])}"
        )


def _log_would_help(read: ReadColumn) -> bool:
    if read.cells is None or read.column.kind != "continuous" or read.column.log:
        return False
    values = read.cells.values[read.cells.observed]
    if len(values) < 20 or values.min() < 0 or (skew := clues.skewness(values)) < _HEAVY_SKEW:
        return False
    return abs(clues.skewness(np.log(values[values > 0]))) < 0.75 * skew


def _far_value(values: np.ndarray) -> float | None:
    """The least or greatest value, if it is ten times the range of the others away from them."""
    least, second, *_, last_but_one, greatest = np.partition(values, [0, 1, -2, -1])[[0, 1, -2, -1]]
    spread = last_but_one - second
    if spread > 0 and max(greatest - last_but_one, second - least) > 10 * spread:
        return float(greatest if greatest - last_but_one > second - least else least)
    return None


def _warn_of_code(name: str, code: str, count: int, warnings: list[str]) -> None:
    warnings.append(
        f"column {quoted(name)}: {code} ({counted(count, 'row')}) looks like a code for missing, "
        f"but is read as a value. If it is one, pass {flag('missing', code)}, "
        f"or {flag('missing', f'{name}={code}')} for this column alone."
    )
