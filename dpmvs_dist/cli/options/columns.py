"""The flags that say how to read a table, declared once for every command that reads one."""

import csv
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from dpmvs_dist.errors import InputError

if TYPE_CHECKING:
    from dpmvs_dist.data.options import ColumnOptions

Command = TypeVar("Command", bound=Callable[..., None])


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


Many = list[str] | None
COLUMN_FLAGS = {
    "id": Annotated[Many, _flag("--id", "COL", "Labels the rows of the results; not modelled.")],
    "exclude": Annotated[Many, _flag("--exclude", "COL", "Leave this column out of the model.")],
    "continuous": Annotated[Many, _flag("--continuous", "COL", "A measurement; infer no censoring in it.")],
    "ordinal": Annotated[Many, _flag("--ordinal", "COL", "Ordered levels.")],
    "binary": Annotated[Many, _flag("--binary", "COL", "Two levels, or ticked and blank.")],
    "nominal": Annotated[Many, _flag("--nominal", "COL", "Levels with no order.")],
    "log": Annotated[Many, _flag("--log", "COL", "Model the logarithm of this column.")],
    "lower": Annotated[Many, _flag("--lower", "COL=V", "Values at or below V are left-censored.")],
    "upper": Annotated[Many, _flag("--upper", "COL=V", "Values at or above V are right-censored.")],
    "levels": Annotated[Many, _flag("--levels", "COL=A,B,C", "The order of a text column, lowest first.")],
    "missing": Annotated[Many, _flag("--missing", "CODE", "A code for missing; COL=CODE for one column.")],
    "circular": Annotated[Many, _flag("--circular", "COL=PERIOD", "Wraps round, as hours do at 24.")],
    "adjust": Annotated[Many, _flag("--adjust", "COL", "Find the groups beyond this column's effect.")],
    "rarefy": Annotated[
        bool | None, _flag("--rarefy/--no-rarefy", "", "Thin counts to one total a row. Default: detected.")
    ],
    "counts": Annotated[str | None, _flag("--counts", "COL", "Each row stands for this many cases. Once.")],
}
FILE_FLAGS = {
    "transpose": Annotated[
        bool | None,
        _flag("--transpose", "", "Each column is a case, and each row a variable, such as a gene."),
    ],
    "sheet": Annotated[str | None, _flag("--sheet", "NAME", "A sheet or R data frame, by name or position.")],
    "header": Annotated[int | None, _flag("--header", "LINE", "The line of the column names; 0 if none.")],
    "encoding": Annotated[str | None, _flag("--encoding", "NAME", "Such as utf-8, cp1252 or shift_jis.")],
    "separator": Annotated[str | None, _flag("--separator", "CHAR", "One character, or tab or space.")],
    "decimal": Annotated[str | None, _flag("--decimal", "CHAR", "The decimal mark: a point or a comma.")],
    "catalog": Annotated[
        str | None, _flag("--catalog", "FILE", "The value labels of a SAS table (.sas7bcat).")
    ],
}


def taking(flags: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Show Typer these flags in place of a command's `**` parameter, through which it then gets them."""

    def declare(command: Command) -> Command:
        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for name, flag in flags.items()
        ]
        command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__.update(flags)
        return command

    return declare


def with_flags(base: "ColumnOptions", **flags: Any) -> "ColumnOptions":
    """Lay the flags, each named as its ColumnOptions field and None if not given, over `base`."""
    from pydantic import ValidationError

    from dpmvs_dist.data.options import ColumnOptions

    given = {key: value for key, value in flags.items() if value is not None}
    for key in given.keys() & {"lower", "upper", "circular"}:
        given[key] = dict(_limit(key, text) for text in given[key])
    if "levels" in given:
        given["levels"] = dict(_levels(text) for text in given["levels"])
    try:
        return base.overridden_by(ColumnOptions(**given))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"--{problem['loc'][0]}: {problem['msg'].removeprefix('Value error, ')}.") from None


def _limit(key: str, text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name:
            return name, float(value)
    except ValueError:
        pass
    raise InputError(f"--{key} {text!r}: expected a column and a number, as in --{key} score=0.5.")


def _levels(text: str) -> tuple[str, list[str]]:
    name, _, levels = text.partition("=")
    if not name or "," not in levels:
        raise InputError(
            f"--levels {text!r}: expected a column and its levels, as in --levels pain=low,high."
        )
    return name, [
        level.strip() for level in next(csv.reader([" ".join(levels.splitlines())], skipinitialspace=True))
    ]
