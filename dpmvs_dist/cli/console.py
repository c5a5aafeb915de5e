"""Printing. Results go to standard output and all else to standard error, always as plain text."""

import sys
from typing import TextIO

from dpmvs_dist.data.names import shell_quoted
from dpmvs_dist.data.safe import printable


def say(text: str = "") -> None:
    """Print a result."""
    _write(text, sys.stdout)


def note(text: str) -> None:
    """Print a remark on what is going on."""
    _write(text, sys.stderr)


def warn(text: str) -> None:
    _write(f"warning: {text}", sys.stderr)


def pasteable(*arguments: str) -> str:
    """A dpmvs-dist command, quoted for the user's shell."""
    return " ".join(["dpmvs-dist", *map(shell_quoted, arguments)])


def _write(text: str, stream: TextIO) -> None:
    # Names and cells come from the user's file, and could hold codes that a terminal obeys.
    print("\n".join(printable(line) for line in text.split("\n")), file=stream, flush=True)
