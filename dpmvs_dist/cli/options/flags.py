"""Arguments and options that several commands share. The column flags are in `columns`."""

from typing import Annotated, Any

import typer

from dpmvs_dist.errors import InputError


def option(text: str, metavar: str = "N") -> Any:
    return typer.Option(metavar=metavar, help=text)


def spelled(keys: tuple[str, ...]) -> str:
    """A setting's path, such as ("inclusion", "age"), as a flag."""
    return " ".join(["--" + keys[0].replace("_", "-"), *keys[1:]])


def by_column(flag: str, entries: list[str] | None, expected: str) -> dict[str, str]:
    """The values of a flag that is repeated as COL=V."""
    parts = [entry.rpartition("=") for entry in entries or []]
    if nameless := [mark + value for name, mark, value in parts if not name]:
        raise InputError(f"--{flag} {nameless[0]!r}: expected a column and {expected}.")
    return {name: value for name, _, value in parts}


Number = int | None
Text = str | None
Many = list[str] | None
Run = Annotated[str, typer.Argument(metavar="RUN", help="The run's folder or URI.", show_default=False)]
Address = Annotated[
    Text,
    option("Run on this Ray cluster. Default: $RAY_ADDRESS, or else a private Ray on this machine.", "ADDR"),
]
NoRay = Annotated[bool, typer.Option("--no-ray", help="Run in this process. The draws are the same.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with status 3 if the chains have not converged.")
]
