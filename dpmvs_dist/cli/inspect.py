"""`dpmvs-dist inspect`: how each column would be read, without sampling."""

import json
import os
from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dpmvs_dist.cli import console
from dpmvs_dist.cli.options import columns
from dpmvs_dist.errors import InputError

if TYPE_CHECKING:
    from dpmvs_dist.data.dataset import Column, Dataset
    from dpmvs_dist.data.options import ColumnOptions

_NAMED_AT_LAUNCH = 12  # columns with one remark; the rest are counted
_JSON_KEYS = ("name", "kind", "missing", "censored", "reason", "levels", "counts", "lower", "upper", "log")


@columns.taking(columns.COLUMN_FLAGS | columns.FILE_FLAGS)
def inspect_command(
    data: Annotated[Path | None, typer.Argument(help="The table; by default, that of dpmvs.toml.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Start from this config.")] = None,
    write_config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the decisions as a config to edit.")
    ] = None,
    **column_flags: Any,
) -> None:
    """Show how each column of a table would be read, and why."""
    from dpmvs_dist.api.config import choose
    from dpmvs_dist.api.steps.reading import read_for
    from dpmvs_dist.data.dataset import inspect_table
    from dpmvs_dist.data.names import flag
    from dpmvs_dist.data.options import ColumnOptions

    chosen = choose(data, config)
    if chosen.data is None:
        raise InputError("there is no table to inspect.\nName one: dpmvs-dist inspect table.csv")
    options = columns.with_flags(chosen.settings.columns, **column_flags)
    dataset, options, questions = read_for(chosen.data, options, chosen.questions, inspect_table)
    if obstacle := dataset.obstacle():
        dataset.warnings.append(obstacle)
    if write_config is not None:
        others = chosen.settings.model_dump(mode="json", exclude_defaults=True, exclude={"columns"})
        others |= questions.model_dump(mode="json", exclude_defaults=True, exclude={"nominal"})
        decisions = _decisions(dataset, options.overridden_by(ColumnOptions(nominal=questions.nominal)))
        _write_config(write_config, chosen.data, others, decisions)
    if as_json:
        console.say(json.dumps(_as_json(dataset), indent=2))
    else:
        _print_table(dataset)
    for warning in dataset.warnings:
        console.warn(warning)
    if write_config is not None:
        command = f"dpmvs-dist launch {flag('config', str(write_config))}"
        console.note(f"Wrote {write_config}. Edit it, then run: {command}")


def print_columns(dataset: "Dataset") -> None:
    """What `launch` says on standard error: how the columns are read, those left out, and the warnings."""
    from dpmvs_dist.data.names import listing, quoted

    console.note(f"{_overview(dataset)} `dpmvs-dist inspect` shows how each is read.")
    remarks = defaultdict(list)
    for column in dataset.columns:
        if column.adjusts:
            remarks[
                f"Adjusted for, as {'levels' if column.kind in ('binary', 'nominal') else 'a scale'}"
            ].append(column.name)
        elif not column.modelled:
            remarks[f"{'An id' if column.kind == 'id' else 'Left out'} ({column.reason})"].append(column.name)
        elif _is_taken_as_ordered(column):
            remarks["Taken as ordered (pass --nominal for codes that have no order)"].append(column.name)
        elif column.censored:
            remarks["Censored at a limit"].append(column.name)
    for remark, names in remarks.items():
        console.note(f"  {remark}: {listing([quoted(name) for name in names], _NAMED_AT_LAUNCH)}.")
    for warning in dataset.warnings:
        console.warn(warning)


def _overview(dataset: "Dataset") -> str:
    from dpmvs_dist.data.names import counted
    from dpmvs_dist.data.safe import printable

    kinds = Counter(column.kind for column in dataset.variables)
    modelled = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common()) or "none"
    size = f"{counted(dataset.n_rows, 'row')}, {counted(len(dataset.columns), 'column')}"
    return f"{printable(dataset.source_name)}: {size}. Modelled: {modelled}."


def _is_taken_as_ordered(column: "Column") -> bool:
    return column.kind == "ordinal" and column.reason == "few values" and not column.family


def _print_table(dataset: "Dataset") -> None:
    from rich.cells import cell_len

    from dpmvs_dist.data.safe import printable

    listed, write = dataset.columns, console.say
    write(_overview(dataset))
    rows = [("column", "kind", "missing", "censored", "why")]
    rows += [
        (printable(c.name), c.kind, str(c.missing or ""), str(c.censored or ""), _why(c)) for c in listed
    ]
    width = min(40, max((cell_len(row[0]) for row in rows), default=0))
    for name, kind, missing, censored, why in rows:
        padded = name + " " * (width - cell_len(name))
        write(f"  {padded}  {kind:<10}  {missing:>7}  {censored:>8}  {printable(why)}")
    if any(map(_is_taken_as_ordered, listed)):
        write("Few-valued numbers are taken as ordered. Pass --nominal for any whose codes have no order.")


def _why(column: "Column") -> str:
    reason = "; ".join(filter(None, ["adjusted for" * column.adjusts, column.family, column.reason]))
    levels = [str(level) if len(str(level)) <= 20 else f"{str(level)[:17]}..." for level in column.levels]
    if not levels:
        return reason
    shown = levels if len(levels) <= 7 else [*levels[:3], "...", levels[-1]]
    count = "" if shown == levels else f" ({len(levels)} levels)"
    return f"{reason}: {(' < ' if column.kind == 'ordinal' else ', ').join(shown)}{count}"


def _as_json(dataset: "Dataset") -> dict[str, Any]:
    described = [{key: getattr(column, key) for key in _JSON_KEYS} for column in dataset.columns]
    return {
        "rows": dataset.n_rows,
        "columns": described,
        "id": dataset.id_column,
        "warnings": dataset.warnings,
    }


def _decisions(dataset: "Dataset", options: "ColumnOptions") -> dict[str, Any]:
    """Column settings that leave nothing to inference, and read the table as it was just read."""
    settings = options.model_dump(mode="json")
    # One-hot columns are left to be found again: their variable is no column of the file.
    joined = {name for one in dataset.columns for mark in one.indicators for name in (one.name, mark[0])}
    settings["missing"] += [f"{taken.column}={taken.code}" for taken in dataset.taken_codes]
    for kind in ("id", "excluded", "continuous", "ordinal", "binary", "nominal"):
        names = [
            column.name for column in dataset.columns if column.kind == kind and column.name not in joined
        ]
        settings[kind.replace("excluded", "exclude")] = sorted(
            names, key=lambda name: name != dataset.id_column
        )
    # An outcome is not modelled, but its numbers may be codes.
    settings["nominal"] += [name for name in options.nominal if name in settings["exclude"]]
    settings["exclude"] = [name for name in settings["exclude"] if name not in options.nominal]
    used = [column for column in dataset.columns if column.used]
    settings["circular"] = {column.name: column.period for column in used if column.period}
    for column in used:
        for key, limit in (("lower", column.lower), ("upper", column.upper)):
            settings[key].pop(column.name, None)
            if limit is not None:
                settings[key][column.name] = limit
        if column.kind == "ordinal" and column.has_text_levels:
            settings["levels"][column.name] = list(column.levels)
    settings["log"] = [column.name for column in used if column.log]
    return {key: value for key, value in settings.items() if value not in (None, [], {})}


def _seen_from(config: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), config.resolve().parent)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return file.resolve().as_posix()


def _write_config(path: Path, data: Path, others: dict[str, Any], decisions: dict[str, Any]) -> None:
    import tomli_w

    location = _seen_from(path, data)
    if "catalog" in decisions:
        decisions = decisions | {"catalog": _seen_from(path, Path(decisions["catalog"]).expanduser())}
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(tomli_w.dumps({"data": location, **others, "columns": decisions}))
    except FileExistsError:
        raise InputError(f"{path} exists, and would be lost.\nRemove it, or name another file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).\nName another file.") from None
