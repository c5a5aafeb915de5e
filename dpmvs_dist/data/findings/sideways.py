"""Whether a table has a row for each variable and a column for each case."""

import re
from collections.abc import Sequence

import numpy as np

from dpmvs_dist.data.meaning import forms
from dpmvs_dist.data.meaning.clues import names_features
from dpmvs_dist.data.meaning.forms import is_number
from dpmvs_dist.data.meaning.missing import is_missing_word
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.prepare.encode import scores
from dpmvs_dist.data.raw import RawTable
from dpmvs_dist.data.reading.cells import ReadColumn

_COLUMNS, _ROWS = 30, 300  # that are looked at
_FEATURE_IDS = re.compile(
    r"(?i)(gene|probe|feature|z?otu|asv|taxon|protein|metabolite|ilmn|cg|rs|[nx][mr])[ _.-]?\d+.*"
    r"|ens[a-z]*[gtp]\d+.*|.+_at|[kd]__.+|[a-z]{3}-(mir|let)-.+"
)
_CASE_IDS = re.compile(
    r"(?i)(sample|patient|subject|participant|donor|specimen|mouse|gsm|[sed]rr|sam[ned][a-z]?)[ _.-]?\d+.*"
    r"|(tcga|gtex)[-.].+"
)


def measurements_in_rows(columns: Sequence[ReadColumn]) -> str | None:
    """What shows it of a table of numbers: the names of its rows or columns, or the levels of its rows."""
    first = columns[0]
    numeric = [read for read in columns[1:] if read.cells and not read.column.has_text_levels]
    if len(numeric) < max(4, 0.6 * len(columns)):
        return None
    named = not first.column.modelled and first.stored.dtype.kind not in "iuf"
    labels = first.stored[:_ROWS].dropna().astype(str).tolist() if named else []
    if labels and np.mean([bool(_FEATURE_IDS.fullmatch(label)) for label in labels]) > 0.6:
        return f"its rows have the names of variables, such as {quoted(labels[0])}"
    if names_features(first.column.name) and not first.column.modelled:
        return f"{quoted(first.column.name)} names its rows"
    if np.mean([bool(_CASE_IDS.fullmatch(read.column.name)) for read in numeric[:_ROWS]]) > 0.8:
        return f"its columns have the names of cases, such as {quoted(numeric[0].column.name)}"
    # Variables differ in level far more than cases do. So can numbered cases that were measured many times.
    varied = len({re.sub(r"\d+", "0", label) for label in labels}) > len(labels) / 10 + 1
    if varied and len(numeric) >= 8 and _only_rows_differ(numeric[:_ROWS]):
        return "its rows differ widely in level, and its columns hardly at all"
    return None


def _only_rows_differ(columns: Sequence[ReadColumn]) -> bool:
    values = np.array([scores(read.column, read.cells)[:2000] for read in columns if read.cells])
    values = values[:, ~np.isnan(values).any(axis=0)]
    if values.shape[1] < 3:
        return False
    ranks = np.searchsorted(np.sort(values, axis=None), values)  # of the whole table, so that no row rules
    return bool(ranks.mean(axis=0).var() > 0.7 * ranks.var() > 14 * ranks.mean(axis=1).var())


def words_in_rows(table: RawTable) -> str | None:
    """What shows it of a table of mixed kinds: its rows are each of one type, and its columns are not."""
    columns = table.columns[:_COLUMNS]
    if len(columns) < 5 or not all(column.is_text for column in columns):
        return None
    names, *cells = (column.cells[:_ROWS].to_pylist() for column in columns)
    if None in names or len(set(names)) < len(names) or any(map(is_number, names)):
        return None
    worded, numbers = [], []
    for name, row in zip(names, zip(*cells, strict=True), strict=True):
        held = [cell for cell in row if cell and not is_missing_word(cell)]
        texts = [cell for cell in held if not is_number(cell)]
        texts = [cell for cell in texts if not (forms.is_non_answer(cell) or forms.is_limit_word(cell))]
        if len(texts) > 0.8 * len(held) and len(texts) > 3 and len(set(texts)) > 1:
            worded.append(name)
        elif len(texts) <= 0.1 * len(held):
            numbers.append(name)
        else:
            return None
    if not worded or len(numbers) < 2:
        return None
    return f"the row {quoted(worded[0])} holds words, and the row {quoted(numbers[0])} numbers"
