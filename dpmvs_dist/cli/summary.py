"""The closing summary of a run."""

import shutil
import sys
import textwrap
from typing import TYPE_CHECKING

from dpmvs_dist.cli.console import say
from dpmvs_dist.data.safe import printable

if TYPE_CHECKING:
    from dpmvs_dist.followup.records import ReportedSummary
    from dpmvs_dist.store.run import RunFolder


def print_summary(run: "RunFolder", summary: "ReportedSummary") -> None:
    from dpmvs_dist.followup.brief import brief
    from dpmvs_dist.posterior.wording.advice import Shell
    from dpmvs_dist.store.contents import REPORT

    for line in brief(summary, Shell(run.location), run.folder.locate(REPORT)):
        say_paragraph(line)


def say_paragraph(text: str) -> None:
    """Print, on a terminal, in lines that break between words. Commands, paths and tables are left whole."""
    text = printable(text)
    if sys.stdout.isatty() and text.endswith(".") and "`dpmvs-dist" not in text:
        width = min(shutil.get_terminal_size().columns, 110)
        text = textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False)
    say(text)
