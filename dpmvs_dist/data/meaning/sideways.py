"""Whether a table has a row for each variable and a column for each case."""

from dpmvs_dist.data.formats.grid import is_number
from dpmvs_dist.data.meaning import forms
from dpmvs_dist.data.names import quoted
from dpmvs_dist.data.reading.numbers import is_missing_word
from dpmvs_dist.data.reading.raw import RawTable

_COLUMNS, _ROWS = 30, 300  # that are looked at


def evidence(table: RawTable) -> str | None:
    """What shows that it has: its rows are each of one type, and its columns are not."""
    columns = table.columns[:_COLUMNS]
    if len(columns) < 5 or not all(column.is_text for column in columns):
        return None
    names, *cells = (column.cells[:_ROWS].to_pylist() for column in columns)
    if None in names or len(set(names)) < len(names) or any(map(is_number, names)):
        return None
    words, numbers = [], []
    for name, row in zip(names, zip(*cells, strict=True), strict=True):
        held = [cell for cell in row if cell and not is_missing_word(cell)]
        texts = [cell for cell in held if not is_number(cell)]
        texts = [cell for cell in texts if not (forms.is_non_answer(cell) or forms.is_limit_word(cell))]
        if len(texts) > 0.8 * len(held) and len(texts) > 3 and len(set(texts)) > 1:
            words.append(name)
        elif len(texts) <= 0.1 * len(held):
            numbers.append(name)
        else:
            return None
    if not words or len(numbers) < 2:
        return None
    return f"the row {quoted(words[0])} holds words, and the row {quoted(numbers[0])} numbers"
