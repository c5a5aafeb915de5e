"""From a text file's bytes to its lines."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.opening import Opened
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
_EVIDENCE = 1_000_000  # bytes of lines that are UTF-8, and as many of lines that are not
_OPENING = 100_000  # characters: an ARFF file may begin with pages of comments
_STRAYS_AS_CP1252 = "dpmvs_dist.cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAYS_AS_CP1252, _as_cp1252)


def stated_encoding(file: Opened, named: str | None) -> str | None:
    """The encoding that the user names, or that the file's first bytes show."""
    start = file.rewound().read(4096)
    encoding = named or _marked(start)
    if not encoding and len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(f"{file.path}: this is not a text file, nor a known format.\nSave the table as CSV.")
    return encoding


def opening_text(file: Opened, named: str | None) -> str:
    """The start of the file, right in all that is ASCII: enough to tell its format."""
    lines, text = read_lines(file, stated_encoding(file, named) or "utf-8", "replace", cut=True), ""
    while len(text) < _OPENING and (line := next(lines, None)) is not None:
        text += line
    return text


def decoded_lines(file: Opened, named: str | None, warnings: list[str]) -> Iterator[str]:
    """The lines in the encoding that is stated, or else in the likeliest."""
    stated = stated_encoding(file, named)
    return read_lines(file, *((stated, "strict") if stated else guess_encoding(file, warnings)))


def read_lines(file: Opened, encoding: str, errors: str, cut: bool = False) -> Iterator[str]:
    """The lines from the start, whatever ends them. No other use may be made of the file meanwhile.

    A line that is too long is refused, unless it is to be `cut` in pieces.
    """
    try:
        text = io.TextIOWrapper(file.rewound(), encoding, errors)
    except LookupError:
        raise InputError(f"there is no encoding {quoted(encoding)}.\nTry utf-8, utf-16 or cp1252.") from None
    file.stack.callback(text.close)  # or else it would close the file when it is dropped
    text._CHUNK_SIZE = 1 << 18  # type: ignore[attr-defined]  # unpacking 8 kB at a time is slow
    number = 1
    try:
        while line := text.readline(limits.MAX_LINE + 1):
            if len(line) > limits.MAX_LINE and not cut:
                raise limits.line_too_long(str(file.path), number)
            # Padding, and the end-of-file mark of old Windows programs.
            yield line.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
            number += 1
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            number += error.object.count(b"\n", 0, error.start)
        raise InputError(
            f"{file.path}, line {number}: the text is not {encoding}.\n"
            "Name another --encoding, or save it as UTF-8."
        ) from None


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def guess_encoding(file: Opened, warnings: list[str]) -> tuple[str, str]:
    """The encoding of a file that states none, and the name of the handler for bytes outside it."""
    content = _evidence(file)
    text = content.decode(errors="surrogateescape")
    stray = len(_STRAY.findall(text))
    if not stray:
        return "utf-8", "strict"
    if len(re.findall("[^\0-\x7f]", text)) - stray >= 2 * stray:
        name, encoding, errors = "UTF-8 with stray cp1252 letters", "utf-8", _STRAYS_AS_CP1252
    else:
        name = encoding = _code_page(content, file.path)
        errors = "strict"
    text = content[:200_000].decode(encoding, _STRAYS_AS_CP1252)
    example = re.search(r'[^\n\r,;\t"]{0,20}[^\0-\x7f][^\n\r,;\t"]{0,20}', text)
    looks = quoted(example.group()) if example else "the text"
    warnings.append(
        f"the file is not UTF-8, and was read as {name}. If {looks} looks wrong, pass --encoding."
    )
    return encoding, errors


def _evidence(file: Opened) -> bytes:
    """The first lines that are not ASCII: those that are UTF-8, and those that are not."""
    kept, sizes = [], {True: 0, False: 0}
    for line in read_lines(file, "utf-8", "surrogateescape"):
        if not line.isascii() and sizes[stray := bool(_STRAY.search(line))] < _EVIDENCE:
            kept.append(line.encode(errors="surrogateescape"))
            sizes[stray] += len(kept[-1])
        if sizes[True] >= _EVIDENCE:
            break
    return b"".join(kept)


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
