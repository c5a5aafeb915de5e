"""From a text file's bytes to its lines."""

import codecs
import io
import re
from collections.abc import Iterator

from dpmvs_dist.data import limits
from dpmvs_dist.data.formats.opening import BLOCK, Opened
from dpmvs_dist.data.names import quoted
from dpmvs_dist.errors import InputError

# What spreadsheets write. Among all the code pages there are, a few names are too little to go by.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_SAMPLE = 16_384  # bytes


class Text:
    """A file in the encoding that the user names; or else in UTF-8, or the likeliest other."""

    def __init__(self, file: Opened) -> None:
        self.file = file
        self._encoding = file.options.encoding or self._detected()

    def lines(self, cut: bool = False, bounded: bool = False) -> Iterator[str]:
        """The lines from the start, whatever ends them. No other use may be made of the file meanwhile.

        A line that is too long is refused, unless it is to be `cut` in pieces; so are too many, if `bounded`.
        """
        path, number = self.file.path, 1
        try:
            text = io.TextIOWrapper(self.file.rewound(), self._encoding)
            self.file.stack.callback(text.close)  # or else it would close the file when it is dropped
            while line := text.readline(limits.MAX_LINE + 1):
                if len(line) > limits.MAX_LINE and not cut:
                    raise InputError(
                        f"{path}, line {number}: the line is longer than the limit of {limits.MAX_LINE:,} "
                        "characters.\nCheck that the table has a line for each row, or save it as Parquet."
                    )
                if bounded and number > limits.MAX_LINES:
                    raise InputError(
                        f"{path}: the file has more lines, blank ones included, than the limit of "
                        f"{limits.MAX_LINES:,}.\nRemove the blank lines, or export the table again."
                    )
                # Padding, and the end-of-file mark of old Windows programs.
                yield line.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
                number += 1
        except LookupError:
            raise InputError(f"there is no encoding {quoted(self._encoding)}.\nTry cp1252.") from None
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                number += error.object.count(b"\n", 0, error.start)
            raise InputError(
                f"{path}, line {number}: the text is not {self._encoding}.\n"
                "Name another --encoding, or save it as UTF-8."
            ) from None

    def _detected(self) -> str:
        if not (sample := _other_than_utf8(self.file)):
            return "utf-8"
        from charset_normalizer import from_bytes

        candidates = _UNICODE if b"\0" in sample else _CODE_PAGES
        found = from_bytes(sample, steps=1, chunk_size=len(sample), threshold=0.5, cp_isolation=candidates)
        if (best := found.best()) is None:
            raise InputError(
                f"{self.file.path}: this is not a text file in a known encoding, nor a known format.\n"
                "Save the table as CSV in UTF-8, or pass --encoding."
            )
        if candidates is _UNICODE:
            return best.encoding
        # A few accents read as well in any Latin code page, and the Western one is by far the commonest.
        western = [
            one for one in found if "cp1252" in one.could_be_from_charset and one.chaos < best.chaos + 0.05
        ]
        encoding = "cp1252" if western else best.encoding
        example = re.findall(r'[^\n\r,;\t"]{0,20}[^\0-\x7f][^\n\r,;\t"]{0,20}', sample.decode(encoding))[0]
        self.file.warnings.append(
            f"the file is not UTF-8, and was read as {encoding}. "
            f"If {quoted(example)} looks wrong, pass --encoding."
        )
        return encoding


def _other_than_utf8(file: Opened) -> bytes:
    """A sample of the lines that are not UTF-8, if any are."""
    if b"\0" in (start := file.rewound().read(_SAMPLE)):  # UTF-16 or UTF-32, which cannot be cut into lines
        return start
    stream, decoder = file.rewound(), codecs.getincrementaldecoder("utf-8")()
    while stream.tell() <= limits.MAX_BYTES and (block := stream.read(BLOCK)):
        try:
            decoder.decode(block)
        except UnicodeDecodeError:
            return b"\n".join([line for line in block.splitlines() if not line.isascii()][:100])
    return b""
