"""Column names: tidying them, splitting them into words, and finding the one that was meant."""

import difflib
import re
import shlex
import sys
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from dpmvs_dist.data.safe import printable

_HUMP, _WORD = re.compile(r"(?<=[a-z])(?=[A-Z])"), re.compile(r"[^\W_]+|#")


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most resembles, whatever its case, or None if none is close."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.6)
    if not close and len(word) >= 3:
        close = [choice for choice in folded if choice.startswith(word.casefold())]
    return folded[close[0]] if close else None


def tidy(name: str) -> str:
    """One spelling for names that look the same: composed accents and single spaces."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def fold(label: str) -> str:
    """The key under which spellings that differ only in case, spaces or width are one level."""
    return "".join(unicodedata.normalize("NFKC", label).casefold().split())


def words(name: str) -> list[str]:
    """The lower-case words of a name in any of the usual styles: ChestPain, chest_pain, chest.pain."""
    return _WORD.findall(_HUMP.sub(" ", name).casefold())


def quoted(text: object) -> str:
    """A name or a cell as messages show it."""
    shown = printable(str(text))
    return f'"{shown}"' if len(shown) <= 70 else f'"{shown[:67]}..."'


def shell_quoted(text: str) -> str:
    """`text` as one argument that the user can paste: for a POSIX shell, or on Windows for cmd.exe."""
    if sys.platform != "win32":
        plain = "'" in text and not re.search(
            r'["$`\\!]', text
        )  # "Don't know" reads better than shlex's form
        return f'"{text}"' if plain else shlex.quote(text)
    if re.fullmatch(r"[\w+=:./\\-]+", text):
        return text
    # Only double quotes shield < > & | from cmd.exe. Inside them a quote is doubled, as are the
    # backslashes that come before a quote.
    inner = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""')
    return f'"{inner}"'


def flag(option: str, value: str) -> str:
    """A flag as the user can paste it into a shell."""
    return f"--{option} {shell_quoted(printable(value))}"


def levels_flag(name: str, levels: Sequence[str]) -> str:
    """--levels, with a level that holds a comma or a quotation mark quoted as in CSV."""
    written = [
        '"' + level.replace('"', '""') + '"' if re.search('[,"]', level) else level for level in levels
    ]
    return flag("levels", f"{name}={','.join(written)}")


def listing(items: Sequence[object], limit: int = 6) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(word: str, choices: Sequence[str]) -> str:
    """The sentence that follows "there is no such name"."""
    close = nearest(word, choices)
    if close is not None:
        return f"Did you mean {quoted(close)}?"
    return f"The choices are {listing([quoted(choice) for choice in choices], 12)}."


def find_name(name: str, names: Collection[str]) -> str | None:
    """The column that `name` stands for: itself, or the only one that differs just in case or spaces."""
    if tidy(name) in names:
        return tidy(name)
    alike = [other for other in names if fold(other) == fold(name)]
    return alike[0] if len(alike) == 1 else None
