"""Arguments and options that several commands share. The column flags are in `columns`."""

from typing import Annotated

import typer

Run = Annotated[str, typer.Argument(metavar="RUN", help="The run's folder or URI.", show_default=False)]
Address = Annotated[
    str | None,
    typer.Option(
        "--address",
        metavar="ADDR",
        help="Run on this Ray cluster. Default: $RAY_ADDRESS, or else a private Ray on this machine.",
    ),
]
NoRay = Annotated[bool, typer.Option("--no-ray", help="Run in this process. The draws are the same.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with status 3 if the chains have not converged.")
]
