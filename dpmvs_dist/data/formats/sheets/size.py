"""The size of a workbook's sheets, from their XML, since calamine must load a sheet to tell."""

import posixpath
import re
import zipfile
from functools import reduce
from xml.etree import ElementTree

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.opening import BLOCK
from dpmvs_dist.data.limits import Size

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')
_EDGE = 1 << 19  # bytes: more than a row of the widest sheet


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


def measure(archive: zipfile.ZipFile, part: str) -> Size | None:
    """The extent of the cells that hold something, or None if they carry no addresses.

    The extent that a sheet declares will not do: it counts cells that are merely formatted.
    """
    size, rows, last, width = None, 0, 0, 0
    with archive.open(part) as stream:
        while block := stream.read(BLOCK):
            rows += block.count(b"row>")
            end = block.rfind(b"c>") + 2
            # Rows are alike, so the cells at both ends of the content stand for those between.
            sample = block[: _EDGE * (size is None)] + block[max(0, end - _EDGE // 16) : end]
            if cells := _FILLED_CELL.findall(sample):
                letters = max((letters for letters, _ in cells), key=lambda text: (len(text), text))
                width = max(width, reduce(lambda total, letter: 26 * total + letter - 64, letters, 0))
                last = int(cells[-1][1])
                size = Size(min(rows, last), width, last * width, stream.tell(), limits.SPARE_LINES)
            if stream.tell() > limits.MAX_BYTES:
                return Size(min(rows, last), width, last * width, stream.tell(), limits.SPARE_LINES)
    return size
