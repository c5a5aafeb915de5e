"""What a sheet's XML says of its cells beyond their content: which are hidden, and which merged."""

import re
import zipfile
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from dpmvs_dist.data.formats.opening import BLOCK

Corner = tuple[int, int]  # row and column, from 0

_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s[^>]*?\bhidden=["'](?:1|true)["'][^>]*>""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class Marks:
    hidden_rows: list[range] = field(default_factory=list)  # from 0
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[Corner, Corner]] = field(default_factory=list)  # first and last


def of_xlsx(archive: zipfile.ZipFile, part: str) -> Marks:
    """What is hidden. calamine itself reports what is merged."""
    marks, rest = Marks(), b""
    with archive.open(part) as stream:
        while block := stream.read(BLOCK):
            whole, _, rest = (rest + block).rpartition(b">")
            for tag in _HIDDEN.finditer(whole + b">") if b"hidden" in whole else ():
                given = {key: int(n) for key, n in re.findall(rb"""\s(r|min|max)=["'](\d+)""", tag.group())}
                if b"r" in given:
                    marks.hidden_rows.append(range(given[b"r"] - 1, given[b"r"]))
                elif b"min" in given and b"max" in given:
                    marks.hidden_columns.append(range(given[b"min"] - 1, given[b"max"]))
    return marks


def of_ods(archive: zipfile.ZipFile, sheet: str) -> Marks:
    marks, inside, row, column = Marks(), False, 0, 0
    with archive.open("content.xml") as stream:
        for event, node in ElementTree.iterparse(stream, ("start", "end")):
            tag = node.tag.removeprefix(_TABLE)
            if tag == "table":
                if inside:
                    break
                inside = event == "start" and node.get(f"{_TABLE}name") == sheet
            elif event == "end" and tag in ("table-row", "table-column"):
                hidden = inside and node.get(f"{_TABLE}visibility") in ("collapse", "filter")
                if inside and tag == "table-column":
                    span = range(column, column := column + _number(node, "columns-repeated"))
                    marks.hidden_columns += [span] * hidden
                elif inside:
                    marks.merged += _merged_from(node, row)
                    span = range(row, row := row + _number(node, "rows-repeated"))
                    marks.hidden_rows += [span] * hidden
                node.clear()
    return marks


def _merged_from(cells: Any, row: int) -> list[tuple[Corner, Corner]]:
    found, column = [], 0
    for cell in cells:
        height, width = _number(cell, "rows-spanned"), _number(cell, "columns-spanned")
        if height * width > 1:
            found.append(((row, column), (row + height - 1, column + width - 1)))
        column += _number(cell, "columns-repeated")
    return found


def _number(node: Any, name: str) -> int:
    return int(node.get(f"{_TABLE}number-{name}", 1))
