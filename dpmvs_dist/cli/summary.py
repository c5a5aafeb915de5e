"""The closing summary of a run."""

import shutil
import sys
import textwrap
from typing import TYPE_CHECKING, Any

from dpmvs_dist.cli.console import pasteable, say

if TYPE_CHECKING:
    from dpmvs_dist.store.run import RunFolder


def print_summary(run: "RunFolder", summary: dict[str, Any]) -> None:
    """Say what was found, with any reason for distrust first, and where the files are."""
    from dpmvs_dist.api.pipeline import REPORT
    from dpmvs_dist.followup.wording import describe

    for paragraph in describe(summary):
        say_paragraph(paragraph.replace("dpmvs-dist resume RUN", pasteable("resume", run.location)))
    say()
    say(f"Report:  {run.folder.locate(REPORT)}")
    say(f"Results: {run.folder.locate('results')}")


def say_paragraph(text: str) -> None:
    """Print, on a terminal, in lines that break between words. A command is left whole, for pasting."""
    from dpmvs_dist.data.safe import printable

    text = printable(text)
    if sys.stdout.isatty() and "`dpmvs-dist" not in text:
        width = min(shutil.get_terminal_size().columns, 110)
        text = textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False)
    say(text)
