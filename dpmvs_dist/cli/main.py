"""The `dpmvs-dist` command. Each subcommand imports what it needs when it runs, so that --help is quick."""

import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from dpmvs_dist.cli.apply import impute_command, predict_command
from dpmvs_dist.cli.checks import check_command, validate_command
from dpmvs_dist.cli.failures import guarded
from dpmvs_dist.cli.inspect import inspect_command
from dpmvs_dist.cli.launch import launch_command, report_command, resume_command
from dpmvs_dist.cli.status import status_command
from dpmvs_dist.cli.study import simulate_command, study_command
from dpmvs_dist.version import __version__

COMMANDS: dict[str, Callable[..., None]] = {
    "launch": launch_command,
    "resume": resume_command,
    "status": status_command,
    "inspect": inspect_command,
    "report": report_command,
    "check": check_command,
    "validate": validate_command,
    "predict": predict_command,
    "impute": impute_command,
    "simulate": simulate_command,
    "study": study_command,
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # usage errors repeat the user's words, which must not be read as markup
    pretty_exceptions_enable=False,  # its tracebacks can show local variables, and so the user's data
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dpmvs-dist {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the groups in a table, the few columns that define them, and how sure both are.

    Start with `dpmvs-dist launch TABLE`, or with `dpmvs-dist launch` alone for a simulated example.
    """


for _name, _command in COMMANDS.items():
    # The whole first line, which typer would cut short in the list of commands.
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(guarded(_command))


def main() -> None:
    # For --no-ray. Apple's Accelerate reads this as NumPy loads, and cannot be held to one thread later.
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.set_threshold(50_000)  # imports make many lasting objects, and the work itself makes few
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column name that the terminal cannot encode must not cost the user the summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="dpmvs-dist")
    finally:
        gc.freeze()  # spares the interpreter's last collections, which are slow
