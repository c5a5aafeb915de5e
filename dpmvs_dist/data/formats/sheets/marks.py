"""What a sheet's XML says of its cells: how far they reach, and which are hidden or merged."""

import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from functools import reduce
from typing import Any
from xml.etree import ElementTree

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.opening import BLOCK
from dpmvs_dist.data.limits import Size

Corner = tuple[int, int]  # row and column, from 0

_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s[^>]*?\bhidden=["'](?:1|true)["'][^>]*>""")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')
_EDGE = 1 << 19  # bytes: more than a row of the widest sheet
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class Marks:
    size: Size | None = None  # calamine must load a sheet to tell
    hidden_rows: list[range] = field(default_factory=list)  # from 0
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[Corner, Corner]] = field(default_factory=list)  # first and last


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file inside an .xlsx workbook; none for any other kind."""
    try:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    except (KeyError, ElementTree.ParseError):
        return {}
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    parts = {
        sheet.get("name", ""): targets.get(value, "")
        for sheet in book.findall(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    return {name: part for name, part in parts.items() if part in archive.namelist()}


def of_xlsx(archive: zipfile.ZipFile, part: str) -> Marks:
    """What is hidden, and the extent of the cells that hold something. calamine reports what is merged.

    The extent that a sheet declares will not do: it counts cells that are merely formatted.
    """
    marks, rest, rows, last, width = Marks(), b"", 0, 0, 0
    with archive.open(part) as stream:
        while stream.tell() <= limits.MAX_BYTES and (block := stream.read(BLOCK)):
            block, closing, rest = (rest + block).rpartition(b">")
            block += closing
            for tag in _HIDDEN.finditer(block) if b"hidden" in block else ():
                given = {key: int(n) for key, n in re.findall(rb"""\s(r|min|max)=["'](\d+)""", tag.group())}
                if b"r" in given:
                    marks.hidden_rows.append(range(given[b"r"] - 1, given[b"r"]))
                elif b"min" in given and b"max" in given:
                    marks.hidden_columns.append(range(given[b"min"] - 1, given[b"max"]))
            rows += block.count(b"row>")
            end = block.rfind(b"c>") + 2
            # Rows are alike, so the cells at both ends of the content stand for those between.
            sample = block[: _EDGE * (not last)] + block[max(0, end - _EDGE // 16) : end]
            if cells := _FILLED_CELL.findall(sample):
                letters = max((letters for letters, _ in cells), key=lambda text: (len(text), text))
                width = max(width, reduce(lambda total, letter: 26 * total + letter - 64, letters, 0))
                last = int(cells[-1][1])
        if last or stream.tell() > limits.MAX_BYTES:
            marks.size = Size(min(rows, last), width, last * width, stream.tell(), limits.SPARE_LINES)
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
