"""Text from the user's file stays text, in a spreadsheet and in a terminal."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Control codes, line separators, the marks that reverse the direction of text, and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# A number, perhaps with its spread or its range, as in -1.2 (0.3) and -4 (-6 to 1).
_NUMBER = r"(\d[\d.,]*|\.\d+)([eE][+-]?\d+)?"
_HARMLESS = re.compile(rf"[+-]+|[+-]{_NUMBER}%?( \(-?{_NUMBER}( to -?{_NUMBER})?\))?")


def printable(text: str) -> str:
    """`text` on one line, with whatever a terminal would act on written out as an escape.

    Rich markup is left as it is: print the result as `rich.text.Text`, or with `markup=False`.
    """
    return _UNPRINTABLE.sub(lambda match: match.group().encode("unicode_escape").decode(), text)


def csv_text(frame: "pd.DataFrame", header: bool = True) -> str:
    """The frame as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    import pandas as pd

    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            cells = [_defused(cell) for cell in frame.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, index=frame.index, dtype=object))
    safe.columns = pd.Index([_defused(name) for name in frame.columns])
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _defused(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # The CSV writer does not quote a bare carriage return, which would then begin a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA_START.match(text) and not _HARMLESS.fullmatch(text) else text
