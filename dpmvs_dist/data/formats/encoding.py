"""From a text file's bytes to its text."""

import codecs
import re
from pathlib import Path

from dpmvs_dist.data.names import quoted
from dpmvs_dist.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Spreadsheets write these. Among all the code pages there are, a few names are too little to go by.
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8, as surrogateescape keeps it


def decode(content: bytes, path: Path, encoding: str | None, warnings: list[str]) -> str:
    encoding = encoding or _marked(content)
    text = _decode_as(content, path, encoding) if encoding else _decode_unmarked(content, path, warnings)
    # Padding, and the end-of-file mark of old Windows programs.
    return text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _decode_as(content: bytes, path: Path, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"there is no encoding {quoted(encoding)}.\nTry utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is not {encoding}.\nName another --encoding, or save it as UTF-8."
        ) from None


def _decode_unmarked(content: bytes, path: Path, warnings: list[str]) -> str:
    start = content[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(f"{path}: this is not a text file, nor a known format.\nSave the table as CSV.")
    try:
        return content.decode()
    except UnicodeDecodeError:
        text = content.decode(errors="surrogateescape")
    stray = len(_STRAY.findall(text))
    if len(re.findall("[^\0-\x7f]", text)) - stray >= 2 * stray:
        encoding = "UTF-8 with stray cp1252 letters"
        text = _STRAY.sub(lambda byte: bytes([ord(byte.group()) - 0xDC00]).decode("cp1252", "replace"), text)
    else:
        encoding = _code_page(content, path)
        text = _decode_as(content, path, encoding)
    example = re.findall(r'[^\n\r,;\t"]{0,20}[^\0-\x7f][^\n\r,;\t"]{0,20}', text[:200_000])[:1]
    looks = quoted(example[0]) if example else "the text"
    warnings.append(
        f"the file is not UTF-8, and was read as {encoding}. If {looks} looks wrong, pass --encoding."
    )
    return text


def _code_page(content: bytes, path: Path) -> str:
    from charset_normalizer import from_bytes

    # Western text has a few accents inside plain words; other scripts come in runs.
    runs = re.findall(rb"[\x80-\xff]+", content)
    undefined = re.search(rb"[\x81\x8d\x8f\x90\x9d]", content)
    if not undefined and sum(len(run) > 2 for run in runs) <= len(runs) / 10:
        return "cp1252"
    # Numbers say nothing about the encoding, and would drown the few cells that do.
    cells = dict.fromkeys(cell for cell in re.split(rb'[\n\r,;\t"]', content) if not cell.isascii())
    best = from_bytes(b" ".join(cells), cp_isolation=_CODE_PAGES).best() or from_bytes(content).best()
    if best is None:
        raise InputError(f"{path}: its encoding cannot be told.\nPass --encoding, or save it as UTF-8.")
    return best.encoding
